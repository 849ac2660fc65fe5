"""Finding the gains and sensitivities among a file's metadata."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

from shm_update.records import labels
from shm_update.records.columns import StatedScale

_NUMBER = r"[-+]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:[eE][-+]?\d+)?"
_QUANTITY = re.compile(rf"({_NUMBER})(?:\s*[^\W\d]\S*)?")
_DATE = re.compile(r"\d+([-/.])\w+\1\d+.*")
_LONGEST = 80  # characters of a key or a value that are quoted


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST]}…"


def unclear_scales(metadata: Iterable[tuple[str, Any]]) -> tuple[StatedScale, ...]:
    """The keys that are named like a scale, and hold a number other than 0 or 1."""
    scales = []
    for key, value in metadata:
        if not labels.names_scale(key):
            continue
        text = str(value).strip()
        if not re.match(_NUMBER, text) or _DATE.fullmatch(text):
            continue
        quantity = _QUANTITY.fullmatch(text)
        factor = float(quantity[1].replace(",", ".")) if quantity else None
        if factor in (0, 1) and re.fullmatch(_NUMBER, text):
            continue
        statement = f"{_shortened(key.strip())} = {_shortened(text)}"
        scales.append(StatedScale(statement, "unclear", factor))
    return tuple(dict.fromkeys(scales))
