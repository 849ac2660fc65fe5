"""Tables with a time column: the weather, and frequencies that were tracked elsewhere."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_update.jobs.monitor import TimedFile
from shm_update.messages import InputError, joined
from shm_update.notices import Notice
from shm_update.records import labels
from shm_update.records.columns import Column, Contents
from shm_update.records.readers import read_file
from shm_update.records.readers.dates import has_zone, is_ambiguous
from shm_update.studies.monitoring.calendar import Calendar
from shm_update.units import DAY, HOUR

# What weather stations and loggers write for a missing value.
_NO_READING = (-999.0, -9999.0, -999.9, -99.9, 9999.0, 999.9, 9999.9, -99999.0)
_SPREADSHEET_DAYS = 25_000, 75_000  # 1968 to 2105: numbers in this range are a spreadsheet's dates
_DAYS_TO_1970 = 25_569  # a spreadsheet's number for 1 January 1970
_UNIX_SECONDS = 6e8, 4e9  # 1989 to 2096: numbers in this range are Unix time
_UNIX_TICKS = 1, 1e-3, 1e-6, 1e-9  # s: the units in which Unix time is written
_LATEST_CLOCK_TIME = 2 * DAY  # a column of times of day stays below this; one of dates is far above
_FEWEST_NUMBERS = 0.1  # a column with a smaller share of numbers holds remarks
_MOST_SLIPS = 0.02  # of a column's cells, that may be words and are then taken as missing
_SHORTEST_COUNTER = 5  # rows: fewer could rise in steps of 1 by chance
_MOST_NOTES = 6  # in one warning, so that it stays readable


@dataclass(frozen=True, eq=False)
class Reading:
    """One column, at rising times."""

    name: str
    unit: str
    time: np.ndarray
    values: np.ndarray

    def is_named(self, pattern: str) -> bool:
        """`pattern` is matched against the header's words, in lower case and one space apart."""
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", f"{self.name} {self.unit}")
        words = re.sub(r"[\W_]+", " ", labels.folded(spaced)).strip()
        return bool(re.search(pattern, words))


def read_table(spec: TimedFile, calendar: Calendar) -> tuple[list[Reading], list[Notice]]:
    """Rows may be in any order. Of several with the same time, the last counts."""
    try:
        contents = read_file(spec.file, spec)
        clocks = _clocks(contents, spec)
        times, zoned = _times(clocks[0], spec)
        columns, notices = _chosen(contents, clocks, spec)
    except InputError as error:
        raise error.located(spec.file) from None
    rows = np.flatnonzero(np.isfinite(times))
    rows = rows[::-1] if times[rows[0]] > times[rows[-1]] else rows
    seconds = calendar.seconds(times[rows], zoned, spec.file.name, spec.time_zone)
    seconds, last = np.unique(seconds[::-1], return_index=True)
    if 2 * len(seconds) <= len(rows) and not np.any(times[rows] % DAY):
        remedy = "Put the date and the time of day in one column, or side by side."
        cause = "its rows have a date, and no time of day"
        raise InputError(cause, remedy, spec.file, code="bad_timing")
    rows = rows[::-1][last]
    marks = [mark for mark in spec.missing or [] if not isinstance(mark, str)]
    missing = [*_NO_READING, *marks]
    readings = []
    for column in columns:
        values = column.read(0, column.samples).astype(float)[rows]
        values[np.isin(values, missing) | np.isinf(values)] = np.nan
        readings.append(Reading(column.name, column.unit or "", seconds, values))
    return readings, [*contents.notices, *notices]


def _clocks(contents: Contents, spec: TimedFile) -> list[Column]:
    """The time column, and after it the others that hold dates."""
    dated = [column for column in contents.columns if column.dates]
    dated.sort(key=_rank_as_clock)
    if spec.time_column:
        return [contents.find(spec.time_column), *dated]
    named = [column for column in contents.columns if labels.names_time(column.name)]
    if not (dated or named):
        remedy = "Add one, with times such as 2025-03-31T14:00, or name it with `time_column`."
        raise InputError("has no time column", remedy, code="bad_file")
    return dated or named[:1]


