"""What the library tells its caller: bad input, warnings and progress."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from numbers import Integral
from pathlib import Path
from typing import Any, Literal, TypedDict, Unpack

Progress = Callable[[str, float | None], None]
"""Receives "stage" or "stage: detail", and the share of that stage done where it is known."""

ErrorCode = Literal[
    "missing_file",  # a file does not exist
    "unreadable_file",  # the system will not read a file, as when it is locked
    "bad_file",  # a file is damaged, is in an unknown format, or holds nothing usable
    "ambiguous_file",  # a file can be read in more than one way, and a key must choose
    "too_large",  # the input is beyond a limit on size
    "newer_format",  # a later version of shm-update wrote the file
    "missing_key",  # the job lacks a key or a table that is needed
    "unknown_key",  # the job has a key that does not exist
    "bad_value",  # a key or an argument is not valid, or contradicts another or the file
    "bad_channel",  # a channel is not in the file, is dead, or is no motion that can be used
    "no_signal",  # every channel of a monitored file is dead
    "no_unit",  # neither the file nor the job gives a channel's unit or scale
    "no_sampling_rate",  # neither the file nor the job gives the sampling rate
    "bad_timing",  # a time column does not advance steadily, or gaps break up the record
    "missing_extra",  # an optional package is not installed, or fails to import
    "output_exists",  # the output would replace files, which needs `force`
    "output_in_use",  # another command is writing to the same output
    "bad_input",  # anything else
]
"""What kind of fault an `InputError` reports. A released code stays as it is."""


def silent(message: str, share: float | None) -> None:
    """The `Progress` that shows nothing."""


class _ErrorParts(TypedDict, total=False):
    cause: str
    remedy: str
    file: str | Path | None
    place: str | None
    code: ErrorCode


class InputError(ValueError):
    """Input that the user can correct. The command line shows it and exits 2.

    Parameters
    ----------
    cause
        What is wrong.
    remedy
        What to do about it.
    file
        The file at fault, if there is one.
    place
        Where in it: a key, a line or a column.
    code
        The kind of fault, such as "missing_file". The words may change between releases, and the
        code does not, so a program should act on the code.
    """

    def __init__(
        self,
        cause: str,
        remedy: str,
        file: str | Path | None = None,
        place: str | None = None,
        *,
        code: ErrorCode = "bad_input",
    ) -> None:
        self.cause = cause
        self.remedy = remedy
        self.file = file
        self.place = place
        self.code = code
        message = f"{cause.rstrip('.')}. {remedy}"
        where = ", ".join(str(part) for part in (file, place) if part)
        super().__init__(f"{where}: {message}" if where else message)

    def __reduce__(self) -> tuple[Any, ...]:
        # Worker processes send errors back by pickling.
        return type(self), (self.cause, self.remedy, self.file, self.place), vars(self)

    def changed(self, **changes: Unpack[_ErrorParts]) -> InputError:
        """Copy the error with other words or another place: `error.changed(place="prior")`.

        Parameters
        ----------
        changes
            Any of `cause`, `remedy`, `file`, `place` and `code`.

        Returns
        -------
        InputError
            The copy, which keeps all that was not named. It is of this class, not a subclass.
        """
        parts = _ErrorParts(
            cause=self.cause, remedy=self.remedy, file=self.file, place=self.place, code=self.code
        )
        parts.update(changes)
        return InputError(**parts)

    def located(self, file: str | Path | None, place: str | None = None) -> InputError:
        """Say where the fault lies, unless the error names a file of its own.

        Parameters
        ----------
        file
            The file at fault.
        place
            Where in it, if the error does not say.

        Returns
        -------
        InputError
            The same cause, remedy and code.
        """
        if self.file:
            return self
        return self.changed(file=file, place=self.place or place)


def unreadable(path: Path, error: OSError) -> InputError:
    """What to tell the user of a file that the system could not read."""
    code: ErrorCode = "missing_file" if isinstance(error, FileNotFoundError) else "unreadable_file"
    return InputError(f"cannot be read ({error.strerror})", "Check the path.", path, code=code)


def joined(parts: Iterable[str], most: int | None = None) -> str:
    """The parts as "a, b and c", or beyond `most` of them as "a, b and 5 more"."""
    parts = list(parts)
    if most and len(parts) > most:
        parts[most - 1 :] = [f"{len(parts) - most + 1} more"]
    *first, last = parts
    return f"{', '.join(first)} and {last}" if first else last


def counted(count: int, noun: str) -> str:
    """As "1 mode" or "1,200 modes"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def spans(numbers: Iterable[int]) -> str:
    """1, 2, 3, 4, 7 as "1–4 and 7"."""
    runs: list[list[int]] = []
    for number in sorted(numbers):
        if runs and runs[-1][-1] == number - 1:
            runs[-1].append(number)
        else:
            runs.append([number])
    parts = []
    for run in runs:
        if len(run) > 2:
            parts.append(f"{run[0]}–{run[-1]}")
        else:
            parts.extend(map(str, run))
    return joined(parts)


def require_whole(value: object, name: str, least: int, most: int | None = None) -> None:
    """Refuse an argument that is no whole number within these limits."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return
    allowed = f"{least} or more" if most is None else f"from {least} to {most:,}"
    remedy = f"Give a whole number, {allowed}."
    raise InputError(f"{value!r} is not valid here", remedy, place=name, code="bad_value")
