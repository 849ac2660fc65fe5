"""What may move the frequencies without damage: weather, amplitude, or their joint movement."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import signal

from shm_update.studies.monitoring.robust import MAD_TO_SD, median, trailing_median
from shm_update.units import DAY, HOUR

Kind = Literal["temperature", "weather", "amplitude", "joint"]

LAGS = np.array([0, 1.5, 3, 6, 12, 24, 48, 96]) * HOUR
"""The time constants with which a structure may follow the air: from cladding to thick concrete."""

# The sizes are judgements.
_LONGEST_GAP = 6 * HOUR  # in the weather, that is bridged: a longer one could hide a day's peak
_GAP_STEPS = 2.5  # usual steps between readings: a gap of one missing reading is shorter
_GRID = HOUR / 4  # the step of the lags' filter, well under the shortest lag
_RUN_IN = 8  # of the longest lag, filtered before the first window: the start then counts for e⁻⁸
_SMOOTHING = 4  # windows, whose median rids the joint movement of wild values
_LEAST_SCATTER = 1e-5  # in ln frequency, so that a constant column has a finite weight
_JOINT_OVER_NOISE = 2.0  # a joint movement with less than this times the noise's variance is none
_LARGE_STEP = 0.98  # the quantile of the steps in training that counts as a large one
_SUDDEN = 2.5  # a jump is so many times a large step, and so many times the steps around it
_AROUND = 3  # steps on each side of a jump, with which it is compared


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    kind: Kind
    values: np.ndarray
    """(windows, lags), NaN where unknown. Temperatures are in °C, and amplitudes are logarithms."""
    unit: str = ""


def lagged(times: np.ndarray, values: np.ndarray, at: np.ndarray) -> np.ndarray:
    """(at, LAGS): readings taken at rising `times`, through first-order lags."""
    times, values = times[np.isfinite(values)], values[np.isfinite(values)]
    result = np.full((len(at), len(LAGS)), np.nan)
    if len(times) < 2:
        return result
    first = max(times[0], at[0] - _RUN_IN * LAGS[-1])
    last = max(first, min(times[-1], at[-1]))
    grid = np.arange(first, last + 2 * _GRID, _GRID)
    even = np.interp(grid, times, values)
    start = even[: int(DAY / _GRID)].mean()
    result[:, 0] = np.interp(at, times, values)
    for index, lag in enumerate(LAGS[1:], 1):
        kept = np.exp(-_GRID / lag)
        following = start + signal.lfilter([1 - kept], [1, -kept], even - start)
        result[:, index] = np.interp(at, grid + _GRID / 2, following)
    result[~_covered(times, at)] = np.nan
    return result


def _covered(times: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Whether each of `at` lies in a short gap between readings, or within a step of one."""
    step = float(np.median(np.diff(times)))
    following = np.clip(np.searchsorted(times, at), 1, len(times) - 1)
    since = at - times[following - 1]
    until = times[following] - at
    is_short = since + until <= max(_LONGEST_GAP, _GAP_STEPS * step)
    is_bridged = (since >= 0) & (until >= 0) & is_short
    return is_bridged | (np.minimum(np.abs(since), np.abs(until)) <= step)


def joint_movement(
    time: np.ndarray, ln_frequency: np.ndarray, training: np.ndarray
) -> tuple[Variable, np.ndarray] | None:
    """The first principal component of the modes, and its pattern, whose rms is 1.

    It stands in for weather that was not measured. None if the modes do not move together.
    """
    moved = ln_frequency - median(ln_frequency[training])
    scatter = MAD_TO_SD * median(np.abs(np.diff(moved[training], axis=0))) / np.sqrt(2)
    scatter = np.where(np.isnan(scatter), np.inf, np.maximum(scatter, _LEAST_SCATTER))
    if np.isfinite(scatter).sum() < 2:
        return None
    smooth = trailing_median(moved[training], _SMOOTHING) / scatter
    seen = np.isfinite(smooth).astype(float)
    smooth = np.nan_to_num(smooth)
    variances, directions = np.linalg.eigh(smooth.T @ smooth / np.maximum(seen.T @ seen, 1))
    if variances[-1] < _JOINT_OVER_NOISE:
        return None
    pattern = directions[:, -1] * np.nan_to_num(scatter, posinf=0)
    pattern *= np.copysign(1, pattern.sum()) / np.sqrt(np.mean(pattern**2))
    weight = np.isfinite(moved) * pattern / scatter**2
    score = np.sum(np.nan_to_num(moved) * weight, axis=1) / np.maximum(weight @ pattern, 1e-30)
    score[np.isfinite(moved).sum(axis=1) < 2] = np.nan
    score -= _sudden_falls(score, time, training)
    return Variable("the modes' joint movement", "joint", score[:, None]), pattern


def _sudden_falls(score: np.ndarray, time: np.ndarray, training: np.ndarray) -> np.ndarray:
    """What lasting jumps have added to the score. Weather does not jump, so they are taken out.

    A rise counts only after a fall, which it may undo.
    """
    added = np.zeros(len(score))
    known = np.flatnonzero(~np.isnan(score))
    steps = np.diff(score[known])
    gaps = np.diff(time[known])
    rows = known[1:]  # the window at which each step ends
    usual = np.abs(steps[np.isin(rows, training)])
    if not len(usual):
        return added
    is_sudden = (np.abs(steps) > _SUDDEN * np.quantile(usual, _LARGE_STEP)) & (rows > training[-1])
    for at in np.flatnonzero(is_sudden & (gaps < _GAP_STEPS * np.median(gaps))):
        around = np.append(steps[max(at - _AROUND, 0) : at], steps[at + 1 : at + 1 + _AROUND])
        step = steps[at] - np.median(around)
        is_alone = len(around) == 2 * _AROUND and abs(step) > _SUDDEN * np.abs(around).max()
        if is_alone and (step < 0 or added[-1] < 0):
            added[rows[at] :] += step
    return added
