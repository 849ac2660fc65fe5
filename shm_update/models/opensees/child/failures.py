"""What went wrong in a user's model, and where."""

from __future__ import annotations

import os
import traceback
from collections.abc import Iterable
from pathlib import Path

from .mirror import Mirror

Line = tuple[str, int]  # a file of the user's, and a line in it
_LAST_LINES = 3  # of the output, quoted in a message: OpenSees gives its reason in about so many
_LAST_BYTES = 2000  # of the log, which is ample for those lines
_NOT_THE_USERS = (str(Path(__file__).parent), str(Path(os.__file__).parent), "<")


class Refusal(Exception):
    """What the parent raises as an `InputError`. `code` is one of `messages.ErrorCode`."""

    def __init__(
        self, cause: str, remedy: str, line: Line | None = None, *, code: str = "bad_input"
    ) -> None:
        self.cause = cause
        self.remedy = remedy
        self.line = line
        self.code = code


class AnalysisRefusal(Refusal):
    def __init__(self, output: str, line: Line | None) -> None:
        super().__init__(
            f"an analysis in the model failed, so its loads are not in place{output}",
            "Make the gravity analysis converge: loosen its `test`, or take more steps.",
            line,
        )


def last_output(log: int = 2) -> str:
    """The end of what was printed to the file descriptor `log`, to append to a cause."""
    os.lseek(log, max(os.lseek(log, 0, os.SEEK_END) - _LAST_BYTES, 0), os.SEEK_SET)
    tail = os.read(log, _LAST_BYTES).decode(errors="replace")
    lines = [" ".join(line.split()) for line in tail.splitlines()]
    said = [line for line in lines if line and line != "Process 0 Terminating"]
    return f" (last output: {' | '.join(said[-_LAST_LINES:])})" if said else ""


def forget_output() -> None:
    if os.lseek(2, 0, os.SEEK_CUR):
        os.ftruncate(2, 0)
        os.lseek(2, 0, os.SEEK_SET)


def users_line(lines: Iterable[Line], mirror: Mirror) -> Line | None:
    """The first of `lines` that is in none of Python's, a library's or our files."""
    for file, number in lines:
        if not file.startswith(_NOT_THE_USERS) and "site-packages" not in file:
            return mirror.original(file), number
    return None


def running_line(mirror: Mirror) -> Line | None:
    """The line of the user's Python that is running now."""
    stack = traceback.walk_stack(None)
    return users_line(((frame.f_code.co_filename, line) for frame, line in stack), mirror)


def raised_at(error: BaseException, mirror: Mirror) -> Line | None:
    lines = [(at.f_code.co_filename, line) for at, line in traceback.walk_tb(error.__traceback__)]
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        lines.append((error.filename, error.lineno))
    return users_line(reversed(lines), mirror)


def explained(error: BaseException, mirror: Mirror, has_factors: bool) -> Refusal:
    if isinstance(error, Refusal):
        return error
    cause, remedy = f"{type(error).__name__}: {mirror.original(str(error))}", "Correct the file."
    if isinstance(error, SystemExit):
        cause = f"the file calls exit({'' if error.code is None else repr(error.code)})"
        if has_factors:
            remedy = 'Let the function return, and put the rest under `if __name__ == "__main__":`.'
        else:
            cause += last_output()
    elif isinstance(error, KeyError) and has_factors:
        remedy = "If that is a factor, add it to `factors` in [structure]."
    elif isinstance(error, ModuleNotFoundError):
        remedy = "Install it beside shm-update, or put it in the model's folder."
    elif type(error).__name__ == "OpenSeesError":
        cause = f"OpenSees refused a command{last_output()}"
        if has_factors:
            remedy = "Correct it. The function must build the whole model, from `model(...)` on."
    return Refusal(cause, remedy, raised_at(error, mirror))
