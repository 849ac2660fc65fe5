"""Timestamps to runs of evenly spaced samples: telling rounding, jitter and gaps apart."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from shm_update.messages import InputError
from shm_update.records.limits import MAX_STRETCHES, blocks

NEGLIGIBLE = 0.01
"""A timing error, in samples, that is not worth resampling for: 1.8° at the Nyquist frequency."""
_AVERAGED = 256
"""So many stamps are averaged to see where the clock stands, which cuts their scatter to 1/16."""
_LAST_STAMPS = 2000  # examined for their rounding: too many to be round by chance
_SD_PER_MAD = 1.48  # a normal distribution's sd over its median absolute deviation


@dataclass(frozen=True)
class UnbrokenRows:
    """Rows `start` to `stop` of a file, with no gap among them."""

    start: int
    stop: int
    time: float
    step: float
    stamps: np.ndarray | None = None
    """The time of each row, where they are not evenly spaced."""

    def at(self, row: int) -> float:
        if self.stamps is not None:
            return float(self.stamps[row - self.start])
        return self.time + (row - self.start) * self.step

    @property
    def end(self) -> float:
        return self.at(self.stop - 1)

    def row(self, time: float) -> float:
        """The row at `time`, with a fraction where the rows are evenly spaced."""
        if self.stamps is not None:
            return self.start + float(np.searchsorted(self.stamps, time))
        return self.start + (time - self.time) / self.step

    def times(self, rows: np.ndarray) -> np.ndarray:
        if self.stamps is not None:
            return np.asarray(self.stamps[rows - self.start])
        return self.time + (rows - self.start) * self.step

    def between(self, earliest: float, latest: float) -> UnbrokenRows | None:
        """The rows that cover these times, if there are any."""
        if earliest >= self.end or latest <= self.time:
            return None
        first = math.floor(max(self.row(earliest), self.start))
        last = math.ceil(min(self.row(latest) + 1, self.stop))
        return self.part(first, last) if first < last else None

    def part(self, start: int, stop: int) -> UnbrokenRows:
        stamps = self.stamps
        if stamps is not None:
            stamps = stamps[start - self.start : stop - self.start]
        return UnbrokenRows(start, stop, self.at(start), self.step, stamps)

    def shifted(self, seconds: float) -> UnbrokenRows:
        stamps = None if self.stamps is None else self.stamps + seconds
        return replace(self, time=self.time + seconds, stamps=stamps)


def refuse_fragments(count: int) -> None:
    if count > MAX_STRETCHES:
        raise InputError(
            f"gaps break the record into more than {MAX_STRETCHES:,} stretches",
            "Pick a cleaner part with `start` and `end`. If the samples are evenly spaced and "
            "only their timestamps are wrong, set time_column = false and `sampling_rate`.",
            code="bad_timing",
        )


def sample_steps(times: np.ndarray) -> np.ndarray:
    """Steps between neighbouring stamps, sampled at 16 places along the record."""
    starts = np.linspace(0, len(times), 17).astype(int)
    parts = [times[start : min(stop + 1, start + 8192)] for start, stop in pairwise(starts)]
    steps = np.concatenate([np.diff(part) for part in parts])
    return steps[np.isfinite(steps)]


def typical_step(steps: np.ndarray) -> float:
    """The mean step, gaps aside. Stamps may be so coarse that most steps are zero."""
    forward = steps[steps > 0]
    if not len(forward):
        return 0.0
    is_ordinary = (steps >= 0) & (steps <= 2.5 * np.median(forward))
    return float(steps[is_ordinary].mean())


def resolution(times: np.ndarray) -> float:
    """What the stamps were rounded to, at the end of the record, where it is coarsest."""
    last = times[-_LAST_STAMPS:]
    last = last[np.isfinite(last)]
    if len(np.unique(last)) < 3:
        last = times[:: len(times) // _LAST_STAMPS + 1]
        last = last[np.isfinite(last)]
    largest = float(np.abs(last).max(initial=1e-300))
    noise = 4 * float(np.spacing(largest))
    if np.array_equal(last, last.astype(np.float32)) and np.any(last % 1):
        noise = float(np.spacing(np.float32(largest)))
    for size in (60.0, *(10.0**-digits for digits in range(10))):
        if size <= 4 * noise:
            break
        remainders = np.abs(last - np.round(last / size) * size)
        if remainders.max(initial=0) <= noise:
            return size + noise
    return noise


def _pieces(times: np.ndarray, longest: float, extra: np.ndarray | None = None) -> np.ndarray:
    """The (start, stop) rows between missing stamps and steps longer than `longest`."""
    cuts = [np.array([0, len(times)])] + ([] if extra is None else [extra])
    for start, stop in blocks(0, len(times) - 1):
        is_unbroken = np.diff(times[start : stop + 1]) <= longest  # False at a NaN too
        cuts.append(start + 1 + np.flatnonzero(~is_unbroken))
    edges = np.unique(np.concatenate(cuts))
    return np.column_stack([edges[:-1], edges[1:]])[np.diff(edges) > 1]


def _moments(times: np.ndarray) -> tuple[float, float]:
    """Sums whose ratio is the least-squares step."""
    count = len(times)
    product = sum(
        float((np.arange(a, b) - (count - 1) / 2) @ (times[a:b] - times[0]))
        for a, b in blocks(0, count)
    )
    return product, count * (count**2 - 1) / 12


def _offsets(times: np.ndarray, step: float) -> tuple[float, float, float]:
    """The least, mean and greatest of the times that the stamps imply for the first row."""
    low, total, high = math.inf, 0.0, -math.inf
    for start, stop in blocks(0, len(times)):
        offsets = times[start:stop] - step * np.arange(start, stop)
        low, high = min(low, offsets.min()), max(high, offsets.max())
        total += offsets.sum()
    return low, total / len(times), high


def _round_step(step: float, seconds: float, rounding: float, stated: float | None) -> float:
    """The step of the stated rate or a round one, if the stamps cannot tell it from `step`."""
    if stated and abs(stated * step - 1) <= rounding / seconds:
        return 1 / stated
    if rounding > 1.1 * step and seconds < 20 * rounding:
        raise InputError(
            f"timestamps rounded to {rounding:.2g} s are too coarse to give the sampling rate",
            "Set `sampling_rate` and time_column = false.",
            code="no_sampling_rate",
        )
    doubt = max(min(rounding, 0.05 * step) / seconds, 3 * (rounding / seconds) ** 2, 1e-12)
    for digits in range(1, 5):
        rate = float(f"{1 / step:.{digits}g}")
        if abs(rate * step - 1) <= min(doubt, 1e-3):
            return 1 / rate
    return step


def _fit(
    times: np.ndarray, pieces: np.ndarray, rounding: float, stated: float | None
) -> list[UnbrokenRows]:
    refuse_fragments(len(pieces))
    if not len(pieces):
        return []
    product, square = np.sum([_moments(times[start:stop]) for start, stop in pieces], axis=0)
    step = float(product / square)
    if step <= 0:
        return []
    step = _round_step(step, int(np.diff(pieces).max()) * step, rounding, stated)
    runs = []
    for start, stop in pieces.tolist():
        low, mean, high = _offsets(times[start:stop], step)
        if high - low <= 1.1 * rounding + 2 * NEGLIGIBLE * step:
            runs.append(UnbrokenRows(start, stop, float(mean), step))
        else:
            runs.append(UnbrokenRows(start, stop, float(times[start]), step, times[start:stop]))
    return runs


def _lost_samples(times: np.ndarray, step: float) -> np.ndarray:
    """The rows that follow a lost sample.

    One long step may be only jitter. After a lost sample, the stamps also stay late.
    """
    rows = [np.zeros(0, int)]
    width = 24  # stamps compared on each side, whose mean has about a fifth of their scatter
    for start, stop in blocks(0, len(times)):
        first = max(start - width, 0)
        part = times[first : stop + width]
        steps = np.nan_to_num(np.diff(part) / step, nan=1.0)
        if len(steps) < 4 * width:
            continue
        # The mean lateness after each step less that before it: a triangle over the steps.
        triangle = 1 - np.abs(np.arange(1 - width, width)) / width
        shift = np.convolve(np.minimum(steps, 3) - 1, triangle, "same")
        shift -= np.median(shift)
        least = max(0.6, 8 * float(np.median(np.abs(shift))))
        rows.append(first + 1 + np.flatnonzero((steps > 1.5) & (shift > least)))
    return np.concatenate(rows)


def straightened(run: UnbrokenRows) -> UnbrokenRows | None:
    """The even run about which an uneven one's stamps scatter, unless they wander from it."""
    if run.stamps is None:
        return None
    count = len(run.stamps) // _AVERAGED
    mean = float(_offsets(run.stamps, run.step)[1])
    averages = run.stamps[: count * _AVERAGED].reshape(count, _AVERAGED).mean(axis=1)
    line = mean + run.step * (_AVERAGED * (np.arange(count) + 0.5) - 0.5)
    if np.any(np.abs(averages - line) > 0.2 * run.step):
        return None
    return UnbrokenRows(run.start, run.stop, mean, run.step)


