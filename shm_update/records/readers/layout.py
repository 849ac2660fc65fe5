"""The top of a table: where its samples begin, and what the rows above them say."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from shm_update.messages import InputError
from shm_update.records import labels
from shm_update.records.readers.dates import is_stamp
from shm_update.records.readers.numbers import MISSING, readings
from shm_update.units import find_motion_unit

HEAD_ROWS = 1000
"""The samples must begin within this many rows, after `skip_rows`."""

Row = Sequence[str]
Kind = Literal["value", "text", "missing", "empty"]
COMMENT = re.compile(r"\s*(#+|%+|//|;(?= ))\s*")


@dataclass
class Layout:
    first: int
    """The index of the first row of samples."""
    width: int
    value_columns: list[int]
    headers: list[str]
    units: list[str | None]
    rate: float | None
    unit: str | None
    doubtful: str | None
    """The word at the start of a row of numbers between the header and the samples."""


@lru_cache(maxsize=4096)
def kind(cell: str) -> Kind:
    cell = cell.strip()
    if not cell:
        return "empty"
    if cell.lower() in MISSING:
        return "missing"
    return "value" if readings(cell)[0] or is_stamp(cell) else "text"


def filled_width(row: Row) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell.strip()), default=0)


def is_comment(cell: str) -> bool:
    return bool(COMMENT.match(cell)) and kind(cell) == "text"


def is_label(cell: str) -> bool:
    """Text, and no number with a slip in it."""
    return kind(cell) == "text" and not re.search(r"\d[.,]\d+\W*$", cell)


def _body(rows: Sequence[Row]) -> list[Row]:
    """A sample of rows that lie below any preamble."""
    body: list[Row] = []
    for row in reversed(rows):
        if any(kind(cell) == "value" for cell in row) and not is_comment(row[0]):
            body.append(row)
        if len(body) == 60:
            break
    widths = Counter(map(len, body)).most_common(1)
    return [row for row in body if len(row) == widths[0][0]] if len(body) < 60 else body


def _columns_of(body: Sequence[Row], wanted: Kind) -> list[int]:
    counts = Counter(i for row in body for i, cell in enumerate(row) if kind(cell) == wanted)
    return sorted(index for index, count in counts.items() if 2 * count > len(body))


def _numbered_header(row: Row, body: Sequence[Row], values: list[int]) -> bool:
    """Whether a row such as 0,1,2 or 4,7,10 names columns that hold fractions."""
    cells = [row[index].strip() for index in values if index < len(row) and row[index].strip()]
    if len(set(cells)) < max(len(cells), 2) or not all(map(str.isdecimal, cells)):
        return False
    whole = [i for i in values if i < len(row) and row[i].strip()]
    return all(
        sum(bool(re.search(r"[.,]\d", "".join(other[i : i + 1]))) for other in body)
        > 0.9 * len(body)
        for i in whole
    )


def _nearly_samples(row: Row, values: list[int]) -> bool:
    numbers = sum(kind(row[index]) == "value" for index in values if index < len(row))
    return numbers >= max(len(values) - 1, 1)


def _one_word(row: Row) -> bool:
    return len(row) > 2 and len(set(row[1:])) == 1


def _first_samples(rows: Sequence[Row], body: Sequence[Row], values: list[int]) -> int:
    worded = set(_columns_of(body, "text"))

    def holds_samples(row: Row) -> bool:
        kinds = [kind(row[index]) for index in values if index < len(row)]
        label = next((i for i, cell in enumerate(row) if cell.strip()), 0)
        if is_comment(row[label]) or (label not in worded and is_label(row[label])):
            return False
        words = sum(is_label(row[index]) for index in values if index < len(row))
        if any(labels.is_unit(cell) for cell in row) and "value" not in kinds:
            return False
        return 2 * words < len(kinds) and len(row) > values[-1] // 2

    first, streak = None, 0
    for index, row in enumerate(rows):
        if not filled_width(row):
            continue
        if streak == 0 and {cell.strip() for cell in row} <= {"", "-"}:
            continue  # A row of units that gives none.
        # A slip in one cell must not turn the samples above it into a preamble.
        if holds_samples(row) or (streak and _nearly_samples(row, values)):
            first, streak = index if streak == 0 else first, streak + 1
            if streak == 20:
                break
        elif streak >= 3 and (filled_width(row) < len(values) / 2 + 1 or _one_word(row)):
            break  # A remark among the samples, or a logger's word for lost ones.
        else:
            streak = 0
    if first is None:
        raise no_table()
    return first + _numbered_header(rows[first], body, values)


def no_table() -> InputError:
    return InputError(
        f"no rows of numbers were found in the first {HEAD_ROWS} rows",
        "Check that this is the record. If it is, set `skip_rows`, `separator` or `encoding`.",
    )


def uncommented(row: Row) -> list[str]:
    cells = [cell.strip() for cell in row]
    if cells and (mark := COMMENT.match(cells[0])) and mark.end() < len(cells[0]):
        cells[0] = cells[0][mark.end() :]
    # A leading apostrophe keeps a spreadsheet from taking a name for a formula.
    return [cell[1:] if re.match(r"'[=+\-@#]", cell) else cell for cell in cells]


def _statements(row: Row) -> list[tuple[str, str]]:
    """The (key, value) pairs in a row such as "# rate = 50 Hz" or "Rate:,50,Hz"."""
    cells = [cell for cell in uncommented(row) if cell and not COMMENT.fullmatch(cell)]
    pairs = [(cells[0].rstrip(":= "), " ".join(dict.fromkeys(cells[1:])))] if cells else []
    for text in (",".join(cells), " ".join(cells), *re.split(r"[,;]\s*", ",".join(cells))):
        if match := re.fullmatch(r"([^:=]+)[:=][\s,]*(.+)", text):
            pairs.append((match[1], match[2]))
    return pairs


def _metadata(rows: Sequence[Row]) -> tuple[float | None, str | None]:
    rates: list[float] = []
    units = set()
    for row in rows:
        pairs = _statements(row)
        rates += list(filter(None, (labels.stated_rate(key, value) for key, value in pairs)))[:1]
        units |= {v for key, v in pairs if labels.names_unit(key) and labels.is_unit(v)}
    # Several rates, such as a converter's and a logger's, state nothing.
    rate = rates[0] if rates and max(rates) < 1.01 * min(rates) else None
    return rate, labels.clean_unit(units.pop()) if len(units) == 1 else None


def _holds_units(cells: Row) -> bool:
    """Whether a row gives units. The time column's may be anything, such as "hh:mm:ss"."""
    known = [labels.is_unit(cell) for cell in cells]
    blank = [labels.clean_unit(cell) is None or cell[0] in "[(" for cell in cells]
    others = sum(not (unit or none) for unit, none in zip(known, blank, strict=True))
    motion = any(find_motion_unit(labels.clean_unit(cell) or "") for cell in cells)
    return any(known) and (not others or (motion and others <= max(sum(known), 2) - 1))


