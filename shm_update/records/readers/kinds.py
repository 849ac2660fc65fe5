"""What a cell of a table holds: a value, a word or nothing."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

from shm_update.records.readers.dates import is_stamp
from shm_update.records.readers.numbers import MISSING, readings

Row = Sequence[str]
Kind = Literal["value", "text", "missing", "empty"]
COMMENT = re.compile(r"\s*(#+|%+|//|;(?= ))\s*")


@lru_cache(maxsize=4096)
def kind(cell: str) -> Kind:
    cell = cell.strip()
    if not cell:
        return "empty"
    if cell.lower() in MISSING:
        return "missing"
    return "value" if readings(cell)[0] or is_stamp(cell) else "text"


def filled_width(row: Row) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell.strip()), default=0)


def is_comment(cell: str) -> bool:
    return bool(COMMENT.match(cell)) and kind(cell) == "text"


def is_label(cell: str) -> bool:
    """Whether a cell is text, and not a mistyped number."""
    return kind(cell) == "text" and not re.search(r"\d[.,]\d+\W*$", cell)
