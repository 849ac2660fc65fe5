"""Modes from a table: the modes.csv of `modes`, or one typed in a spreadsheet."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from shm_update.jobs.stated_modes import StatedModes
from shm_update.messages import InputError, joined, unreadable
from shm_update.records.labels import folded
from shm_update.records.readers.layout import is_comment
from shm_update.records.readers.numbers import MISSING, evident_decimal, readings
from shm_update.records.readers.small_table import read_cells

_LAYOUT = "Give a row for each mode, with a column `frequency` in Hz and one for each channel."
_SD = r"(sd|std|stdev|sigma|σ|uncertainty)\b"
_MEANINGS = {  # the first that matches a heading's words says what its column holds
    "other": r"(mode( (no|nr|number))?|no|nr|number|n|id|)$|(mac|remarks?|notes?|comments?|type)\b"
    r"|.*\b(q05|q95)$",
    "shape_sd": rf"(shape )?{_SD} (?!(of )?(freq|damp|f\b))",
    "frequency_sd": rf"((natural )?freq\w*|f)\b.*\b{_SD}|{_SD} (of )?(freq|f\b)",
    "damping_sd": rf"(damp\w*|zeta|ζ)\b.*\b{_SD}|{_SD} (of )?damp",
    "frequency": r"(natural |eigen ?|measured )?freq|(f|fn|f0|hz|omega|ω)( hz| rad s)?$",
    "period": r"(natural )?period|t( s| sec)?$",
    "damping": r"damp|(zeta|ζ|xi|ξ)$",
}
_PREFERRED = ("q50", "mean", "hz")  # words that choose among several columns of one meaning
_SHAPE_PREFIX = "shape_"  # before a channel's name, in the modes.csv of `modes`
_LARGEST_RATIO = 0.3  # of damping, beyond any building's; a column with more is in per cent
_MOST_NAMED = 8  # columns in a message, which then still fits in a few lines

Rows = list[list[str]]


def read_modes(path: Path, channels: Sequence[int | str], names: Sequence[str] = ()) -> StatedModes:
    """`channels` are headings, or numbers that stand for the channels' order.

    If they are all numbers and every one of `names` heads a column, the names choose the columns.
    """
    try:
        table = _ModeTable(read_cells(path), len(channels))
        are_numbers = not any(isinstance(channel, str) for channel in channels)
        has_names = len(set(names)) == len(channels) and table.has_headings(names)
        return _stated_modes(table, names if are_numbers and has_names else channels)
    except InputError as error:
        raise error.located(path) from None
    except OSError as error:
        raise unreadable(path, error) from None


def _meaning(heading: str) -> str:
    if prefix := re.match("(shape_sd|shape)_.", heading):  # what follows is a channel's name
        return prefix[1]
    words = " ".join(re.findall(r"[^\W_]+", folded(heading)))
    for meaning, pattern in _MEANINGS.items():
        if re.match(pattern, words):
            return meaning
    return "shape"


def _without_unit(cell: str) -> str:
    return cell.removesuffix("%").removesuffix("Hz")


def _is_number(cell: str) -> bool:
    return bool(readings(_without_unit(cell))[0])


def _are_numbers(cells: Sequence[str]) -> bool:
    return bool(cells) and all(map(_is_number, cells))


def _names_frequency(cell: str) -> bool:
    return _meaning(cell) in ("frequency", "period")


def _with_a_row_for_each_mode(rows: Rows) -> Rows:
    """Transposed, if the frequencies run along a row."""
    for index, (label, *cells) in enumerate(rows):
        # In "Hz, 3, 6, 9" the numbers are floors, and the frequencies run down the first column.
        heads_a_column = _are_numbers([row[0] for row in rows[index + 1 :]])
        if _names_frequency(label) and _are_numbers(cells) and not heads_a_column:
            filled = [row for row in rows if any(row[1:])]
            return [list(column) for column in zip(*filled, strict=True)]
    return rows


def _heading_row(rows: Rows) -> int | None:
    """The last that names a frequency and has numbers under it."""
    for index in reversed(range(len(rows))):
        cells_below = chain(*rows[index + 1 :])
        if any(map(_names_frequency, rows[index])) and any(map(_is_number, cells_below)):
            return index
    return None


def _headings(rows: Rows, index: int) -> list[str]:
    """Those of the row, joined to the row above if this one holds only their units."""
    if index == 0:
        return rows[0]
    pairs = list(zip(rows[index - 1], rows[index], strict=True))
    if any(_names_frequency(name) and _names_frequency(unit) for name, unit in pairs):
        return [" ".join(filter(None, pair)) for pair in pairs]
    return rows[index]


def _implied_headings(rows: Rows, channels: int) -> list[str] | None:
    """Of bare numbers: perhaps the mode's number, then its frequency, and perhaps its shape."""
    mode_numbers = [str(number) for number in range(1, len(rows) + 1)]
    is_numbered = len(rows[0]) > 1 and [row[0] for row in rows] == mode_numbers
    headings = ["mode", "frequency"] if is_numbered else ["frequency"]
    shape_values = len(rows[0]) - len(headings)
    if shape_values not in (0, channels):
        return None
    return headings + [f"shape {number}" for number in range(1, shape_values + 1)]


