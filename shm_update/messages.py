"""What the library tells its caller: bad input, warnings and progress."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from numbers import Integral
from pathlib import Path
from typing import Any, cast

Progress = Callable[[str, float | None], None]
"""Receives "stage" or "stage: detail", and the share of that stage done where it is known."""


def silent(message: str, share: float | None) -> None:
    """The `Progress` that shows nothing."""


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
    """

    def __init__(
        self, cause: str, remedy: str, file: str | Path | None = None, place: str | None = None
    ) -> None:
        self.cause, self.remedy, self.file, self.place = cause, remedy, file, place
        where = ", ".join(str(part) for part in (file, place) if part)
        super().__init__(f"{where + ': ' if where else ''}{cause.rstrip('.')}. {remedy}")

    def __reduce__(self) -> tuple[Any, ...]:
        # Worker processes send errors back by pickling.
        return type(self), (self.cause, self.remedy, self.file, self.place)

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
            The same cause and remedy.
        """
        if self.file:
            return self
        return InputError(self.cause, self.remedy, file, self.place or place)


def joined(parts: Iterable[str], most: int | None = None) -> str:
    """ "a, b and c". Beyond `most` parts, "a, b and 5 more"."""
    parts = list(parts)
    if most and len(parts) > most:
        parts[most - 1 :] = [f"{len(parts) - most + 1} more"]
    *first, last = parts
    return f"{', '.join(first)} and {last}" if first else last


def spans(numbers: Iterable[int]) -> str:
    """1, 2, 3, 4, 7 as "1–4 and 7"."""
    runs: list[list[int]] = []
    for each in sorted(numbers):
        if runs and runs[-1][-1] == each - 1:
            runs[-1].append(each)
        else:
            runs.append([each])
    return joined(
        str(part) for run in runs for part in ([f"{run[0]}–{run[-1]}"] if len(run) > 2 else run)
    )


def require_whole(value: object, name: str, least: int, most: int | None = None) -> None:
    """Refuse an argument that is no whole number within these limits."""
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not is_whole or not least <= cast(int, value) <= (math.inf if most is None else most):
        allowed = f"{least} or more" if most is None else f"from {least} to {most:,}"
        remedy = f"Give a whole number, {allowed}."
        raise InputError(f"{value!r} is not valid here", remedy, place=name)
