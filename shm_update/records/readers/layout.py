"""The top of a table: where its samples begin, and what the rows above them say."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from shm_update.messages import InputError
from shm_update.records import labels
from shm_update.records.columns import StatedScale
from shm_update.records.readers import heading
from shm_update.records.readers.kinds import Kind, Row, filled_width, is_comment, is_label, kind

HEAD_ROWS = 1000
"""The samples must begin within this many rows, after `skip_rows`."""
_MANY_ROWS = 5
"""More rows of numbers than a heading usually has."""
_BODY_ROWS = 60  # by which the columns are judged: enough that a few odd rows are outvoted
_SURE_STREAK = 20  # rows of samples in succession, after which the heading has surely ended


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
    preamble: str
    like_samples: list[int]
    """The indices of rows above the samples that look like more of them."""
    scales: tuple[StatedScale, ...]


def _body(rows: Sequence[Row]) -> list[Row]:
    """A sample of rows that lie below any preamble."""
    body: list[Row] = []
    for row in reversed(rows):
        if any(kind(cell) == "value" for cell in row) and not is_comment(row[0]):
            body.append(row)
        if len(body) == _BODY_ROWS:
            return body
    # In a short table the sample reaches into the heading, whose rows differ in width.
    widths = Counter(map(len, body)).most_common(1)
    return [row for row in body if len(row) == widths[0][0]]


def _columns_of(body: Sequence[Row], wanted: Kind) -> list[int]:
    counts = Counter(i for row in body for i, cell in enumerate(row) if kind(cell) == wanted)
    return sorted(index for index, count in counts.items() if 2 * count > len(body))


def _numbered_header(row: Row, body: Sequence[Row], values: list[int]) -> bool:
    """Whether a row such as 0,1,2 or 4,7,10 names columns that hold fractions."""
    cells = [row[index].strip() for index in values if index < len(row) and row[index].strip()]
    if len(set(cells)) < max(len(cells), 2) or not all(map(str.isdecimal, cells)):
        return False
    named = [index for index in values if index < len(row) and row[index].strip()]
    for index in named:
        below = [other[index] for other in body if index < len(other)]
        fractions = sum(bool(re.search(r"[.,]\d", cell)) for cell in below)
        if fractions <= 0.9 * len(body):
            return False
    return True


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

    first = None
    streak = 0
    for index, row in enumerate(rows):
        if not filled_width(row):
            continue
        if streak == 0 and {cell.strip() for cell in row} <= {"", "-"}:
            continue  # A row of units that gives none.
        # A slip in one cell must not turn the samples above it into a preamble.
        if holds_samples(row) or (streak and _nearly_samples(row, values)):
            if streak == 0:
                first = index
            streak += 1
            if streak == _SURE_STREAK:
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
        code="bad_file",
    )


def _like_samples(above: Sequence[Row], values: list[int], headers: Row) -> list[int]:
    """The rows above the samples that have their shape, or are many rows of numbers."""
    shaped, numeric = [], []
    for index, row in enumerate(above):
        cells = [cell.strip() for cell in row if cell.strip()]
        if not cells or is_comment(cells[0]) or [c.strip() for c in row] == headers[: len(row)]:
            continue
        numbers = sum(kind(cell) == "value" for cell in cells)
        begins_so = re.match(r"[-+.]?\d", cells[0]) or (values[0] and len(values) > 1)
        fills = filled_width(row) > values[-1] and _nearly_samples(row, values)
        if begins_so and fills and len(values) > 1:
            shaped.append(index)
        elif begins_so and 2 * numbers >= len(cells):
            numeric.append(index)
    return sorted(shaped + (numeric if len(numeric) >= _MANY_ROWS else []))


def find_layout(rows: Sequence[Row], header_rows: Sequence[Row] | None = None) -> Layout:
    """`header_rows` are the same rows, where headers are split otherwise than samples."""
    body = _body(rows)
    values = _columns_of(body, "value")
    if not values:
        raise no_table()
    first = _first_samples(rows, body, values)
    median_width = sorted(map(filled_width, body))[len(body) // 2]
    width = max(median_width, values[-1] + 1)
    above = [heading.without_key(row, width) for row in (header_rows or rows)[:first]]
    nearest = next((row for row in reversed(above) if filled_width(row)), [])
    # Columns that are named but empty at first still count.
    if filled_width(nearest) <= max(map(len, body)) or filled_width(nearest) <= width + 1:
        width = max(width, filled_width(nearest))
    headers, units = heading.names_and_units(above, width, values)
    below_header = any(headers) and heading.uncommented(nearest)[:1] != headers[:1]
    doubtful = nearest[0] if below_header and _nearly_samples(nearest, values) else None
    rate, unit = heading.stated_facts(rows[:first])
    preamble = "\n".join(" ".join(row) for row in rows[:first])
    lost = _like_samples(rows[:first], values, headers)
    scales = heading.stated_scales(rows[:first])
    return Layout(
        first, width, values, headers, units, rate, unit, doubtful, preamble, lost, scales
    )