class _Quantity(NamedTuple):
    values: np.ndarray  # by mode; NaN where there is none
    label: str  # its heading and its first cell, either of which may state the unit


class _ModeTable:
    """A file's cells, with a row for each mode and a meaning for each column."""

    def __init__(self, cells: Rows, channels: int) -> None:
        cells = _with_a_row_for_each_mode(cells)
        heading_row = _heading_row(cells)
        below = cells if heading_row is None else cells[heading_row + 1 :]
        self.rows = [row for row in below if any(map(_is_number, row)) and not is_comment(row[0])]
        if not self.rows:
            raise InputError("holds no modes", _LAYOUT, code="bad_file")
        if heading_row is not None:
            self.headings = _headings(cells, heading_row)
        elif len(self.rows) == len(cells) and (implied := _implied_headings(cells, channels)):
            self.headings = implied
        else:
            raise InputError("has no column headed `frequency`", _LAYOUT, code="bad_file")
        self._meanings = list(map(_meaning, self.headings))
        numbers = [_without_unit(cell) for cell in chain(*self.rows) if _is_number(cell)]
        self._decimal = evident_decimal(numbers) or ("," if "," in "".join(numbers) else ".")

    def channel_name(self, column: int) -> str:
        return self.headings[column].removeprefix(_SHAPE_PREFIX)

    def has_headings(self, names: Sequence[str]) -> bool:
        present = {folded(self.channel_name(column)) for column in range(len(self.headings))}
        return {folded(name) for name in names} <= present

    def columns(self, meaning: str) -> list[int]:
        return [column for column, held in enumerate(self._meanings) if held == meaning]

    def shape_columns(self) -> list[int]:
        """Those that say they are shapes; failing that, all of numbers with no other meaning."""
        columns = self.columns("shape")
        prefixed = [column for column in columns if self.headings[column].startswith(_SHAPE_PREFIX)]
        return prefixed or [column for column in columns if self._has_numbers(column)]

    def _has_numbers(self, column: int) -> bool:
        return any(_is_number(row[column]) for row in self.rows)

    def numbers(self, column: int) -> np.ndarray:
        values = []
        for mode, row in enumerate(self.rows, 1):
            cell = row[column]
            by_decimal_mark = readings(_without_unit(cell))[0]
            is_blank = not cell or cell.lower() in MISSING
            if self._decimal not in by_decimal_mark and not is_blank:
                place = f"mode {mode}, column {self.headings[column]!r}"
                remedy = "Correct it, or leave it empty."
                raise InputError(f"{cell!r} is not a number", remedy, place=place, code="bad_file")
            values.append(by_decimal_mark.get(self._decimal, np.nan))
        return np.array(values)

    def quantity(self, meaning: str) -> _Quantity:
        columns = self.columns(meaning)
        if not columns:
            return _Quantity(np.full(len(self.rows), np.nan), "")
        column = columns[0] if len(columns) == 1 else self._preferred(columns, meaning)
        return _Quantity(self.numbers(column), folded(self.headings[column] + self.rows[0][column]))

    def _preferred(self, columns: list[int], meaning: str) -> int:
        for word in _PREFERRED:
            for column in columns:
                if word in self.headings[column].lower():
                    return column
        names = joined([repr(self.headings[column]) for column in columns])
        raise InputError(
            f"the columns {names} all hold a {meaning}", "Keep one of them.", code="ambiguous_file"
        )


