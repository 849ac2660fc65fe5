"""A table with a row for each mode, or for each mode at each place."""

from __future__ import annotations

import re
from collections import defaultdict

from shm_update.jobs.mode_tables.by_column import shape_block
from shm_update.jobs.mode_tables.cells import (
    Row,
    filled,
    has_fraction,
    is_number,
    is_text,
    is_whole,
)
from shm_update.jobs.mode_tables.columns import Column, ModeTable, quoted
from shm_update.jobs.mode_tables.heading_rows import HeadingRows, frequency_columns, has_number_in
from shm_update.jobs.mode_tables.headings import read_heading
from shm_update.jobs.mode_tables.rows import (
    LAYOUT_REMEDY,
    are_values,
    headed_column,
    headed_columns,
    mode_number,
    opens_shapes,
    require_even,
    trimmed,
    uneven_row,
)
from shm_update.messages import InputError
from shm_update.records.readers.kinds import is_comment

_SUMMARY = re.compile(
    r"((grand|sub) ?)?(totals?|sum|summe|gesamt|mean|average|avg|mittelwert|median|m(in|ax)(imum)?"
    r"|count|sd|std|stdev)\W*",
    re.I,
)


def table_by_row(rows: list[Row], heading_rows: HeadingRows, is_spaced: bool) -> ModeTable:
    start, stop, headings = heading_rows
    other_rows = rows[:start]
    modes: list[Row] = []
    block: list[Row] = []
    for index, row in enumerate(rows[stop:], stop):
        if modes and opens_shapes(row):
            block = rows[index:]
            break
        if row in rows[start:stop] or not _is_mode(row, headings):
            _refuse_second_table(row, rows[start:stop], rows[index + 1 :], modes)
            other_rows.append(row)
        else:
            modes.append(row)
    if not modes:
        raise InputError("holds no modes", LAYOUT_REMEDY, code="bad_file")
    headings = _spanned(_aligned(headings, modes, is_spaced), modes)
    require_even(headings, modes, is_spaced)
    columns = _pivoted(_with_lists_spread(headed_columns(headings, modes)))
    columns += shape_block(block, len(columns[0].cells), is_spaced, other_rows)
    table = ModeTable(columns, "row", other_rows)
    if has_fraction(headings) and are_values(headings[1:]):
        table.notes.append(
            f"{quoted(headings)} was taken as headings, with the frequencies below its first cell. "
            'If it holds the frequencies, label the other rows in words, such as "floor 3".'
        )
    return table


def _is_mode(row: Row, headings: Row) -> bool:
    """Unlike a comment, a sum, or a remark with a number in it."""
    first = filled(row)[0]
    if not any(map(is_number, row)) or _SUMMARY.fullmatch(first):
        return _has_mistyped_number(row, headings)
    if is_comment(first) and not re.fullmatch(r"#\s?\d+", first):
        return False
    is_remark = is_text(first) and sum(map(is_number, row)) == 1 and not has_fraction(row)
    if is_remark and not has_number_in(row, frequency_columns(headings)):
        return False
    return not (is_text(first) and first.endswith(":") and not mode_number(first))


def _has_mistyped_number(row: Row, headings: Row) -> bool:
    cells = [row[column] for column in frequency_columns(headings) if column < len(row)]
    return any(re.fullmatch(r"\S?\d*[.,]+\d+\S{0,3}", cell) and is_text(cell) for cell in cells)


def _refuse_second_table(
    row: Row, heading_rows: list[Row], below: list[Row], above: list[Row]
) -> None:
    """The same headings may come again, as on a new page, if the modes go on under them."""
    columns = frequency_columns(row)
    following = next(filter(has_fraction, below), None)
    if not above or not columns or following is None:
        return
    if len(filled(row)) == 1 and len(filled(following)) > 1:
        return
    if row in heading_rows and _goes_on(above, following, columns[0]):
        return
    raise InputError(
        f"holds a second table of frequencies, under {quoted(row)}",
        "Keep one table, with a row for each mode.",
        code="ambiguous_file",
    )


