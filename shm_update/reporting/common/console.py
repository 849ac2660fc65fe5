"""An answer and its tables, as lines for a terminal."""

from __future__ import annotations

from collections.abc import Sequence

from shm_update.reporting.common.tables import ReportTable
from shm_update.reporting.common.text import printable

MOST_ROWS = 26  # that a screen holds; a longer table is left to the report


def answer_lines(answer: Sequence[str], *tables: ReportTable | None) -> list[str]:
    lines = [*answer, ""]
    for table in tables:
        if table and 0 < len(table.rows) <= MOST_ROWS:
            lines += [*_aligned(table), ""]
    return lines


def _aligned(table: ReportTable) -> list[str]:
    rows = [list(map(printable, cells)) for cells in (table.header, *(r.cells for r in table.rows))]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if column in table.text_columns else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]
