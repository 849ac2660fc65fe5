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
BYTE_ORDER_MARK = "\ufeff"
"""Without it, Excel reads UTF-8 as the system's own code page."""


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

    def is_filled(column: int) -> bool:
        return any(row.cells[column] not in ("", MISSING) for row in rows)

    kept = [column for column in range(len(header)) if is_filled(column)]
    header = [header[column] for column in kept]
    rows = [Row([row.cells[column] for column in kept], row.style) for row in rows]
    text_columns = [column for column, heading in enumerate(header) if heading in texts]
    return ReportTable(header, rows, text_columns)


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Numbers in full, an empty cell where there is none, and no text that a spreadsheet runs."""
    out = io.StringIO()
    csv.writer(out).writerows([_cell(value) for value in row] for row in (header, *rows))
    text = out.getvalue()
    return text if text.isascii() else BYTE_ORDER_MARK + text


def rows_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    """Of rows that all have the same keys, which head the columns."""
    return csv_text(list(rows[0]), [list(row.values()) for row in rows])


def prefixed(
    prefix: str, values: Mapping[str, Any], names: Iterable[str] | None = None
) -> dict[str, Any]:
    """The values, or those with `names`, under keys such as ratio_q95."""
    return {f"{prefix}_{name}": values[name] for name in names or values}


def flattened(row: Mapping[str, Any]) -> dict[str, Any]:
    """A row of a summary, with its nested values as columns such as peak_drift_q95."""
    columns = {}
    for key, value in row.items():
        columns.update(prefixed(key, value) if isinstance(value, Mapping) else {key: value})
    return columns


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
