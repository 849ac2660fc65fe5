"""Columns that are the resultant of others, as the "absolute acceleration" of a phone is.

Such a column is no motion along an axis: it doubles each frequency, and adds their sums.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from shm_update.messages import joined
from shm_update.notices import Notice
from shm_update.records.channels import Channel
from shm_update.records.columns import Column
from shm_update.records.files import OpenFile
from shm_update.records.limits import LARGEST_SAMPLE
from shm_update.units import find_motion_unit

# The sizes are judgements.
_ROWS = 512  # from the middle of the file, where any event is likelier than at its start
_FEWEST_ROWS = 32  # too many to match by chance
_MISFIT = 0.02  # of the column's sd: no other motion follows a resultant so closely
_MISFIT_IF_ROUNDED = 0.7  # of a step of the rounding, which alone gives about 0.41
_MOST_MISFIT = 0.3  # of the sd, however coarse the rounding
_NEARBY = 6  # columns on each side, among which any may be components; others must adjoin
_MAGNITUDE = re.compile(
    r"(?<![a-z])(abs(olute?)?|mag(nitude)?|resultant|total|norm|modulus|betrag|vector sum|s?vm)"
    r"(?![a-z])"
)
_AXIS = re.compile(r"(?<![a-z])([xyz]|vertical|up)(?![a-z])")


def find_resultants(file: OpenFile) -> dict[Column, tuple[Column, ...]]:
    """Each such column of the file, with its two or three components."""
    by_length: dict[int, list[Column]] = {}
    for column in file.contents.columns:
        if not (column.fault or file.timing.is_clock(column)) and column.samples >= _FEWEST_ROWS:
            by_length.setdefault(column.samples, []).append(column)
    resultants: dict[Column, tuple[Column, ...]] = {}
    for columns in by_length.values():
        if len(columns) > 2:
            resultants |= _among(columns)
    return resultants


def _among(columns: Sequence[Column]) -> dict[Column, tuple[Column, ...]]:
    values = np.array([_middle(column) for column in columns])
    matches = []
    for index in np.flatnonzero(~np.any(values < 0, axis=1)).tolist():
        for components in _choices(index, len(columns)):
            misfit = _misfit(values[index], values[list(components)])
            if misfit is not None:
                matches.append((misfit, index, components))
    # Under gravity, a vertical axis is nearly the resultant of the true one and the level axes.
    # So the best match counts first, or else the later column.
    matches.sort(key=lambda match: (match[0], -match[1], match[2]))
    resultants: dict[int, tuple[int, ...]] = {}
    for _, index, components in matches:
        is_a_component = any(index in parts for parts in resultants.values())
        if not (is_a_component or resultants.keys() & {index, *components}):
            resultants[index] = components
    return {
        columns[index]: tuple(columns[part] for part in parts)
        for index, parts in resultants.items()
    }


def _middle(column: Column) -> np.ndarray:
    """In SI if its unit is known, and with NaN for what is missing."""
    start = max(column.samples - _ROWS, 0) // 2
    values = column.read(start, start + _ROWS).astype(float)
    _, size = find_motion_unit(column.unit or column.default_unit or "") or (None, 1.0)
    return np.where(np.abs(values) < LARGEST_SAMPLE, values * size, np.nan)


def _choices(index: int, count: int) -> Iterator[tuple[int, ...]]:
    nearby = [at for at in range(count) if 0 < abs(at - index) <= _NEARBY]
    yield from combinations(nearby, 2)
    yield from combinations(nearby, 3)
    for first in range(count - 2):
        if abs(first + 1 - index) >= _NEARBY:
            yield first, first + 1, first + 2


def _misfit(column: np.ndarray, components: np.ndarray) -> float | None:
    """The rms by which the column misses the components' length; None if it is not that length."""
    errors = column - np.sqrt(np.sum(components**2, axis=0))
    is_known = ~np.isnan(errors)
    if is_known.sum() < _FEWEST_ROWS:
        return None
    misfit = float(np.sqrt(np.mean(errors[is_known] ** 2)))
    sd = column[is_known].std()
    if misfit >= _MOST_MISFIT * sd:
        return None
    is_copy = any(np.array_equal(column, part, equal_nan=True) for part in components)
    step = np.diff(np.unique(column[is_known])).min(initial=sd)
    fits = misfit <= max(_MISFIT * sd, _MISFIT_IF_ROUNDED * step)
    return misfit if fits and not is_copy else None


def warn_of_resultants(channels: Sequence[Channel], names: Sequence[str]) -> list[Notice]:
    """For those that a job lists as channels."""
    notices = []
    for file in dict.fromkeys(channel.file for channel in channels):
        listed = {
            channel.column: name
            for channel, name in zip(channels, names, strict=True)
            if channel.file is file and not np.any(_middle(channel.column) < 0)
        }
        resultants = find_resultants(file) if listed else {}
        for column in filter(resultants.__contains__, listed):
            components = joined(repr(part.name) for part in resultants[column])
            message = (
                f"Channel {listed[column]!r} is the magnitude of {components}, their resultant, "
                "and no motion along an axis. It makes false modes at twice each frequency and at "
                "their sums. Remove it from `channels`."
            )
            notices.append(Notice("magnitude_channel", message))
        for column, name in listed.items():
            if column not in resultants and _is_named_as_magnitude(column):
                message = (
                    f"Channel {name!r} is named as a magnitude and is never negative, so it is no "
                    "motion along an axis. It hides the modes, or shows them at twice their "
                    "frequencies. Use the x, y and z components instead."
                )
                notices.append(Notice("magnitude_channel", message))
    return notices


def _is_named_as_magnitude(column: Column) -> bool:
    """The name alone is not enough: an "absolute acceleration" may be one that is not relative."""
    name = column.name.lower()
    if not _MAGNITUDE.search(name) or _AXIS.search(name):
        return False
    return not np.any(column.read(0, column.samples) < 0)
