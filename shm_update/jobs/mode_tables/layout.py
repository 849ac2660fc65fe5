"""A file's cells as columns with a value for each mode, whichever way the table runs."""

from __future__ import annotations

import re
from collections import defaultdict
from itertools import zip_longest

from shm_update.jobs.mode_tables.cells import (
    Cells,
    Row,
    filled,
    has_fraction,
    is_blank,
    is_number,
    is_text,
    is_whole,
    number_in,
)
from shm_update.jobs.mode_tables.columns import Column, ModeTable, quoted
from shm_update.jobs.mode_tables.heading_rows import HeadingRows, find_headings, frequency_columns
from shm_update.jobs.mode_tables.headings import UNITS, read_heading, words_of
from shm_update.messages import InputError, counted
from shm_update.records.readers.kinds import is_comment

_LAYOUT = "Give a row for each mode, with a column `frequency` in Hz and one for each channel."
_SUMMARY = re.compile(
    r"((grand|sub) ?)?(totals?|sum|summe|gesamt|mean|average|avg|mittelwert|median|m(in|ax)(imum)?"
    r"|count|sd|std|stdev)\W*",
    re.I,
)
_MODE_LABEL = re.compile(r"(?:mode|modo|shape|mode shape) (\d+)|(\d+) (?:st|nd|rd|th) mode")


def mode_table(cells: Cells, channel_count: int) -> ModeTable:
    rows = _with_labels_beside_values(cells.rows)
    if not any(is_number(cell) for row in rows for cell in row):
        raise InputError("holds no modes", _LAYOUT, code="bad_file")
    if heading_rows := find_headings(rows):
        table = _by_row(rows, heading_rows, cells.is_spaced)
    elif frequency_row := next(filter(_holds_frequencies, rows), None):
        table = _by_column(rows, frequency_row, cells.is_spaced)
    else:
        table = _bare(rows, channel_count)
    table.other_sheets = cells.other_sheets
    _require_one_set_of_modes(table)
    return table


def _column(heading: str, cells: Row) -> Column:
    return Column(read_heading(heading), list(cells))


def _columns(headings: Row, rows: list[Row]) -> list[Column]:
    """Without those that have neither a heading nor a value."""
    columns = zip_longest(headings, *rows, fillvalue="")
    return [_column(heading, cells) for heading, *cells in columns if heading or any(cells)]


def _trimmed(row: Row) -> Row:
    width = max((index + 1 for index, cell in enumerate(row) if cell), default=0)
    return row[:width]


def _are_values(row: Row) -> bool:
    return any(map(is_number, row)) and not any(map(is_text, row))


def _with_labels_beside_values(rows: list[Row]) -> list[Row]:
    """A line such as "Frequencies:" is joined to the single line of numbers under it."""
    joined_rows: list[Row] = []
    for index, row in enumerate(rows):
        above = filled(rows[index - 1]) if index else []
        is_single = index + 1 == len(rows) or not any(map(is_number, rows[index + 1]))
        is_labelled = len(above) == 1 and read_heading(above[0]).is_quantity
        if is_labelled and is_single and _are_values(row) and len(filled(row)) > 1:
            joined_rows[-1] = [*above, *row]
        else:
            joined_rows.append(row)
    return joined_rows


def _uneven(row: Row, values: int, wanted: str) -> InputError:
    return InputError(
        f"its rows differ in length: {quoted(row)} has {counted(values, 'value')} for {wanted}",
        "Give each value a cell and a heading of its own, with nan where there is none. "
        "Part the cells with semicolons if commas mark the decimals.",
        code="bad_file",
    )


