"""Standard normal scores, stretched to heavy tails so that one large departure is not ruled out.

Scores are left alone up to 1.5. Then 1 in 80 lies beyond 5, and 1 in 2,000 beyond 16. Stored
results hold scores, so this shape must stay.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from shm_update.numerics.compilation import inlined, kernel
from shm_update.numerics.lanes import in_lanes, out_of_lanes
from shm_update.numerics.simd import absolute, if_less, load, sqrt, store

_START = 1.5  # the score up to which nothing changes
_GROWTH = 4  # far out, this times the square of the excess is added
_ONSET = 0.5  # the excess over which that growth sets in smoothly
_NEWTON_STEPS = 6  # of the inverse, which then errs by rounding alone


def heavy_tailed(scores: np.ndarray) -> np.ndarray:
    values = in_lanes(scores.flatten())
    _stretch_all(values)
    return out_of_lanes(values, scores.size).reshape(scores.shape)


def heavy_tailed_slope(scores: np.ndarray) -> np.ndarray:
    values = in_lanes(scores.flatten())
    _slope_of_all(values)
    return out_of_lanes(values, scores.size).reshape(scores.shape)


def scores_of(heavy: np.ndarray) -> np.ndarray:
    """The inverse of `heavy_tailed`."""
    values = in_lanes(heavy.flatten())
    _shrink_all(values)
    return out_of_lanes(values, heavy.size).reshape(heavy.shape)


@inlined
def stretched(score: Any) -> Any:
    """`heavy_tailed` of lanes."""
    stretch = _stretch(_excess(score))
    return score + if_less(score, 0.0, 0.0 - stretch, stretch)


@inlined
def _excess(score: Any) -> Any:
    beyond = absolute(score) - _START
    return if_less(beyond, 0.0, 0.0, beyond)


@inlined
def _stretch(excess: Any) -> Any:
    return _GROWTH * excess * excess * excess / (excess + _ONSET)


@inlined
def _slope(excess: Any) -> Any:
    share = excess / (excess + _ONSET)
    return 1.0 + _GROWTH * share * share * (2.0 * excess + 3 * _ONSET)


@kernel
def _stretch_all(values: np.ndarray) -> None:
    for block in range(len(values)):
        store(values, block, stretched(load(values, block)))


@kernel
def _slope_of_all(values: np.ndarray) -> None:
    for block in range(len(values)):
        store(values, block, _slope(_excess(load(values, block))))


@kernel
def _shrink_all(values: np.ndarray) -> None:
    for block in range(len(values)):
        value = load(values, block)
        wanted = _excess(value)
        excess = sqrt(wanted * (1 / _GROWTH))  # right far out, where Newton's method is slowest
        for _ in range(_NEWTON_STEPS):
            excess -= (excess + _stretch(excess) - wanted) / _slope(excess)
        fall = wanted - excess
        store(values, block, value - if_less(value, 0.0, 0.0 - fall, fall))
