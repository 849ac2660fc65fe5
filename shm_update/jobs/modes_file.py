"""Modes from a table: the modes.csv of `modes`, or one typed in a spreadsheet."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from shm_update.jobs.stated_modes import StatedModes
from shm_update.messages import InputError, joined
from shm_update.records.labels import folded
from shm_update.records.readers.layout import is_comment
from shm_update.records.readers.numbers import MISSING, evident_decimal, readings
from shm_update.records.readers.small_table import read_cells

_LAYOUT = "Give a row for each mode, with a column `frequency` in Hz and one for each channel."
_SD = r"(sd|std|stdev|sigma|σ|uncertainty)\b"
_NAMES = {  # the first that matches a heading's words says what its column holds
    "other": r"(mode( (no|nr|number))?|no|nr|number|n|id|)$|(mac|remarks?|notes?|comments?|type)\b"
    r"|.*\b(q05|q95)$",
    "shape_sd": rf"(shape )?{_SD} (?!(of )?(freq|damp|f\b))",
    "frequency_sd": rf"((natural )?freq\w*|f)\b.*\b{_SD}|{_SD} (of )?(freq|f\b)",
    "damping_sd": rf"(damp\w*|zeta|ζ)\b.*\b{_SD}|{_SD} (of )?damp",
    "frequency": r"(natural |eigen ?|measured )?freq|(f|fn|f0|hz|omega|ω)( hz| rad s)?$",
    "period": r"(natural )?period|t( s| sec)?$",
    "damping": r"damp|(zeta|ζ|xi|ξ)$",
}
_LARGEST_RATIO = 0.3  # of damping; a column with more is in per cent


def read_modes(path: Path, channels: Sequence[int | str], names: Sequence[str] = ()) -> StatedModes:
    """`channels` are headings, or numbers that stand for the channels' order. Where the headings
    hold all the channels' `names`, those count and the order does not."""
    try:
        table = _Table(read_cells(path), len(channels))
        headings = [folded(each.removeprefix("shape_")) for each in table.headings]
        is_named = len(set(names)) == len(channels) and {*map(folded, names)} <= set(headings)
        is_given = any(isinstance(each, str) for each in channels)
        return _modes(table, names if is_named and not is_given else channels)
    except InputError as error:
        raise error.located(path) from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", "Check the path.", path) from None


def _meaning(heading: str) -> str:
    if own := re.match("(shape_sd|shape)_.", heading):  # what follows is a channel's name
        return own[1]
    words = " ".join(re.findall(r"[^\W_]+", folded(heading)))
    return next((name for name, form in _NAMES.items() if re.match(form, words)), "shape")


def _bare(cell: str) -> str:
    return cell.removesuffix("%").removesuffix("Hz")


def _is_number(cell: str) -> bool:
    return bool(readings(_bare(cell))[0])


def _names_frequency(cell: str) -> bool:
    return _meaning(cell) in ("frequency", "period")


def _with_a_row_a_mode(rows: list[list[str]]) -> list[list[str]]:
    """Turned over, if the frequencies run along a row."""
    for at, (label, *cells) in enumerate(rows):
        below = [row[0] for row in rows[at + 1 :]]
        # "Hz, 3, 6, 9" names floors over a column of frequencies.
        is_heading = below and all(map(_is_number, below))
        if _names_frequency(label) and cells and all(map(_is_number, cells)) and not is_heading:
            return [list(row) for row in zip(*(row for row in rows if any(row[1:])), strict=True)]
    return rows


def _heading_row(rows: list[list[str]]) -> int:
    """The last that names a frequency and has numbers under it; −1 if there is none."""
    for at in reversed(range(len(rows))):
        if any(map(_names_frequency, rows[at])) and any(map(_is_number, chain(*rows[at + 1 :]))):
            return at
    return -1


def _headings(rows: list[list[str]], last: int) -> list[str]:
    """With the row above, if this one holds only their units."""
    is_units = last > 0 and any(
        _names_frequency(name) and _names_frequency(unit)
        for name, unit in zip(*rows[last - 1 : last + 1], strict=True)
    )
    own = rows[last - is_units : last + 1]
    return [" ".join(filter(None, cells)) for cells in zip(*own, strict=True)]