def _bare(rows: list[Row], channel_count: int) -> ModeTable:
    """Numbers alone: perhaps the mode's number, then its frequency, and perhaps its shape."""
    is_wide = any(len(filled(row)) > 1 and _are_values(row) for row in rows)
    titles = [row for row in rows if is_wide and len(filled(row)) == 1 and not has_fraction(row)]
    comments = [row for row in rows if is_comment(row[0]) or row in titles]
    rows = [row for row in rows if row not in comments]
    width = max((len(_trimmed(row)) for row in rows), default=0)
    mode_numbers = [str(number) for number in range(1, len(rows) + 1)]
    is_numbered = width > 1 and [row[0] for row in rows] == mode_numbers
    headings = ["mode", "frequency"] if is_numbered else ["frequency"]
    shape_values = width - len(headings)
    if shape_values not in (0, channel_count) or not all(map(_are_values, rows)):
        raise InputError("has no column headed `frequency`", _LAYOUT, code="bad_file")
    for row in rows:
        if len(row) < width:
            raise _uneven(row, len(row), counted(width, "column"))
    headings += [f"shape {number}" for number in range(1, shape_values + 1)]
    return ModeTable(_columns(headings, rows), "row", comments)


def _by_row(rows: list[Row], heading_rows: HeadingRows, is_spaced: bool) -> ModeTable:
    start, stop, headings = heading_rows
    other_rows = rows[:start]
    modes: list[Row] = []
    block: list[Row] = []
    for index, row in enumerate(rows[stop:], stop):
        if modes and _opens_shapes(row):
            block = rows[index:]
            break
        if row in rows[start:stop] or not _is_mode(row, headings):
            _refuse_second_table(row, rows[start:stop], rows[index + 1 :], modes)
            other_rows.append(row)
        else:
            modes.append(row)
    if not modes:
        raise InputError("holds no modes", _LAYOUT, code="bad_file")
    headings = _spanned(_aligned(headings, modes, is_spaced), modes)
    _require_even(headings, modes, is_spaced)
    columns = _pivoted(_with_lists_spread(_columns(headings, modes)))
    columns += _shape_block(block, len(columns[0].cells), is_spaced, other_rows)
    table = ModeTable(columns, "row", other_rows)
    if has_fraction(headings) and _are_values(headings[1:]):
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
    under_frequency = [row[column] for column in frequency_columns(headings) if column < len(row)]
    is_remark = is_text(first) and sum(map(is_number, row)) == 1 and not has_fraction(row)
    if is_remark and not any(map(is_number, under_frequency)):
        return False
    return not (is_text(first) and first.endswith(":") and not _mode_number(first))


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
    width = max(len(_trimmed(row)) for row in modes)
    spanned = headings + [""] * (width - len(headings))
    for index in range(1, width):
        left = read_heading(spanned[index - 1])
        if not spanned[index] and left.role == "shape" and not re.search(r"\d", left.name):
            spanned[index] = left.text
    return spanned[: max(len(headings), len(_trimmed(spanned)))]


def _require_even(headings: Row, modes: list[Row], is_spaced: bool) -> None:
    wanted = counted(len(headings), "heading")
    for row in modes:
        if any(map(is_number, row[len(headings) :])):
            raise _uneven(row, len(_trimmed(row)), wanted)
        lacking = headings[len(row) :]
        if is_spaced and any(read_heading(heading).role != "other" for heading in lacking):
            raise _uneven(row, len(row), wanted)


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
            raise _uneven(shortest, len(shortest), f"{max(map(len, lists))} in another mode")
        for number, cells in enumerate(zip(*lists, strict=True), 1):
            spread.append(_column(f"{column.heading.text} {number}", list(cells)))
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
        columns.append(_column(f"{name} {column.heading.text}", cells))
    return columns


def _one_cell(column: Column, rows: list[int]) -> str:
    cells = list(dict.fromkeys(filled([column.cells[row] for row in rows])))
    if len(cells) > 1 and column.heading.role != "other":
        cause = f"{column} has both {cells[0]!r} and {cells[1]!r} for one mode"
        raise InputError(cause, _LAYOUT, code="ambiguous_file")
    return cells[0] if cells else ""


def _mode_number(cell: str) -> str | None:
    """The 2 of "Mode 2"."""
    match = _MODE_LABEL.fullmatch(" ".join(words_of(cell)))
    return match and (match[1] or match[2])