def _rank_as_clock(column: Column) -> tuple[bool, int]:
    """Dates come before bare times of day, and then the column with most different values."""
    times = column.read(0, column.samples)
    return not np.any(times > _LATEST_CLOCK_TIME), -len(np.unique(times))


def _times(column: Column, spec: TimedFile) -> tuple[np.ndarray, bool]:
    """Seconds since 1970, and whether they state a zone."""
    if column.fault:
        raise column.fault
    times = column.read(0, column.samples).astype(float)
    middle = np.nanmedian(times)
    if column.dates and middle > _LATEST_CLOCK_TIME:
        return _stamped_times(times, column.first_stamp or "", spec)
    if not column.dates:
        if _SPREADSHEET_DAYS[0] < middle < _SPREADSHEET_DAYS[1]:
            return np.round((times - _DAYS_TO_1970) * DAY), False
        for tick in _UNIX_TICKS:
            if _UNIX_SECONDS[0] < middle * tick < _UNIX_SECONDS[1]:
                return times * tick, True
    remedy = "Give dates with times, such as 2025-03-31T14:00, or set `time_format`."
    raise InputError(f"column {column.name!r} holds no dates", remedy, code="bad_file")


def _stamped_times(times: np.ndarray, stamp: str, spec: TimedFile) -> tuple[np.ndarray, bool]:
    """The same of a column of written dates, whose first is `stamp`."""
    if is_ambiguous(stamp) and not spec.time_format and np.ptp(times[times > 0] // DAY) == 0:
        cause = f"{stamp!r} may give the day or the month first"
        remedy = 'Set `time_format`, such as "%d/%m/%Y %H:%M".'
        raise InputError(cause, remedy, code="ambiguous_file")
    has_two_fields = re.search(r"[ T]\d\d?:\d\d ?([AP]M)?$", stamp, re.I)
    if has_two_fields and np.nanmax(times % DAY) < HOUR:
        return _hours_and_minutes(times, stamp), False
    return times, has_zone(stamp)


def _hours_and_minutes(times: np.ndarray, stamp: str) -> np.ndarray:
    """In a column of its own, a record's reader takes 14:30 for minutes and seconds."""
    if stamp[-1].isalpha():
        remedy = "Put the date and the time in one column."
        raise InputError(f"{stamp!r} cannot be read", remedy, code="bad_file")
    return times + 59 * (times % DAY)  # the time of day becomes 60 times as long


def _chosen(
    contents: Contents, clocks: Sequence[Column], spec: TimedFile
) -> tuple[list[Column], list[Notice]]:
    if spec.columns:
        offered = [contents.find(key) for key in spec.columns]
    else:
        others = [column for column in contents.columns if column not in clocks]
        offered = [column for column in others if not _is_a_counter(column)]
    columns, notes = [], []
    for column in offered:
        known = np.isfinite(column.read(0, column.samples)).mean()
        is_text = known < _FEWEST_NUMBERS
        if column.fault and (spec.columns if is_text else known < 1 - _MOST_SLIPS):
            raise column.fault
        if column.fault and not is_text:
            where = column.fault.place or "one row"
            notes.append(f"in {column.name!r}, {where}, {column.fault.cause} and counts as missing")
        elif column.fault:
            if any(column.aliases):  # one with no name is a trailing separator's
                notes.append(f"{column.name!r} holds no numbers and was left out")
            continue
        columns.append(column)
    if not columns:
        for column in offered:
            if column.fault and not column.is_blank:
                raise column.fault
        raise InputError(
            "holds no numbers but its times", "Add the measured values.", code="bad_file"
        )
    if not notes:
        return columns, []
    listed = joined(notes, _MOST_NOTES)
    message = f"{spec.file.name}: {listed}. To choose the columns, list `columns`."
    return columns, [Notice("skipped_columns", message)]


def _is_a_counter(column: Column) -> bool:
    values = column.read(0, column.samples)
    return len(values) >= _SHORTEST_COUNTER and bool(np.all(np.diff(values) == 1))