def _stated_modes(table: _ModeTable, channels: Sequence[int | str]) -> StatedModes:
    return StatedModes(*_frequencies(table), *_damping(table), *_shapes(table, channels))


def _frequencies(table: _ModeTable) -> tuple[np.ndarray, np.ndarray]:
    """With their sds, in Hz."""
    frequency, label = table.quantity("frequency")
    sd, sd_label = table.quantity("frequency_sd")
    if not table.columns("frequency"):
        with np.errstate(divide="ignore"):
            frequency = 1 / table.quantity("period").values
    elif re.search("rad|omega|ω", label):
        frequency = frequency / (2 * np.pi)
        sd = sd / (2 * np.pi)
    unusable = np.flatnonzero(~(np.isfinite(frequency) & (frequency > 0)))
    if len(unusable):
        cause = f"mode {unusable[0] + 1} has no frequency above 0"
        raise InputError(cause, "Correct or delete its row.", code="bad_file")
    if "%" in sd_label:
        sd = sd * (frequency / 100)
    return frequency, sd


def _damping(table: _ModeTable) -> tuple[np.ndarray, np.ndarray]:
    """With its sds, as ratios."""
    damping, label = table.quantity("damping")
    is_percent = re.search("%|per ?cent|pct", label) or np.any(damping > _LARGEST_RATIO)
    unit = 0.01 if is_percent else 1
    sd = table.quantity("damping_sd").values
    return np.where(damping > 0, damping * unit, np.nan), sd * unit


def _shapes(table: _ModeTable, channels: Sequence[int | str]) -> tuple[np.ndarray, np.ndarray]:
    """With their sds, as (modes, channels)."""
    shapes = np.full((len(table.rows), len(channels)), np.nan)
    sds = shapes.copy()
    columns = table.shape_columns()
    if not columns:
        return shapes, sds
    sd_columns = table.columns("shape_sd")
    names = [table.channel_name(column) for column in columns]
    for channel, position in enumerate(_positions(channels, names)):
        shapes[:, channel] = table.numbers(columns[position])
        if len(sd_columns) == len(columns):
            sds[:, channel] = table.numbers(sd_columns[position])
    return shapes, sds


def _positions(channels: Sequence[int | str], names: Sequence[str]) -> list[int]:
    """Each channel's among the columns of the shapes, which have these `names`."""
    listed = joined(map(repr, names), _MOST_NAMED)
    are_all_named = bool(channels) and all(isinstance(channel, str) for channel in channels)
    if not are_all_named and len(names) != len(channels):
        raise InputError(
            f"its shapes have {len(names)} values ({listed}) for {len(channels)} channels",
            "List a channel for each in `channels`, in that order; or name each one's `column`.",
            code="bad_value",
        )
    folded_names = list(map(folded, names))
    positions = []
    for order, channel in enumerate(channels):
        if not isinstance(channel, str):
            positions.append(order)
        elif folded(channel) in folded_names:
            positions.append(folded_names.index(folded(channel)))
        else:
            raise InputError(
                f"has no column {channel!r}", f"Its shapes are in {listed}.", code="bad_value"
            )
    return positions
