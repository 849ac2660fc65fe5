"""From the numbers of a time column to a clock: their unit, their wraps and their gaps."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from shm_update.messages import InputError
from shm_update.records import labels
from shm_update.records.clocks import stamps
from shm_update.records.clocks.lost_rows import with_lost_rows
from shm_update.records.clocks.stamps import UnbrokenRows
from shm_update.records.columns import Column
from shm_update.records.limits import blocks
from shm_update.units import DAY

_HEAD = 4096  # first rows, by which a column is judged: many steps, and quick to read
# The seconds in a tick, likeliest first: s, ms, µs, ns, 0.1 ms, Windows's 100 ns, minutes, days.
_USUAL_TICKS = (1.0, 1e-3, 1e-6, 1e-9, 1e-4, 1e-7, 60.0, DAY)
_RATE_SPAN = 500  # rows over which a local rate is measured, so that jitter averages out
_RATE_CHANGE = 0.15  # a relative change of that rate, far beyond any clock's drift
IGNORE = "To ignore the column, set time_column = false and `sampling_rate`."


@dataclass
class Clock:
    runs: list[UnbrokenRows]
    origin: float | None = None
    """The time from which the runs count; None where the file does not say."""
    period: float | None = None
    """The seconds after which the clock starts again from zero."""
    untimed: int = 0
    """Rows before the first run and after the last, which have no usable time."""
    evened: bool = False
    """The stamps scatter, but the samples were taken to be evenly spaced."""
    file_rows: np.ndarray | None = None
    """The file's row for each of the runs' rows, or `LOST`. None where they are the same."""

    @property
    def rate(self) -> float:
        return float(f"{1 / self.runs[0].step:.13g}")


def head_steps(column: Column) -> np.ndarray:
    head = column.read(0, _HEAD).astype(float)
    return np.diff(head[np.isfinite(head)])


def counts_rows(column: Column) -> bool:
    steps = head_steps(column)
    return len(steps) > 0 and not column.unit and bool(np.mean(steps == 1) > 0.9)


def tick_length(time: Column, job_tick: float | None, rate: float | None) -> float:
    """The seconds in one unit of a time column."""
    if time.dates:
        return 1.0
    file_tick = labels.tick_seconds(time.unit or "")
    if file_tick and job_tick and not math.isclose(file_tick, job_tick):
        raise InputError(
            f"the job gives a `time_unit` of {job_tick:g} s, "
            f"but the file gives column {time.name!r} in {time.unit}",
            "Correct `time_unit`, or remove it to use the file's.",
            code="bad_value",
        )
    if tick := job_tick or file_tick or labels.tick_in_name(time.name):
        return tick
    step = stamps.typical_step(np.abs(head_steps(time)))
    if rate and step:
        for tick in _USUAL_TICKS:
            if abs(step * tick * rate - 1) < 0.05:
                return tick
        if counts_rows(time):
            return 1 / rate
    if not step:
        return 1.0
    first = float(np.nanmin(time.read(0, _HEAD)))
    if 30_000 < first < 70_000 and step < 1.2e-5:  # A spreadsheet's days since 1900
        return DAY
    if step < 1:
        return 1.0
    for tick in (1e-3, 1e-6, 1e-9):
        if 1e9 < first * tick < 4e9 and 1e-4 < step * tick < 1:  # Unix time
            return tick
    against = f", which fits no usual unit at the given {rate:g} Hz" if rate else ""
    raise InputError(
        f"the time column {time.name!r} has no unit and advances by {step:.6g} a row{against}",
        'Set `time_unit` to "s", "ms", "us", "ns", "d" or the length of a tick, '
        f"or give the right `sampling_rate`. {IGNORE}",
        code="no_sampling_rate",
    )


def _period(before: float, after: float, step: float, dates: bool) -> float | None:
    """The value at which a clock that fell from `before` to `after` started again."""
    periods = (3600.0, DAY) if dates else (2.0**16, 2.0**24, 2.0**31, 2.0**32, DAY)
    for period in periods:
        if before < period and 0 < after + period - before < min(1000 * step, period / 50):
            return period
    return None


def _falls(values: np.ndarray, step: float, steady: bool) -> np.ndarray:
    """Where stamps run backwards. A small fall is jitter, unless a steady clock stays behind."""
    steps = np.diff(values)
    small = np.flatnonzero(steps[2:-2] < -0.1 * step) + 2 if steady else np.zeros(0, int)
    lasting = small[values[small + 3] - values[small - 2] < 4 * step]
    return np.union1d(np.flatnonzero(steps < -2.5 * step), lasting)


def _unwrap(times: np.ndarray, time: Column, tick: float) -> None:
    """Add a period to `times` wherever the clock starts again, and refuse any other fall."""
    steps = stamps.sample_steps(times)
    step = stamps.typical_step(steps)
    steady = np.mean(np.abs(steps - step) < 0.1 * step) > 0.99
    falls = []
    last = -math.inf
    for start, stop in blocks(0, len(times)):
        rows = start + np.flatnonzero(np.isfinite(times[start:stop]))
        values = np.concatenate([[last], times[rows]])
        for index in _falls(values, step, steady):
            before, after = values[index : index + 2]
            period = _period(before, after, step, time.dates)
            if period is None:
                raise InputError(
                    f"the time column {time.name!r} runs backwards, "
                    f"by {(before - after + step) * tick:.6g} s",
                    f"Sort the rows by time, or split the file where its clock restarts. {IGNORE}",
                    place=time.place(int(rows[index])),
                    code="bad_timing",
                )
            falls.append((int(rows[index]), period))
        last = values[-1]
    total = 0.0
    for (row, period), (stop, _) in zip(falls, [*falls[1:], (len(times), 0.0)], strict=False):
        total += period
        times[row:stop] += total


def stamped_clock(time: Column, tick: float, stated: float | None) -> Clock:
    times = np.empty(time.samples)
    for start, stop in blocks(0, time.samples, time.store.shape[1]):
        times[start:stop] = time.read(start, stop)
    times[np.isinf(times)] = np.nan
    runs: list[UnbrokenRows] = []
    evened = False
    file_rows = None
    if np.isfinite(times).sum() > 1:
        _unwrap(times, time, tick)
        first = float(np.nanmin(times))
        rounding = stamps.resolution(times) * tick
        if tick > 1:  # Days or minutes, converted from rounded seconds
            rounding = max(rounding, stamps.resolution(times[-2000:] * tick))
        times -= first
        times *= tick
        steady = stamps.batched_run(times, rounding, stated)
        runs = [steady] if steady else stamps.find_runs(times, rounding, stated)
        evened = steady is not None
        if runs and not evened and (completed := with_lost_rows(times, runs)):
            times, file_rows = completed
            runs = stamps.find_runs(times, rounding, stated)
    if not runs:
        raise InputError(
            f"the time column {time.name!r} does not advance", IGNORE, code="bad_timing"
        )
    _refuse_changing_rate(runs, time, file_rows)
    untimed = runs[0].start + len(times) - runs[-1].stop
    period = _likely_period(time, first, tick)
    return Clock(runs, first * tick, period, untimed, evened, file_rows)


def _likely_period(time: Column, first: float, tick: float) -> float | None:
    """The seconds after which a time of day, or a 32-bit counter of ticks, starts again."""
    if time.dates:
        period = DAY
    elif first % 1 == 0 and tick < 1:
        period = 2.0**32 * tick
    else:
        return None
    return period if first * tick < period else None


def _refuse_changing_rate(
    runs: list[UnbrokenRows], time: Column, file_rows: np.ndarray | None
) -> None:
    for run in runs:
        if run.stamps is not None and len(run.stamps) > _RATE_SPAN:
            steps = np.diff(run.stamps[::_RATE_SPAN]) / _RATE_SPAN
            changed = np.abs(steps / steps[0] - 1) > _RATE_CHANGE
            if changed.any():
                row = run.start + _RATE_SPAN * int(changed.argmax())
                if file_rows is not None:
                    row = int(file_rows[: row + 1].max())
                raise InputError(
                    f"the sampling rate changes from {1 / steps[0]:.3g} Hz "
                    f"to {1 / steps[changed.argmax()]:.3g} Hz near here",
                    f"Split the file where it does. {IGNORE}",
                    place=time.place(row),
                    code="bad_timing",
                )
