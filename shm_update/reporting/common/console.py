"""An answer and its tables, as lines for a terminal."""

from __future__ import annotations

from collections.abc import Sequence

from shm_update.reporting.common.tables import ReportTable
from shm_update.reporting.common.text import printable, with_plain_spaces

MOST_ROWS = 26  # that a screen holds; a longer table is left to the report


def answer_lines(answer: Sequence[str], *tables: ReportTable | None) -> list[str]:
    lines = [*answer, ""]
    for table in tables:
        if table and 0 < len(table.rows) <= MOST_ROWS:
            lines += [*table_lines(table), ""]
    return lines


def table_lines(table: ReportTable, longest_cell: int | None = None) -> list[str]:
    """The header and the rows, in aligned columns."""
    header = [with_plain_spaces(heading) for heading in table.header]
    rows = [header, *(row.cells for row in table.rows)]
    columns = []
    for index, column in enumerate(zip(*rows, strict=True)):
        cells = [printable(cell, longest_cell) for cell in column]
        width = max(map(len, cells))
        pad = str.ljust if index in table.text_columns else str.rjust
        columns.append([pad(cell, width) for cell in cells])
    return ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
