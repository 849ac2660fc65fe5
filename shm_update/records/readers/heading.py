"""What the rows above a table's samples say: names, units and the sampling rate."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

from shm_update.records import labels
from shm_update.records.columns import StatedScale
from shm_update.records.readers.kinds import COMMENT, Row, filled_width, kind
from shm_update.records.readers.scales import unclear_scales
from shm_update.units import find_motion_unit

_NEAR = 8  # rows above the samples that are searched for names; higher ones are a preamble
_FARTHEST = 100  # rows searched for names over units, which loggers may put above a long heading
_SETTING = re.compile(
    r"(?P<key>[^\W\d][^:=,;|]{0,60}?)[\"']? *[:=][ ,\"']*"
    r"(?P<value>[-+]?\.?\d(?:[.,]?\d)*(?:e[-+]?\d+)?(?:[ ,]?[^\W\d][^\s:=,;|)}\"']*(?! *[:=]))?)"
    r"(?=[\s,;|)}\"']|$)",
    re.IGNORECASE,
)
"""A key and its number, with any unit, among others on a line."""


def uncommented(row: Row) -> list[str]:
    cells = [cell.strip() for cell in row]
    if cells and (mark := COMMENT.match(cells[0])) and mark.end() < len(cells[0]):
        cells[0] = cells[0][mark.end() :]
    # A leading apostrophe keeps a spreadsheet from taking a name for a formula.
    return [cell[1:] if re.match(r"'[=+\-@#]", cell) else cell for cell in cells]


def _cells(row: Row) -> list[str]:
    return [cell for cell in uncommented(row) if cell and not COMMENT.fullmatch(cell)]


def _without_repeats(cells: list[str]) -> list[str]:
    """A value that every channel repeats is given once. Values that differ keep their places."""
    distinct = list(dict.fromkeys(cells))
    numbers = [cell for cell in distinct if re.match(r"[-+]?\.?\d", cell)]
    return cells if len(numbers) > 1 else distinct


def _statements(row: Row) -> list[tuple[str, str]]:
    """The ways to read a whole row, such as "# rate = 50 Hz" or "Rate:,50,Hz", as key and value."""
    cells = _cells(row)
    pairs = [(cells[0].rstrip(":= "), " ".join(_without_repeats(cells[1:])))] if cells else []
    for text in (",".join(cells), " ".join(cells)):
        if match := re.fullmatch(r"([^:=]+)[:=][\s,]*(.+)", text):
            pairs.append((match[1], match[2]))
    return pairs


def _settings(row: Row) -> list[tuple[str, str]]:
    """The keys and values in a row that lists several, as "Config: rate = 50 Hz, unit = g"."""
    text = ",".join(_cells(row))
    pairs = []
    for match in _SETTING.finditer(text):
        number_and_unit = re.sub(r",(?=\D)", " ", match["value"])
        pairs.append((match["key"], number_and_unit))
    for part in re.split(r"[,;|]", text):
        if worded := re.search(r"(?:^|[:=])([^:=]+)[:=]\s*([^\d\s:=.+-][^:=]*)$", part):
            pairs.append((worded[1], worded[2].strip()))
    return pairs


def _rates(pairs: Sequence[tuple[str, str]]) -> list[float]:
    return list(filter(None, (labels.stated_rate(key, value) for key, value in pairs)))


def stated_facts(rows: Sequence[Row]) -> tuple[float | None, str | None]:
    """The sampling rate and the unit that the rows state, each only if they agree on it."""
    rates: list[float] = []
    units = set()
    for row in rows:
        statements = _statements(row)
        settings = _settings(row)
        rates += _rates(statements)[:1] or _rates(settings)
        for key, value in statements + settings:
            if labels.names_unit(key) and labels.is_unit(value):
                units.add(value)
    # Several rates, such as a converter's and a logger's, state nothing.
    rate = rates[0] if rates and max(rates) < 1.01 * min(rates) else None
    return rate, labels.clean_unit(units.pop()) if len(units) == 1 else None


def stated_scales(rows: Sequence[Row]) -> tuple[StatedScale, ...]:
    """The gains and sensitivities that the rows state."""
    scales: tuple[StatedScale, ...] = ()
    for row in rows:
        whole_row = [pair for pair in _statements(row) if not re.search("[:=]", "".join(pair))]
        scales += unclear_scales(whole_row)[:1] or unclear_scales(_settings(row))
    return scales


def _holds_units(cells: Row) -> bool:
    """Whether a row gives units. The time column's may be anything, such as "hh:mm:ss"."""
    known = [labels.is_unit(cell) for cell in cells]
    blank = [labels.clean_unit(cell) is None or cell[0] in "[(" for cell in cells]
    others = sum(not (unit or none) for unit, none in zip(known, blank, strict=True))
    motion = any(find_motion_unit(labels.clean_unit(cell) or "") for cell in cells)
    return any(known) and (not others or (motion and others <= max(sum(known), 2) - 1))


def _descriptions(upwards: Sequence[Row], values: list[int]) -> int:
    """How many rows of description lie between the samples and the rows of names and units.

    `upwards` are the rows above the samples, nearest first, and `values` the columns of numbers.
    """
    if not upwards or any(unit for _, unit in labels.split_headers(upwards[0])):
        return 0
    if labels.names_time(upwards[0][0]) and not re.search("[:=]", upwards[0][0]):
        return 0
    for count, (row, over) in enumerate(pairwise(upwards[:_FARTHEST])):
        if len(over) <= values[-1]:
            break
        if len(row) > values[-1] and _holds_units([row[i] for i in values if row[i]]):
            named = len({over[index] for index in values}) == len(values)
            return count if named and count > 2 else 0
    return 0


def names_and_units(
    above: Sequence[Row], width: int, values: list[int]
) -> tuple[list[str], list[str | None]]:
    """Names and units from the rows just above the samples."""
    names: list[list[str]] = []
    units: list[str | None] = [None] * width
    upwards = [uncommented(row) for row in reversed(above) if filled_width(row)]
    for row in upwards[_descriptions(upwards, values) :][:_NEAR]:
        cells = [cell for i in values if i < len(row) and (cell := row[i])]
        padded = [*row, *[""] * width][:width]
        if not any(units) and _holds_units(cells):
            units = [labels.clean_unit(cell) for cell in padded]
            continue
        if set(cells) == {"-"}:  # a row of units that gives none
            continue
        is_key_and_value = row[0].endswith(":") and len(set(row[1:]) - {""}) < 2
        stated = any(stated_facts([row])) or is_key_and_value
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


def without_key(row: Row, width: int) -> Row:
    """The names in a row such as ";Headers, time, Ax, Ay"."""
    keyed = len(row) > width and re.fullmatch(r"\W*(header|column|field)s?\W*", row[0].lower())
    return row[1:] if keyed else row
