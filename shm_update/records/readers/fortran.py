"""Numbers that a program wrote several to a line, in fields that may touch."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from shm_update.messages import InputError

_BEFORE_A_SIGN = re.compile(r"(?<=[\d.])(?=[-+])")
_TOUCHING = re.compile(rb"-(?<=\d-)(?=\d*\.\d)")
_ROW_OF_NUMBERS = re.compile(rb"(?m)^[-+\d.EeDd ]+$")


def parted(text: bytes) -> bytes:
    """A table with a space before each minus sign that touches the number before it."""
    if not _TOUCHING.search(text):
        return text
    return _ROW_OF_NUMBERS.sub(lambda row: _TOUCHING.sub(b" -", row[0]), text)


def _fields(line: str, width: int | None) -> list[float]:
    line = line.rstrip().replace("D", "E").replace("d", "e")
    if width and not len(line) % width:
        try:
            return [float(line[at : at + width]) for at in range(0, len(line), width)]
        except ValueError:
            pass  # An editor may have changed the spacing.
    return [float(field) for field in _BEFORE_A_SIGN.sub(" ", line).split()]


def numbers(lines: Sequence[str], first_line: int, width: int | None = None) -> np.ndarray:
    """The numbers of all the lines, in order. `first_line` counts from 1, for errors."""
    values: list[float] = []
    for index, line in enumerate(lines):
        try:
            values += _fields(line, width)
        except ValueError:
            if not "".join(lines[index + 1 :]).strip() and len(line) < len(lines[0]):
                break  # The file ends within a number, which its count of samples will show.
            raise InputError(
                f"{line.strip()[:80]!r} is not a row of numbers",
                "The file is damaged or was edited: get it again as it was written.",
                place=f"line {first_line + index}",
                code="bad_file",
            ) from None
    return np.array(values)
