"""How wrong a model's frequencies and shapes may be, on grids that can be summed over."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_STEPS = np.arange(13)
_FREQUENCY = 0.0025 * 1.5**_STEPS  # the sd of ln frequency
_SHAPE = 0.007 * 1.5**_STEPS  # the sd, over the shape's rms
_USUAL_LEVEL, _SPREAD_OF_LEVELS = 2.5, 2.0  # in steps
_SPREAD_OF_MODES = 0.4  # of the logarithm of a mode's error, about its level's
_TAIL_DEGREES = 4
_LEAST_GROWTH = 0.3


class ErrorLevels(NamedTuple):
    """From the least wrong model to the most."""

    lowest: np.ndarray  # the usual error of the lowest mode
    growth: np.ndarray | float  # the power of frequency as which it grows
    errors: np.ndarray  # that one mode may have; with more, it is none of the model's


# Stiffness can always be scaled to the lowest frequencies, so a poor model errs in the higher.
FREQUENCY_LEVELS = ErrorLevels(
    0.0025 * 1.5 ** (_STEPS / 2), np.minimum(_LEAST_GROWTH + 0.08 * _STEPS, 1), _FREQUENCY[:10]
)
SHAPE_LEVELS = ErrorLevels(_SHAPE[:10], _LEAST_GROWTH, _SHAPE[:11])
BLURRED_LEVELS = (
    ErrorLevels(_FREQUENCY, _LEAST_GROWTH, _FREQUENCY),
    ErrorLevels(_SHAPE, _LEAST_GROWTH, _SHAPE),
)
"""For a search that starts far from any peak, where every mode is far off."""


def usual_errors(frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of ln frequency, and of a shape over its rms, for planning a measurement."""
    level, rise = int(np.ceil(_USUAL_LEVEL)), frequency / frequency[0]
    first, second = (
        each.lowest[level] * rise ** np.resize(each.growth, level + 1)[level]
        for each in (FREQUENCY_LEVELS, SHAPE_LEVELS)
    )
    return first, second


@dataclass(frozen=True)
class Scales:
    """One kind of residual, (modes, components), on its grid of errors."""

    levels: np.ndarray  # the usual error of the lowest mode, at each
    prior: np.ndarray  # of the levels
    own: np.ndarray  # (modes, level, grid): of a mode's own error, given the level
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
        own = _student(np.log(levels.errors / usual[..., None]) / _SPREAD_OF_MODES)
        ln_peak = -0.5 * np.nansum(np.log(2 * np.pi * variance), axis=2) - ln_foreign[:, None]
        prior = _student((np.arange(len(levels.lowest)) - _USUAL_LEVEL) / _SPREAD_OF_LEVELS)
        return cls(levels.lowest, prior, own, np.nan_to_num(1 / variance), ln_peak)

    def densities(self, squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(samples, modes, grid), scaled to a greatest of 1, and ln of that scale."""
        logs = self.ln_peak - 0.5 * np.einsum("nmc,mgc->nmg", squares, self.precision)
        greatest = logs.max(axis=2)
        return np.exp((logs - greatest[..., None]).clip(-200)), greatest


def _student(scores: np.ndarray) -> np.ndarray:
    density = (1 + scores**2 / _TAIL_DEGREES) ** (-(_TAIL_DEGREES + 1) / 2)
    return density / density.sum(axis=-1, keepdims=True)