def _goes_on(above: list[Row], following: Row, column: int) -> bool:
    """Whether the values in a column keep rising, or keep falling."""
    try:
        values = [float(row[column].replace(",", ".")) for row in (*above, following)]
    except (IndexError, ValueError):
        return False
    return values in (sorted(values), sorted(values, reverse=True))


def _aligned(headings: Row, modes: list[Row], is_spaced: bool) -> Row:
    """R and pandas write no heading over the rows' numbers, and NumPy puts a # before the first."""
    width = max(map(len, modes))
    if is_spaced and headings[0] in ("#", "%") and len(headings) == width + 1:
        return headings[1:]
    is_counted = all(is_whole(row[0]) for row in modes)
    if len(headings) == width - 1 and is_counted and all(row[-1] for row in modes):
        first = int(modes[0][0])
        numbers = [int(row[0]) for row in modes]
        names_mode = read_heading(headings[0]).role == "mode" and modes[0][1] != "1"
        if first <= 1 and numbers == list(range(first, first + len(modes))) and not names_mode:
            return ["", *headings]
    return headings


def _spanned(headings: Row, modes: list[Row]) -> Row:
    """A heading such as "Mode shape" also stands over the values with no heading to its right."""
    width = max(len(trimmed(row)) for row in modes)
    spanned = headings + [""] * (width - len(headings))
    for index in range(1, width):
        left = read_heading(spanned[index - 1])
        if not spanned[index] and left.role == "shape" and not re.search(r"\d", left.name):
            spanned[index] = left.text
    return spanned[: max(len(headings), len(trimmed(spanned)))]


def _with_lists_spread(columns: list[Column]) -> list[Column]:
    """A whole shape in each cell, as pandas writes an array, becomes a column for each value."""
    spread = []
    for column in columns:
        if not all(re.fullmatch(r"\[.*\]", cell, re.DOTALL) for cell in column.cells):
            spread.append(column)
            continue
        lists = [re.findall(r"[^\s,;]+", cell[1:-1]) for cell in column.cells]
        if len(set(map(len, lists))) > 1:
            shortest = min(lists, key=len)
            raise uneven_row(shortest, len(shortest), f"{max(map(len, lists))} in another mode")
        for number, cells in enumerate(zip(*lists, strict=True), 1):
            spread.append(headed_column(f"{column.heading.text} {number}", list(cells)))
    return spread


def _pivoted(columns: list[Column]) -> list[Column]:
    """A table with a row for each mode at each place gets a column for each place."""
    places = next((column for column in columns if column.heading.role == "place"), None)
    keys = [column for column in columns if column.heading.role == "mode"]
    keys = keys or [column for column in columns if column.heading.gives_frequency]
    if places is None or not keys:
        return columns
    rows_of_mode = defaultdict(list)
    key = ""
    for row, cell in enumerate(keys[0].cells):
        key = cell or key  # It may be written only in a mode's first row.
        rows_of_mode[key].append(row)
    if len(rows_of_mode) == len(places.cells):
        return columns
    pivoted = []
    for column in columns:
        if column.heading.role in ("shape", "unknown"):
            pivoted += _by_place(column, places, list(rows_of_mode.values()))
        elif column is not places:
            cells = [_one_cell(column, rows) for rows in rows_of_mode.values()]
            pivoted.append(Column(column.heading, cells))
    return pivoted


def _by_place(column: Column, places: Column, rows_of_modes: list[list[int]]) -> list[Column]:
    columns = []
    for place in dict.fromkeys(places.cells):
        name = f"{places.heading.text} {place}" if is_whole(place) else place
        rows_there = [[row for row in rows if places.cells[row] == place] for rows in rows_of_modes]
        cells = [_one_cell(column, rows) for rows in rows_there]
        columns.append(headed_column(f"{name} {column.heading.text}", cells))
    return columns


def _one_cell(column: Column, rows: list[int]) -> str:
    cells = list(dict.fromkeys(filled([column.cells[row] for row in rows])))
    if len(cells) > 1 and column.heading.role != "other":
        cause = f"{column} has both {cells[0]!r} and {cells[1]!r} for one mode"
        raise InputError(cause, LAYOUT_REMEDY, code="ambiguous_file")
    return cells[0] if cells else ""