def _names_modes(row: Row) -> bool:
    """Whether it heads columns with "Mode 1", "Mode 2" and so on."""
    return sum(bool(_mode_number(cell)) for cell in row) > 1


def _opens_shapes(row: Row) -> bool:
    """Whether a table of shapes starts here, below that of the frequencies."""
    cells = filled(row)
    if any(map(is_number, row)) or frequency_columns(row) or is_comment(cells[0]):
        return False
    first = read_heading(cells[0])
    if len(cells) == 1:
        return first.role == "shape"
    return _names_modes(row) or first.role == "mode"


def _holds_frequencies(row: Row) -> bool:
    """After a label that says so, or each with its unit."""
    label, values = _label_and_values(row)
    numbers = [number for number in map(number_in, values) if number]
    if not numbers:
        return False
    if read_heading(label).gives_frequency:
        return True
    are_in_hertz = all(UNITS.get(number.unit) == UNITS["hz"] for number in numbers)
    return are_in_hertz and read_heading(label).role in ("place", "unknown") and len(numbers) > 1


def _label_and_values(row: Row) -> tuple[str, Row]:
    """Without any remarks after the values."""
    values = [index for index, cell in enumerate(row) if cell and not is_text(cell)]
    numbers = [index for index in values if is_number(row[index])]
    if not numbers:
        return " ".join(filled(row)), []
    return " ".join(filled(row[: values[0]])), row[values[0] : numbers[-1] + 1]


def _by_column(rows: list[Row], frequency_row: Row, is_spaced: bool) -> ModeTable:
    label, frequencies = _label_and_values(frequency_row)
    count = len(frequencies)
    margin = frequency_row.index(frequencies[0])
    if not read_heading(label).gives_frequency:
        index = rows.index(frequency_row)
        labelled = ["frequency", *[""] * (margin - 1), *frequencies]
        rows = [*rows[:index], [label] + [""] * count, labelled, *rows[index + 1 :]]
    other_rows: list[Row] = []
    shapes_start = next(
        (index for index, row in enumerate(rows) if len(filled(row)) == 1 and _opens_shapes(row)),
        len(rows),
    )
    if not any(map(_holds_frequencies, rows[:shapes_start])):
        shapes_start = len(rows)
    block = rows[shapes_start:]
    if not _has_a_row_for_each_mode(block, count):
        block = []
    rows = rows[: len(rows) - len(block)]
    columns = _rows_as_columns(rows, count, margin, is_spaced, other_rows)
    columns += _shape_block(block, count, is_spaced, other_rows)
    return ModeTable(columns, "column", other_rows)


def _rows_as_columns(
    rows: list[Row], count: int, margin: int, is_spaced: bool, other_rows: list[Row]
) -> list[Column]:
    """Each row has a value for each of `count` modes, after `margin` cells of labels or none."""
    bare_rows = [_trimmed(row) for row in rows if is_number(row[0])]
    are_unlabelled = all(len(row) <= count for row in bare_rows)
    columns: list[Column] = []
    section = ""  # the last label that had no values, such as "Floor" or "Shapes (FEM)"
    for row in rows:
        is_comment_row = is_comment(row[0]) and not _holds_frequencies(row)
        is_remark = count > 1 and _is_remark(row, is_on_top=not columns)
        if not any(map(is_number, row)) or is_comment_row or is_remark:
            _require_each_mode_once(row)
            section = "" if is_comment_row else row[0]
            other_rows.append(row)
            continue
        if are_unlabelled and is_number(row[0]):
            start = 0
        elif is_spaced:
            start = max(len(row) - count, sum(map(is_text, row[:1])))
        else:
            start = margin
        values = row[start : start + count]
        is_short = len(values) < count and (is_spaced or start == 0)
        is_long = any(map(is_number, row[start + count :])) or has_fraction(row[1:start])
        if is_short or is_long:
            raise _uneven(row, sum(map(is_number, row)), counted(count, "mode"))
        label = " ".join(filled(row[:start])).rstrip(":= ")
        values += [""] * (count - len(values))
        if all(map(is_whole, values)) and read_heading(label).role == "place":
            section, label = label, "mode"
        columns.append(_column(_in_section(label, section, values), values))
    return columns


