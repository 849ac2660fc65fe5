"""Tables for a page, and the text of CSV and JSON files."""

from __future__ import annotations

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from shm_update.reporting.common.text import MISSING, printable

Facts = list[tuple[str, str]]


@dataclass(frozen=True)
class Row:
    cells: Sequence[str]
    style: str = ""  # "muted", "doubtful" (hatched) or "strong"


@dataclass(frozen=True)
class ReportTable:
    """Formatted cells, for the `table` macro. Columns align right, but for `text_columns`."""

    header: Sequence[str]
    rows: Sequence[Row]
    text_columns: Sequence[int] = (0,)


def without_empty_columns(
    header: list[str], rows: list[Row], texts: tuple[str, ...]
) -> ReportTable:
    """`texts` are the headers of the text columns."""
    kept = [
        at for at in range(len(header)) if any(row.cells[at] not in ("", MISSING) for row in rows)
    ]
    return ReportTable(
        [header[at] for at in kept],
        [Row([row.cells[at] for at in kept], row.style) for row in rows],
        [column for column, at in enumerate(kept) if header[at] in texts],
    )


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Numbers in full, an empty cell where there is none, and no text that a spreadsheet runs."""
    out = io.StringIO()
    csv.writer(out).writerows([_cell(value) for value in row] for row in (header, *rows))
    text = out.getvalue()
    # Without a byte-order mark, Excel reads UTF-8 as the system's own code page.
    return text if text.isascii() else "\ufeff" + text


def _cell(value: Any) -> Any:
    value = _plain(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        text = printable(value)
        return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
    return value


def json_text(content: Mapping[str, Any]) -> str:
    """Strict JSON: a number that is not finite becomes null."""
    return json.dumps(_plain(content), indent=2, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
