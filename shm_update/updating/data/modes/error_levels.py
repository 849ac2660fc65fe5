"""How wrong a model's frequencies and shapes may be, on grids that can be summed over."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

# The grids run from an error that no survey could see to one that leaves a mode unrecognisable.
_STEPS = np.arange(13)
_RATIO = 1.5  # between neighbours: a finer grid costs time, and the sum is smooth already
_LEAST_FREQUENCY_ERROR = 0.0025  # the sd of ln frequency
_LEAST_SHAPE_ERROR = 0.007  # the sd, over the shape's rms
_FREQUENCY = _LEAST_FREQUENCY_ERROR * _RATIO**_STEPS  # up to 32 %
_SHAPE = _LEAST_SHAPE_ERROR * _RATIO**_STEPS  # up to 90 %

# These describe the errors of the built-in building on simulated and measured ones.
_USUAL_LEVEL = 2.5  # in steps: 0.4 % in frequency and 2 % in shape
_SPREAD_OF_LEVELS = 2.0  # in steps
_SPREAD_OF_MODES = 0.4  # of the logarithm of a mode's error, about its level's
_TAIL_DEGREES = 4  # of Student's t: one bad mode must not raise the level of all
_LEAST_GROWTH = 0.3  # the power of frequency as which a good model's error grows
_GROWTH_A_STEP = 0.08  # a poorer model's grows faster, up to in proportion


class ErrorLevels(NamedTuple):
    """From the least wrong model to the most."""

    lowest: np.ndarray  # the usual error of the lowest mode
    growth: np.ndarray | float  # the power of frequency as which it grows
    errors: np.ndarray  # that one mode may have; with more, it is none of the model's


# Stiffness can always be scaled to the lowest frequencies, so a poor model errs in the higher.
FREQUENCY_LEVELS = ErrorLevels(
    lowest=_LEAST_FREQUENCY_ERROR * _RATIO ** (_STEPS / 2),
    growth=np.minimum(_LEAST_GROWTH + _GROWTH_A_STEP * _STEPS, 1),
    errors=_FREQUENCY[:10],  # up to 10 %
)
SHAPE_LEVELS = ErrorLevels(_SHAPE[:10], _LEAST_GROWTH, errors=_SHAPE[:11])  # up to 40 %
BLURRED_LEVELS = (
    ErrorLevels(_FREQUENCY, _LEAST_GROWTH, _FREQUENCY),
    ErrorLevels(_SHAPE, _LEAST_GROWTH, _SHAPE),
)
"""For a search that starts far from any peak, where every mode is far off."""


def usual_errors(frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of ln frequency, and of a shape over its rms, for planning a measurement."""
    level = int(np.ceil(_USUAL_LEVEL))

    def at_that_level(levels: ErrorLevels) -> np.ndarray:
        growth = np.broadcast_to(levels.growth, levels.lowest.shape)[level]
        return levels.lowest[level] * (frequency / frequency[0]) ** growth

    return at_that_level(FREQUENCY_LEVELS), at_that_level(SHAPE_LEVELS)


@dataclass(frozen=True)
class Scales:
    """One kind of residual, (modes, components), on its grid of errors."""

    levels: np.ndarray  # the usual error of the lowest mode, at each
    prior: np.ndarray  # of the levels
    given_level: np.ndarray  # (modes, level, grid): the probability of each error of a mode
    precision: np.ndarray  # (modes, grid, components)
    ln_peak: np.ndarray  # (modes, grid): the density at no residual, over a foreign mode's

    @classmethod
    def of(
        cls,
        levels: ErrorLevels,
        frequency: np.ndarray,
        variance: np.ndarray,
        ln_foreign: np.ndarray,
    ) -> Scales:
        """`variance` (modes, grid, components) is NaN for a component that does not exist."""
        usual = levels.lowest * (frequency[:, None] / frequency.min()) ** levels.growth
        given_level = _student(np.log(levels.errors / usual[..., None]) / _SPREAD_OF_MODES)
        ln_peak = -0.5 * np.nansum(np.log(2 * np.pi * variance), axis=2) - ln_foreign[:, None]
        prior = _student((np.arange(len(levels.lowest)) - _USUAL_LEVEL) / _SPREAD_OF_LEVELS)
        return cls(levels.lowest, prior, given_level, np.nan_to_num(1 / variance), ln_peak)


def _student(scores: np.ndarray) -> np.ndarray:
    density = (1 + scores**2 / _TAIL_DEGREES) ** (-(_TAIL_DEGREES + 1) / 2)
    return density / density.sum(axis=-1, keepdims=True)
