"""A file's cells as columns with a value for each mode, whichever way the table runs."""

from __future__ import annotations

from shm_update.jobs.mode_tables.by_column import holds_frequencies, table_by_column
from shm_update.jobs.mode_tables.by_row import table_by_row
from shm_update.jobs.mode_tables.cells import (
    Cells,
    Row,
    filled,
    has_fraction,
    is_blank,
    is_number,
    is_text,
)
from shm_update.jobs.mode_tables.columns import ModeTable, quoted
from shm_update.jobs.mode_tables.heading_rows import find_headings
from shm_update.jobs.mode_tables.headings import read_heading
from shm_update.jobs.mode_tables.rows import (
    LAYOUT_REMEDY,
    are_values,
    headed_columns,
    trimmed,
    uneven_row,
)
from shm_update.messages import InputError, counted
from shm_update.records.readers.kinds import is_comment


def mode_table(cells: Cells, channel_count: int) -> ModeTable:
    rows = _with_labels_beside_values(cells.rows)
    if not any(is_number(cell) for row in rows for cell in row):
        raise InputError("holds no modes", LAYOUT_REMEDY, code="bad_file")
    if heading_rows := find_headings(rows):
        table = table_by_row(rows, heading_rows, cells.is_spaced)
    elif frequency_row := next(filter(holds_frequencies, rows), None):
        table = table_by_column(rows, frequency_row, cells.is_spaced)
    else:
        table = _bare(rows, channel_count)
    table.other_sheets = cells.other_sheets
    _require_one_set_of_modes(table)
    return table


def _with_labels_beside_values(rows: list[Row]) -> list[Row]:
    """A line such as "Frequencies:" is joined to the single line of numbers under it."""
    joined_rows: list[Row] = []
    for index, row in enumerate(rows):
        above = filled(rows[index - 1]) if index else []
        is_single = index + 1 == len(rows) or not any(map(is_number, rows[index + 1]))
        is_labelled = len(above) == 1 and read_heading(above[0]).is_quantity
        if is_labelled and is_single and are_values(row) and len(filled(row)) > 1:
            joined_rows[-1] = [*above, *row]
        else:
            joined_rows.append(row)
    return joined_rows


def _bare(rows: list[Row], channel_count: int) -> ModeTable:
    """Numbers alone: perhaps the mode's number, then its frequency, and perhaps its shape."""
    is_wide = any(len(filled(row)) > 1 and are_values(row) for row in rows)
    titles = [row for row in rows if is_wide and len(filled(row)) == 1 and not has_fraction(row)]
    comments = [row for row in rows if is_comment(row[0]) or row in titles]
    rows = [row for row in rows if row not in comments]
    width = max((len(trimmed(row)) for row in rows), default=0)
    mode_numbers = [str(number) for number in range(1, len(rows) + 1)]
    is_numbered = width > 1 and [row[0] for row in rows] == mode_numbers
    headings = ["mode", "frequency"] if is_numbered else ["frequency"]
    shape_values = width - len(headings)
    if shape_values not in (0, channel_count) or not all(map(are_values, rows)):
        raise InputError("has no column headed `frequency`", LAYOUT_REMEDY, code="bad_file")
    for row in rows:
        if len(row) < width:
            raise uneven_row(row, len(row), counted(width, "column"))
    headings += [f"shape {number}" for number in range(1, shape_values + 1)]
    return ModeTable(headed_columns(headings, rows), "row", comments)


def _require_one_set_of_modes(table: ModeTable) -> None:
    """Rows of a model beside those of a test, or of several tests, are not one building's modes."""
    remedy = "Keep one measured set of modes, with each mode once."
    rows = list(zip(*(column.cells for column in table.columns), strict=True))
    if len(set(rows)) < len(rows) and any(len(filled(list(row))) > 2 for row in rows):
        repeated = next(row for row in rows if rows.count(row) > 1)
        cause = f"the mode {quoted(list(repeated))} is given twice"
        raise InputError(cause, remedy, code="ambiguous_file")
    labels_of_modes = [column.cells for column in table.columns]
    if table.layout == "column":
        labels_of_modes += table.other_rows
    else:
        labels_of_modes.append(
            [filled(row)[0] for row in table.other_rows if len(filled(row)) == 1]
        )
    for cells in labels_of_modes:
        labels = [read_heading(cell) for cell in cells if is_text(cell)]
        sources = [label for label in labels if label.only_qualifies]
        modelled = [label.text for label in sources if label.is_modelled]
        measured = [label.text for label in sources if label.is_measured]
        if modelled and measured:
            cause = f"it holds modes of both {modelled[0]!r} and {measured[0]!r}"
            raise InputError(cause, remedy, code="ambiguous_file")
    for column in table.having("mode"):
        numbers = [cell for cell in column.cells if not is_blank(cell)]
        if len(set(numbers)) < len(numbers):
            words = f"{column} gives the same number to several modes. Each was taken as a mode."
            table.notes.append(words)