class _Table:
    def __init__(self, rows: list[list[str]], channels: int) -> None:
        rows = _with_a_row_a_mode(rows)
        first = _heading_row(rows)
        self.rows = [
            row for row in rows[first + 1 :] if any(map(_is_number, row)) and not is_comment(row[0])
        ]
        if not self.rows:
            raise InputError("holds no modes", _LAYOUT)
        self.headings = (
            _headings(rows, first) if first >= 0 else self._bare_headings(channels, len(rows))
        )
        self.meanings = list(map(_meaning, self.headings))
        cells = [_bare(cell) for cell in chain(*self.rows) if _is_number(cell)]
        self._decimal = evident_decimal(cells) or ("," if "," in "".join(cells) else ".")

    def _bare_headings(self, channels: int, rows: int) -> list[str]:
        numbered = [row[0] for row in self.rows] == [str(n + 1) for n in range(len(self.rows))]
        width = len(self.rows[0]) - (numbered := numbered and len(self.rows[0]) > 1)
        if width not in (1, 1 + channels) or rows > len(self.rows):
            raise InputError("has no column headed `frequency`", _LAYOUT)
        return [*["mode"] * numbered, "frequency", *(f"shape {n}" for n in range(1, width))]

    def columns(self, meaning: str) -> list[int]:
        return [column for column, own in enumerate(self.meanings) if own == meaning]

    def numbers(self, column: int) -> np.ndarray:
        values = []
        for mode, row in enumerate(self.rows, 1):
            cell = row[column]
            found = readings(_bare(cell))[0]
            if self._decimal not in found and cell and cell.lower() not in MISSING:
                place = f"mode {mode}, column {self.headings[column]!r}"
                raise InputError(
                    f"{cell!r} is not a number", "Correct it, or leave it empty.", place=place
                )
            values.append(found.get(self._decimal, np.nan))
        return np.array(values)

    def one(self, meaning: str) -> tuple[np.ndarray, str]:
        """The values, and all that is said of their unit; NaN if there is no such column."""
        columns = self.columns(meaning)
        ranked = [
            c for word in ("q50", "mean", "hz") for c in columns if word in self.headings[c].lower()
        ]
        if len(columns) > 1 and not ranked:
            names = joined([repr(self.headings[column]) for column in columns])
            raise InputError(f"the columns {names} all hold a {meaning}", "Keep one of them.")
        if not columns:
            return np.full(len(self.rows), np.nan), ""
        column = (ranked or columns)[0]
        return self.numbers(column), folded(self.headings[column] + self.rows[0][column])


def _modes(table: _Table, channels: Sequence[int | str]) -> StatedModes:
    (frequency, unit), (frequency_sd, sd_unit) = table.one("frequency"), table.one("frequency_sd")
    if not table.columns("frequency"):
        with np.errstate(divide="ignore"):
            frequency = 1 / table.one("period")[0]
    elif re.search("rad|omega|ω", unit):
        frequency, frequency_sd = frequency / (2 * np.pi), frequency_sd / (2 * np.pi)
    for mode in np.flatnonzero(~(np.isfinite(frequency) & (frequency > 0))):
        raise InputError(f"mode {mode + 1} has no frequency above 0", "Correct or delete its row.")
    frequency_sd = frequency_sd * (frequency / 100 if "%" in sd_unit else 1)
    damping, unit = table.one("damping")
    size = 0.01 if re.search("%|per ?cent|pct", unit) or np.any(damping > _LARGEST_RATIO) else 1
    damping = np.where(damping > 0, damping * size, np.nan)
    shapes, shape_sd = _shapes(table, channels)
    damping_sd = table.one("damping_sd")[0] * size
    return StatedModes(frequency, frequency_sd, damping, damping_sd, shapes, shape_sd)


def _shapes(table: _Table, channels: Sequence[int | str]) -> tuple[np.ndarray, np.ndarray]:
    columns = [c for c in table.columns("shape") if any(_is_number(row[c]) for row in table.rows)]
    if any(table.headings[column].startswith("shape_") for column in table.columns("shape")):
        columns = [c for c in table.columns("shape") if table.headings[c].startswith("shape_")]
    shapes, sds = np.full((2, len(table.rows), len(channels)), np.nan)
    names = [table.headings[column].removeprefix("shape_") for column in columns]
    listed = joined(list(map(repr, names)), 8) if names else ""
    by_order = not all(isinstance(channel, str) for channel in channels) or not channels
    if columns and by_order and len(columns) != len(channels):
        raise InputError(
            f"its shapes have {len(columns)} values ({listed}) for {len(channels)} channels",
            "List a channel for each in `channels`, in that order; or name each one's `column`.",
        )
    own_sds = table.columns("shape_sd")
    for at, channel in enumerate(channels if columns else ()):
        if isinstance(channel, str) and folded(channel) not in map(folded, names):
            raise InputError(f"has no column {channel!r}", f"Its shapes are in {listed}.")
        place = [*map(folded, names)].index(folded(channel)) if isinstance(channel, str) else at
        shapes[:, at] = table.numbers(columns[place])
        if len(own_sds) == len(columns):
            sds[:, at] = table.numbers(own_sds[place])
    return shapes, sds
