"""When a sudden force acts: a blow, or a release.

Each sample of a free vibration follows from those before it, and from those after it. A force
breaks the first prediction from when it starts, and the second until it ends. So a blow is found
even while the building still rings from the last one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from shm_update.numerics.normal_equations import solve_scaled

# All are judgements. Lengths are in samples at the rate that is being tried.
_ORDER = 24  # samples that predict the next: enough for a dozen modes
_COARSER = 4  # the step between rates: a slow force, or a slow mode in noise, needs a low one
_FEWEST_SAMPLES = 10 * _ORDER  # to fit a predictor to
_MOST_ROWS = 4000  # to which a predictor is fitted; it bounds the time
_RIDGE = 1e-12  # keeps the equations solvable in a record without noise
_LEAST_ERROR = 1e-6  # of a signal's rms: smaller errors are rounding
_MEDIAN_OF_NORMAL = 0.6745  # the median size of a Gaussian value, in sds
_JUMP = 7.0  # sds by which an error must pass those before it; chance does so once in 4e11
_HISTORY = 3 * _ORDER  # errors with which it is compared
_GUARD = _ORDER // 4  # and the last ones, which are skipped, since a force takes time to rise
_STILL_FORCED = 0.1  # of the largest backward error: a force has ended when they stay below it
_PAUSE = 4  # for so long
_LATER_EDGE = 0.5  # of that error: a slow force gives another as large where it ends


class Forcing(NamedTuple):
    """A range of samples."""

    start: int
    stop: int


def sudden_forcings(signals: np.ndarray) -> list[Forcing]:
    """In order. `signals` are (mixtures of the channels, samples)."""
    forcings: list[Forcing] = []
    step = 1
    while signals.shape[1] >= _FEWEST_SAMPLES:
        finer = list(forcings)
        for coarse in _forcings_at_one_rate(signals):
            if not _is_known(coarse, step, finer):
                forcings.append(Forcing((coarse.start - 1) * step, (coarse.stop + 1) * step))
        count = signals.shape[1] // _COARSER
        in_groups = signals[:, : count * _COARSER].reshape(len(signals), count, _COARSER)
        signals = in_groups @ np.ones(_COARSER)
        step *= _COARSER
    return sorted(forcings)


def _is_known(coarse: Forcing, step: int, forcings: list[Forcing]) -> bool:
    """Whether one that was found in every `step`th sample is near any from a higher rate."""
    first = (coarse.start - _ORDER) * step
    last = (coarse.stop + _ORDER) * step
    return any(first < known.stop and known.start < last for known in forcings)


def _forcings_at_one_rate(signals: np.ndarray) -> list[Forcing]:
    is_free = np.ones(signals.shape[1], bool)
    starts = _jumps(signals, is_free)
    if not len(starts):
        return []
    # The forces themselves have spoilt the predictors, so those are fitted again without them.
    for start in starts:
        is_free[max(start - _GUARD, 0) : start + _ORDER] = False
    starts = _jumps(signals, is_free)
    backward = _errors(signals[:, ::-1], is_free[::-1])[:, ::-1].max(axis=0)
    return [Forcing(start, _end_of_force(backward, start)) for start in starts]


def _errors(signals: np.ndarray, is_free: np.ndarray) -> np.ndarray:
    """The sizes of the errors of prediction, in their usual sds. The first `_ORDER` are 0."""
    has_forcing = ndimage.maximum_filter1d(~is_free, _ORDER + 1)
    rows = np.flatnonzero(~has_forcing[_ORDER // 2 : -_ORDER // 2])
    rows = rows[:: len(rows) // _MOST_ROWS + 1]
    errors = np.zeros(signals.shape)
    for signal, sizes in zip(signals, errors, strict=True):
        windows = sliding_window_view(signal, _ORDER + 1)[rows]
        gram = windows.T @ windows
        weights = solve_scaled(gram[:-1, :-1], gram[:-1, -1], _RIDGE)
        sizes[_ORDER:] = np.abs(np.correlate(signal, np.append(-weights, 1), "valid"))
        usual = np.median(sizes[_ORDER :: len(sizes) // _MOST_ROWS + 1]) / _MEDIAN_OF_NORMAL
        sizes /= usual + _LEAST_ERROR * np.sqrt(signal @ signal / len(signal)) + 1e-150
    return errors


def _jumps(signals: np.ndarray, is_free: np.ndarray) -> list[int]:
    """The samples at which the errors of prediction leap up."""
    errors = _errors(signals, is_free)
    starts: list[int] = []
    for sample in np.flatnonzero(errors.max(axis=0) > _JUMP).tolist():
        if starts and sample < starts[-1] + _ORDER:
            continue
        history = errors[:, max(sample - _HISTORY, 0) : sample - _GUARD]
        before = np.maximum(np.sqrt(np.mean(history**2, axis=1)), 1)
        if np.any(errors[:, sample] > _JUMP * before):
            starts.append(sample)
    return starts


def _end_of_force(backward: np.ndarray, start: int) -> int:
    largest = backward[max(start - _ORDER, 0) : start + _ORDER].max()
    is_forced = backward > max(_STILL_FORCED * largest, _JUMP / 2)
    edges = np.flatnonzero(backward[start : start + _HISTORY] > _LATER_EDGE * largest)
    stop = start + 1 + int(edges.max(initial=0))
    while is_forced[stop : stop + _PAUSE].any() and stop < start + _HISTORY:
        stop += 1
    return stop + 1
