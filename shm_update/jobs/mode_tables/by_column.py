"""A table with a column for each mode, and shapes that stand apart from the frequencies."""

from __future__ import annotations

from shm_update.jobs.mode_tables.cells import (
    Row,
    filled,
    has_fraction,
    is_number,
    is_text,
    is_whole,
    number_in,
)
from shm_update.jobs.mode_tables.columns import Column, ModeTable, quoted
from shm_update.jobs.mode_tables.headings import UNITS, read_heading
from shm_update.jobs.mode_tables.rows import (
    are_values,
    headed_column,
    headed_columns,
    mode_number,
    names_modes,
    opens_shapes,
    require_even,
    trimmed,
    uneven_row,
)
from shm_update.messages import InputError, counted
from shm_update.records.readers.kinds import is_comment


def holds_frequencies(row: Row) -> bool:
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


def table_by_column(rows: list[Row], frequency_row: Row, is_spaced: bool) -> ModeTable:
    label, frequencies = _label_and_values(frequency_row)
    count = len(frequencies)
    margin = frequency_row.index(frequencies[0])
    if not read_heading(label).gives_frequency:
        index = rows.index(frequency_row)
        labelled = ["frequency", *[""] * (margin - 1), *frequencies]
        rows = [*rows[:index], [label] + [""] * count, labelled, *rows[index + 1 :]]
    other_rows: list[Row] = []
    shapes_start = next(
        (index for index, row in enumerate(rows) if len(filled(row)) == 1 and opens_shapes(row)),
        len(rows),
    )
    if not any(map(holds_frequencies, rows[:shapes_start])):
        shapes_start = len(rows)
    block = rows[shapes_start:]
    if not _has_a_row_for_each_mode(block, count):
        block = []
    rows = rows[: len(rows) - len(block)]
    columns = _rows_as_columns(rows, count, margin, is_spaced, other_rows)
    columns += shape_block(block, count, is_spaced, other_rows)
    return ModeTable(columns, "column", other_rows)


def _rows_as_columns(
    rows: list[Row], count: int, margin: int, is_spaced: bool, other_rows: list[Row]
) -> list[Column]:
    """Each row has a value for each of `count` modes, after `margin` cells of labels or none."""
    bare_rows = [trimmed(row) for row in rows if is_number(row[0])]
    are_unlabelled = all(len(row) <= count for row in bare_rows)
    columns: list[Column] = []
    section = ""  # the last label that had no values, such as "Floor" or "Shapes (FEM)"
    for row in rows:
        is_comment_row = is_comment(row[0]) and not holds_frequencies(row)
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
            raise uneven_row(row, sum(map(is_number, row)), counted(count, "mode"))
        label = " ".join(filled(row[:start])).rstrip(":= ")
        values += [""] * (count - len(values))
        if all(map(is_whole, values)) and read_heading(label).role == "place":
            section, label = label, "mode"
        columns.append(headed_column(_in_section(label, section, values), values))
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
    numbers = [int(number) for number in map(mode_number, row) if number]
    if len(set(numbers)) < len(numbers):
        cause = f"a mode has several columns in {quoted(row)}"
        raise InputError(cause, "Keep one column for each mode.", code="ambiguous_file")


def _has_a_row_for_each_mode(block: list[Row], count: int) -> bool:
    """Of a table of shapes. A square one with no headings has a column for each mode."""
    if any(map(names_modes, block)):
        return False
    values = [row for row in block if any(map(is_number, row))]
    if any(len(filled(row)) > 1 and read_heading(row[0]).role == "mode" for row in block):
        return len(values) == count and all(map(has_fraction, values))
    if values and all(mode_number(row[0]) for row in values):
        return True
    are_bare = all(map(are_values, values)) and has_fraction([row[0] for row in values])
    return are_bare and len(values) == count and len(trimmed(values[0])) != count


def shape_block(
    block: list[Row], count: int, is_spaced: bool, other_rows: list[Row]
) -> list[Column]:
    """The columns of a table of shapes that stands apart from the frequencies."""
    values = [row for row in block if any(map(is_number, row))]
    if not values or not _has_a_row_for_each_mode(block, count):
        names = next(filter(names_modes, block), None)
        margin = 1
        if names:
            _require_rising([cell for cell in names if mode_number(cell)], count)
            margin = max(len(trimmed(names)) - count, 1)
        return _rows_as_columns(block, count, margin, is_spaced, other_rows)
    wide = [row for row in block if row not in values and len(filled(row)) > 1]
    other_rows += [row for row in block if row not in values and row not in wide[:1]]
    is_numbered = bool(wide or mode_number(values[0][0]))
    if is_numbered:
        _require_rising([row[0] for row in values], count)
    width = max(len(trimmed(row)) for row in values)
    unnamed = ["mode", *["shape"] * (width - 1)] if is_numbered else ["shape"] * width
    headings = wide[0] if wide else unnamed
    require_even(headings, values, is_spaced)
    return headed_columns(headings, values)


def _require_rising(labels: Row, count: int) -> None:
    """The shapes go with the frequencies by their order, so the modes must be the same."""
    numbers = [mode_number(label) or label for label in labels]
    if numbers != [str(number + 1) for number in range(count)]:
        cause = f"the shapes are of {quoted(labels)}, but there are {count} frequencies"
        remedy = "Give the shapes of all the modes, numbered from 1 in the frequencies' order."
        raise InputError(cause, remedy, code="bad_file")
