"""What both layouts of a table ask of its rows."""

from __future__ import annotations

import re
from itertools import zip_longest

from shm_update.jobs.mode_tables.cells import (
    Row,
    filled,
    is_number,
    is_text,
)
from shm_update.jobs.mode_tables.columns import Column, quoted
from shm_update.jobs.mode_tables.heading_rows import frequency_columns
from shm_update.jobs.mode_tables.headings import read_heading, words_of
from shm_update.messages import InputError, counted
from shm_update.records.readers.kinds import is_comment

LAYOUT_REMEDY = (
    "Give a row for each mode, with a column `frequency` in Hz and one for each channel."
)
_MODE_LABEL = re.compile(r"(?:mode|modo|shape|mode shape) (\d+)|(\d+) (?:st|nd|rd|th) mode")


def headed_column(heading: str, cells: Row) -> Column:
    return Column(read_heading(heading), list(cells))


def headed_columns(headings: Row, rows: list[Row]) -> list[Column]:
    """Without those that have neither a heading nor a value."""
    columns = zip_longest(headings, *rows, fillvalue="")
    return [headed_column(heading, cells) for heading, *cells in columns if heading or any(cells)]


def trimmed(row: Row) -> Row:
    width = max((index + 1 for index, cell in enumerate(row) if cell), default=0)
    return row[:width]


def are_values(row: Row) -> bool:
    return any(map(is_number, row)) and not any(map(is_text, row))


def uneven_row(row: Row, values: int, wanted: str) -> InputError:
    return InputError(
        f"its rows differ in length: {quoted(row)} has {counted(values, 'value')} for {wanted}",
        "Give each value a cell and a heading of its own, with nan where there is none. "
        "Part the cells with semicolons if commas mark the decimals.",
        code="bad_file",
    )


def require_even(headings: Row, modes: list[Row], is_spaced: bool) -> None:
    wanted = counted(len(headings), "heading")
    for row in modes:
        if any(map(is_number, row[len(headings) :])):
            raise uneven_row(row, len(trimmed(row)), wanted)
        lacking = headings[len(row) :]
        if is_spaced and any(read_heading(heading).role != "other" for heading in lacking):
            raise uneven_row(row, len(row), wanted)


def mode_number(cell: str) -> str | None:
    """The 2 of "Mode 2"."""
    match = _MODE_LABEL.fullmatch(" ".join(words_of(cell)))
    return match and (match[1] or match[2])


def names_modes(row: Row) -> bool:
    """Whether it heads columns with "Mode 1", "Mode 2" and so on."""
    return sum(bool(mode_number(cell)) for cell in row) > 1


def opens_shapes(row: Row) -> bool:
    """Whether a table of shapes starts here, below that of the frequencies."""
    cells = filled(row)
    if any(map(is_number, row)) or frequency_columns(row) or is_comment(cells[0]):
        return False
    first = read_heading(cells[0])
    if len(cells) == 1:
        return first.role == "shape"
    return names_modes(row) or first.role == "mode"