def batched_run(times: np.ndarray, rounding: float, stated: float | None) -> UnbrokenRows | None:
    """An even run for samples stamped in batches, whose long steps would be taken for gaps.

    Samples lost at regular intervals look the same, unless the mean rate is the stated one or
    the steps within a batch are next to nothing.
    """
    steps = sample_steps(times)
    if len(steps) < 2 * _AVERAGED or np.isnan(times).any():
        return None
    usual = np.median(steps)
    mean = (times[-1] - times[0]) / (len(times) - 1)
    long = steps > 1.5 * usual + 1.01 * rounding
    # Plain jitter has long steps too, but then its short steps differ from each other.
    if long.mean() < 0.01 or np.quantile(np.abs(steps[~long] - usual), 0.9) > 0.1 * mean:
        return None
    if not (usual < 0.2 * mean or (stated and abs(stated * mean - 1) < 0.005)):
        return None
    line = _fit(times, np.array([[0, len(times)]]), rounding, stated)
    return straightened(line[0]) if line else None


def find_runs(times: np.ndarray, rounding: float, stated: float | None) -> list[UnbrokenRows]:
    """Split stamps at their gaps. `rounding` is their resolution."""
    steps = sample_steps(times)
    step = typical_step(steps)
    if step <= 0:
        return []
    median = float(np.median(steps))
    if stated and abs(stated * median - 1) < 1e-3:
        step = median  # A double step is then a lost sample, not a slower clock's rounded stamp.
    rounded_step = 1.01 * max(math.ceil(step / rounding - 0.01), 1) * rounding
    runs = _fit(times, _pieces(times, max(1.5 * step, rounded_step)), rounding, stated)
    if len(runs) == 1 and runs[0].stamps is None:
        return runs
    scatter = _SD_PER_MAD * float(np.median(np.abs(steps - median)))
    if all(run.stamps is None for run in runs) and scatter <= 1.5 * rounding + NEGLIGIBLE * step:
        return runs
    if rounding > 1.1 * step:
        # Stamps this coarse say nothing of single samples: only the mean rate counts.
        return [replace(run, stamps=None) for run in runs]
    longest = min(max(1.5 * median, median + 6 * scatter), 3.5 * step)
    return _fit(times, _pieces(times, longest, _lost_samples(times, step)), rounding, stated)
