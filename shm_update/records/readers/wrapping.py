"""Tables that are one channel, written several samples to a row."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shm_update.messages import InputError
from shm_update.records.columns import Column, InMemory, unnamed
from shm_update.records.limits import LARGEST_SAMPLE

_MOST_VALUES = 100_000  # that are tested: ample for the statistics, and quick
_FEWEST_ROWS = 30  # with fewer, chance would pass for wrapping
_WIDEST = 64  # columns; programs wrap to fit a printed line, so a wider table is not wrapped


def _in_reading_order(columns: Sequence[Column], rows: int) -> np.ndarray:
    return np.column_stack([column.read(0, rows) for column in columns]).ravel().astype(float)


def _runs_across_rows(columns: Sequence[Column]) -> bool:
    """Whether the values, read row by row, form one signal with no break at the ends of rows.

    The usual difference between values k apart then depends on k, but not on the
    column. Between true channels it depends on the column, or else not on k.
    """
    width = len(columns)
    values = _in_reading_order(columns, min(_MOST_VALUES // width, columns[0].samples - 1))
    values = np.where(np.abs(values) < LARGEST_SAMPLE, values, np.nan)
    count = len(values) - 2 * width
    sizes = []
    for lag in (lag for lag in range(1, max(width, 4)) if lag % width):
        difference = (values[lag : lag + count] - values[:count]).reshape(-1, width)
        sizes.append(np.nansum(np.abs(difference), axis=0))  # Squares would see only a burst.
    if np.min(sizes) <= 0:
        return False
    levels = 2 * np.log(sizes)
    by_column = np.ptp(levels, axis=1).mean()
    by_lag = np.ptp(levels.mean(axis=1))
    # Counts with one large offset in every column are one sensor's: several would differ.
    if width > 3 and not np.any(values % 1) and abs(values.mean()) > 5 * values.std() > 0:
        means = values.reshape(-1, width).mean(axis=0)
        if max(by_column, np.ptp(means) / values.std()) < 8 / np.sqrt(count / width):
            return True
    return bool(by_lag > 0.25 + 4 / np.sqrt(count / width) and by_column < min(0.5, by_lag / 2))


def _nameless(columns: Sequence[Column]) -> bool:
    return all(column.name == unnamed(index) for index, column in enumerate(columns))


def _counted_as_one(columns: Sequence[Column], above: str) -> bool:
    """Whether the lines above unnamed columns give the number of all their values."""
    if not _nameless(columns):
        return False
    last = columns[0].samples - 1
    count = last * len(columns) + sum(np.isfinite(c.read(last, last + 1)[0]) for c in columns)
    stated = re.findall(r"(?<![\d.])\d+(?![\d.])", above)
    return str(count) in stated and str(last + 1) not in stated


def _one_channel(columns: Sequence[Column]) -> Column:
    first, width = columns[0], len(columns)
    values = _in_reading_order(columns, first.samples)
    filled = np.flatnonzero(np.isfinite(values)).max(initial=-1) + 1
    fault = next((column.fault for column in columns if column.fault), None)
    column = replace(first, name=unnamed(0), store=InMemory(values[:filled]), fault=fault)
    column.place = lambda row: first.place(row // width)
    return column


def _rises(columns: Sequence[Column]) -> bool:
    values = _in_reading_order(columns, min(_MOST_VALUES, columns[0].samples - 1))
    return bool(np.all(np.diff(values) > 0))


def _in_pairs(columns: Sequence[Column]) -> bool:
    """Whether each row holds several pairs of time and value."""
    return len(columns) > 3 and not len(columns) % 2 and _rises(columns[::2])


def _unwrap(columns: list[Column]) -> list[Column]:
    if _in_pairs(columns):
        time, values = _one_channel(columns[::2]), _one_channel(columns[1::2])
        return [time, replace(values, name=unnamed(1))]
    if len(columns) < 3 or not _rises(columns[:1]):
        return [_one_channel(columns)]
    # Each row begins with the time of its first sample.
    values = _one_channel(columns[1:])
    starts = columns[0].read(0, columns[0].samples)
    within = np.median(np.diff(starts)) * np.arange(len(columns) - 1) / (len(columns) - 1)
    times = InMemory((starts[:, None] + within).ravel()[: values.samples])
    return [replace(columns[0], store=times, place=values.place), replace(values, name=unnamed(1))]


def _samples_to_a_row(columns: list[Column], above: str) -> int | None:
    if _in_pairs(columns):
        return len(columns) // 2 if _nameless(columns) else None
    if len(columns) > 3 and _rises(columns[:1]):
        columns = columns[1:]
    return len(columns) if _counted_as_one(columns, above) or _runs_across_rows(columns) else None


def unwrapped(columns: list[Column], wrapped: bool | None, above: str) -> list[Column]:
    """The columns as they are, or as one if the job says so. `above` is the table's heading."""
    if wrapped:
        return _unwrap(columns)
    suspect = 1 < len(columns) <= _WIDEST and columns[0].samples >= _FEWEST_ROWS
    if wrapped is False or not suspect or any(column.fault for column in columns):
        return columns
    if count := _samples_to_a_row(columns, above):
        raise InputError(
            f"seems to wrap one channel over its rows, {count} samples to a row",
            "Set wrapped = true to read it as one channel, or wrapped = false if each column "
            "is a channel.",
            code="ambiguous_file",
        )
    return columns