def _heading(
    above: Sequence[Row], width: int, values: list[int]
) -> tuple[list[str], list[str | None]]:
    """Names and units from the rows just above the samples."""
    names: list[list[str]] = []
    units: list[str | None] = [None] * width
    for row in [uncommented(row) for row in reversed(above) if filled_width(row)][:8]:
        cells = [cell for i in values if i < len(row) and (cell := row[i])]
        padded = [*row, *[""] * width][:width]
        if not any(units) and _holds_units(cells):
            units = [labels.clean_unit(cell) for cell in padded]
            continue
        stated = any(_metadata([row])) or (row[0].endswith(":") and len(set(row[1:]) - {""}) < 2)
        covers = len(cells) >= max(len(values) - 1 - len(values) // 4, min(len(values), 2))
        covers = covers or (len(cells) == 1 and not row[0] and len(values) == 2)
        if stated or not covers or filled_width(row) > width + 8:
            if names:
                break
        elif not any(kind(cell) == "value" and not cell.isdecimal() for cell in cells):
            names.append(padded)
    distinct = [row for row in names if len({row[index] for index in values}) == len(values)]
    worded = [row for row in distinct if all(kind(row[index]) != "value" for index in values)]
    return next(iter(worded + distinct + names), [""] * width), units


def _without_key(row: Row, width: int) -> Row:
    """The names in a row such as ";Headers, time, Ax, Ay"."""
    keyed = len(row) > width and re.fullmatch(r"\W*(header|column|field)s?\W*", row[0].lower())
    return row[1:] if keyed else row


def find_layout(rows: Sequence[Row], header_rows: Sequence[Row] | None = None) -> Layout:
    """`header_rows` are the same rows, where headers are split otherwise than samples."""
    body = _body(rows)
    values = _columns_of(body, "value")
    if not values:
        raise no_table()
    first = _first_samples(rows, body, values)
    width = max(sorted(map(filled_width, body))[len(body) // 2], values[-1] + 1)
    above = [_without_key(row, width) for row in (header_rows or rows)[:first]]
    nearest = next((row for row in reversed(above) if filled_width(row)), [])
    # Columns that are named but empty at first still count.
    if filled_width(nearest) <= max(map(len, body)) or filled_width(nearest) <= width + 1:
        width = max(width, filled_width(nearest))
    headers, units = _heading(above, width, values)
    below_header = any(headers) and uncommented(nearest)[:1] != headers[:1]
    doubtful = nearest[0] if below_header and _nearly_samples(nearest, values) else None
    return Layout(first, width, values, headers, units, *_metadata(rows[:first]), doubtful)