def _is_remark(row: Row, is_on_top: bool) -> bool:
    """Such as "Storeys: 4" above or below the table."""
    heading = read_heading(row[0])
    is_single = is_text(row[0]) and sum(map(is_number, row)) == 1
    if not is_single or heading.is_quantity or heading.role == "shape":
        return False
    return heading.role == "other" or row[0].endswith(":") or (is_on_top and not has_fraction(row))


def _in_section(label: str, section: str, values: Row) -> str:
    """A row's heading, with what the line over its part of the table adds."""
    over = read_heading(section)
    if not label:
        counts_modes = values == [str(number + 1) for number in range(len(values))]
        label = "mode" if counts_modes and len(values) > 1 else "shape"
    if over.role == "place" and is_whole(label):
        return f"{section} {label}"
    is_qualified = over.is_sd or over.is_measured or over.is_modelled or over.part
    if is_qualified and (over.only_qualifies or over.role == "shape"):
        is_quantity = read_heading(label).is_quantity
        return label if is_quantity and over.role == "shape" else f"{section} {label}"
    return label


def _require_each_mode_once(row: Row) -> None:
    numbers = [int(number) for number in map(_mode_number, row) if number]
    if len(set(numbers)) < len(numbers):
        cause = f"a mode has several columns in {quoted(row)}"
        raise InputError(cause, "Keep one column for each mode.", code="ambiguous_file")


def _has_a_row_for_each_mode(block: list[Row], count: int) -> bool:
    """Of a table of shapes. A square one with no headings has a column for each mode."""
    if any(map(_names_modes, block)):
        return False
    values = [row for row in block if any(map(is_number, row))]
    if any(len(filled(row)) > 1 and read_heading(row[0]).role == "mode" for row in block):
        return len(values) == count and all(map(has_fraction, values))
    if values and all(_mode_number(row[0]) for row in values):
        return True
    are_bare = all(map(_are_values, values)) and has_fraction([row[0] for row in values])
    return are_bare and len(values) == count and len(_trimmed(values[0])) != count


def _shape_block(
    block: list[Row], count: int, is_spaced: bool, other_rows: list[Row]
) -> list[Column]:
    """The columns of a table of shapes that stands apart from the frequencies."""
    values = [row for row in block if any(map(is_number, row))]
    if not values or not _has_a_row_for_each_mode(block, count):
        names = next(filter(_names_modes, block), None)
        margin = 1
        if names:
            _require_rising([cell for cell in names if _mode_number(cell)], count)
            margin = max(len(_trimmed(names)) - count, 1)
        return _rows_as_columns(block, count, margin, is_spaced, other_rows)
    wide = [row for row in block if row not in values and len(filled(row)) > 1]
    other_rows += [row for row in block if row not in values and row not in wide[:1]]
    is_numbered = bool(wide or _mode_number(values[0][0]))
    if is_numbered:
        _require_rising([row[0] for row in values], count)
    width = max(len(_trimmed(row)) for row in values)
    unnamed = ["mode", *["shape"] * (width - 1)] if is_numbered else ["shape"] * width
    headings = wide[0] if wide else unnamed
    _require_even(headings, values, is_spaced)
    return _columns(headings, values)


def _require_rising(labels: Row, count: int) -> None:
    """The shapes go with the frequencies by their order, so the modes must be the same."""
    numbers = [_mode_number(label) or label for label in labels]
    if numbers != [str(number + 1) for number in range(count)]:
        cause = f"the shapes are of {quoted(labels)}, but there are {count} frequencies"
        remedy = "Give the shapes of all the modes, numbered from 1 in the frequencies' order."
        raise InputError(cause, remedy, code="bad_file")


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
