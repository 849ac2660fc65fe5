"""Each channel's clock: which column it is, what it counts, and whether the job agrees."""

from __future__ import annotations

import numpy as np

from shm_update.messages import InputError
from shm_update.records import labels
from shm_update.records.clocks.stamps import UnbrokenRows
from shm_update.records.clocks.time_column import (
    IGNORE,
    Clock,
    counts_rows,
    head_steps,
    stamped_clock,
    tick_length,
)
from shm_update.records.columns import Column, Contents
from shm_update.records.spec import FileOptions

RATE_TOLERANCE = 0.01  # Rates that differ by more are a mistake, and not drift or rounding.
_CLOCK_NAMES = ("time", "timestamp")


def _advances(column: Column, named: bool) -> bool:
    """Whether a column keeps going one way, as a clock does and a vibration does not.

    One that is not `named` as a time must also rise, and by steps of about the same size.
    """
    steps = head_steps(column)
    moving = steps[steps != 0]
    if named:
        return len(moving) > 0 and max(np.mean(moving > 0), np.mean(moving < 0)) > 0.95
    if len(moving) < 16 or np.mean(moving > 0) < 0.99:
        return False
    is_usual_step = np.abs(moving / np.median(moving) - 1) < 0.6
    return bool(np.mean(is_usual_step) > 0.8)


def _only_dates(column: Column) -> bool:
    """Whether a column of dates has no times of day."""
    return not np.any(np.nan_to_num(column.read(0, column.samples)) % 86400)


class Timing:
    """Which of a file's columns are clocks or counters, and which clock each channel follows."""

    def __init__(self, contents: Contents, options: FileOptions) -> None:
        self.columns, self.options = contents.columns, options
        self.times: list[Column] = []
        self.counters: list[Column] = []
        self.chosen = contents.find(options.time_column) if options.time_column else None
        tied = {column.clock for column in self.columns}
        for position, column in enumerate(self.columns):
            named = labels.names_time(column.name) or labels.tick_seconds(column.unit or "")
            before = (other for other in self.columns[:position] if other not in self.counters)
            leading = all(other.fault for other in before) and not (column.unit or column.clock)
            if column.dates or column is self.chosen or column in tied:
                self.times.append(column)
            elif column.fault:
                if named and column.samples and _advances(column, True):
                    self.times.append(column)
            elif named and (column.name.lower() in _CLOCK_NAMES or _advances(column, True)):
                self.times.append(column)
            elif (leading or labels.names_counter(column.name)) and counts_rows(column):
                self.counters.append(column)
            elif leading and _advances(column, False):
                self.times.append(column)

    def is_clock(self, column: Column) -> bool:
        return column in self.times or column in self.counters

    def time_column(self, column: Column) -> Column | None:
        if self.options.time_column is False:
            return None
        if column.rate and column.start is not None and not self.chosen:
            return column.clock  # A waveform carries its own timing.
        if self.chosen or column.clock:
            return self.chosen or column.clock
        times = [other for other in self.times if other.samples == column.samples]
        # Where each channel has its own time column, that is the last one before it.
        before: list[Column] = []
        for other in reversed(self.columns[: self.columns.index(column)]):
            if other in times:
                before.insert(0, other)
            elif before:
                break
        if candidates := before or times:
            return min(candidates, key=_preference)
        counters = (counter for counter in self.counters if counter.samples == column.samples)
        return next(counters, None)

    def clock(self, column: Column) -> Clock:
        stated = self._stated_rate(column)
        time = self.time_column(column)
        if time and time.dates and stated and not time.fault and _only_dates(time):
            time = None
        if time is None or time in self.counters:
            if stated is None:
                raise InputError(
                    "the sampling rate is not known: the file has no clock and states no rate",
                    "Add `sampling_rate` (in Hz) to the record, or name its `time_column`.",
                    code="no_sampling_rate",
                )
            if time is None:
                return Clock([UnbrokenRows(0, column.samples, 0.0, 1 / stated)], column.start)
            by_count = stamped_clock(time, 1 / stated, stated)
            return Clock(by_count.runs, column.start, file_rows=by_count.file_rows)
        if time.fault:
            raise time.fault
        clock = stamped_clock(time, tick_length(time, self.options.time_unit, stated), stated)
        if stated and abs(clock.rate / stated - 1) > RATE_TOLERANCE:
            raise InputError(
                f"{self._rate_as_stated(stated)}, "
                f"but the time column {time.name!r} gives {clock.rate:.6g} Hz",
                f"Correct or remove the rate, or set `time_unit`. {IGNORE}",
                code="bad_timing",
            )
        if clock.origin is not None and column.start is not None:
            clock.origin += column.start
        return clock

    def _stated_rate(self, column: Column) -> float | None:
        job_rate = self.options.sampling_rate
        if not (job_rate and column.rate):
            return job_rate or column.rate
        if abs(column.rate / job_rate - 1) > RATE_TOLERANCE:
            if self.options.is_from_job:
                remedy = "Correct `sampling_rate`, or remove it to use the file's."
            else:
                remedy = "Leave out --sampling-rate (sampling_rate= in Python) to use the file's."
            cause = f"{self._rate_as_stated(job_rate)}, but the file states {column.rate:.6g} Hz"
            raise InputError(cause, remedy, code="bad_value")
        # Files print their step rounded: 0.000977 s for 1024 Hz.
        return job_rate if abs(column.rate / job_rate - 1) < 1e-3 else column.rate

    def _rate_as_stated(self, rate: float) -> str:
        """For an error: who states this rate."""
        if not self.options.sampling_rate:
            return f"the file's header gives a sampling rate of {rate:g} Hz"
        if self.options.is_from_job:
            return f"the job gives a sampling rate of {rate:g} Hz"
        return f"the sampling rate is given as {rate:g} Hz"


def _preference(time: Column) -> tuple[bool, float, bool]:
    """Of several clocks, take a readable one, then the finest, then one of known unit."""
    steps = head_steps(time)
    repeats = round(float(np.mean(steps == 0)), 1) if len(steps) else 1.0
    known = time.dates or labels.tick_seconds(time.unit or "") or labels.tick_in_name(time.name)
    return time.fault is not None, repeats, not known
