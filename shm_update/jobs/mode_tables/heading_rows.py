"""The rows that head a table with a row for each mode."""

from __future__ import annotations

from itertools import zip_longest
from typing import NamedTuple

from shm_update.jobs.mode_tables.cells import Row, filled, has_fraction, is_number
from shm_update.jobs.mode_tables.headings import read_heading
from shm_update.records.readers.kinds import is_comment


class HeadingRows(NamedTuple):
    start: int
    stop: int  # the first row below them
    headings: Row


def frequency_columns(row: Row) -> list[int]:
    """Those that this row would head as frequencies or periods."""
    return [index for index, cell in enumerate(row) if read_heading(cell).gives_frequency]


def _has_heights_as_headings(row: Row, below: Row, columns: list[int]) -> bool:
    """As "Hz, 3.5, 7.0" over rows as long, unlike a row of frequencies over their shapes."""
    is_as_long = len(filled(row)) == len(filled(below))
    return is_as_long and has_fraction([below[index] for index in columns if index < len(below)])


def find_headings(rows: list[Row]) -> HeadingRows | None:
    """Around the first row that names a frequency and has numbers under that name."""
    for index, row in enumerate(rows):
        columns = frequency_columns(row)
        below = rows[index + 1] if index + 1 < len(rows) else []
        if not columns or (has_fraction(row) and not _has_heights_as_headings(row, below, columns)):
            continue
        stop = _first_values(rows, index, columns)
        if stop is None:
            continue
        start = index
        while start and _heads_groups(rows[start - 1], rows[start]):
            start -= 1
        lower_rows = [row for row in rows[index + 1 : stop] if _continues_headings(row)]
        *upper_rows, headings = rows[start : index + 1] + lower_rows
        for upper in reversed(upper_rows):
            headings = _joined(upper, headings)
        return HeadingRows(start, index + 1 + len(lower_rows), headings)
    return None


def _first_values(rows: list[Row], index: int, columns: list[int]) -> int | None:
    """The first row of values below this one. None if a lower row is the one that heads them."""
    for below, row in enumerate(rows[index + 1 :], index + 1):
        if has_number_in(row, columns):
            return below
        if frequency_columns(row) and not has_fraction(row):
            return None
        if has_fraction(row):
            is_labelled = not is_number(row[0]) and columns == [0] and bool(row[0])
            has_more = any(has_number_in(later, columns) for later in rows[below:])
            is_wide = len(filled(rows[index])) > 1 and not any(map(is_number, rows[index]))
            return below if is_wide or (has_more and not is_labelled) else None
    return None


def has_number_in(row: Row, columns: list[int]) -> bool:
    return any(is_number(row[column]) for column in columns if column < len(row))


def _continues_headings(row: Row) -> bool:
    """Such as a row of units, and unlike a comment or the title of a section."""
    cells = filled(row)
    if all(read_heading(cell).only_qualifies for cell in cells):
        return any(character.isalnum() or character == "%" for character in "".join(cells))
    return len(cells) > 1 and not is_comment(row[0]) and not is_number(row[0])


def _heads_groups(upper: Row, lower: Row) -> bool:
    """Whether the upper row belongs to the headings, and is no title."""
    if has_fraction(upper):
        return False
    for index, (above, below) in enumerate(zip(upper, lower, strict=False)):
        group = read_heading(above)
        member = read_heading(below)
        if group.is_quantity and member.only_qualifies:
            is_title = len(filled(upper)) == 1 and len(group.name.split()) > 2
            return not is_title
        is_source = group.only_qualifies and (group.is_measured or group.is_modelled)
        if is_source and member.is_quantity:
            return True
        if index and above and member.name != "" and group.role == "shape":
            return True
        if index and above and below and lower.count(below) > 1:
            return True
    return False


def _joined(upper: Row, lower: Row) -> Row:
    """An upper heading also spans the empty cells to its right, as a merged cell does."""
    headings = []
    spanning = ""
    for above, below in zip_longest(upper, lower, fillvalue=""):
        group = read_heading(spanning)
        member = read_heading(below)
        is_group = group.role == "shape" or group.only_qualifies
        if above or not below or not (is_group or member.only_qualifies):
            spanning = above
        headings.append(" ".join(filled([spanning, below])))
    return headings
