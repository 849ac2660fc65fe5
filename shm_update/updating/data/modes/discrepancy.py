"""How measured modes depart from a model's.

Each differs from its partner by the error of its measurement, which is known, and by the model's
error, which is not. That has one level for frequencies and one for shapes, and each mode departs
from the level with heavy tails. A mode may also be none of the model's. The levels are summed
over on a grid, so the sampler never meets their funnels.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import eigh
from scipy.special import gammaln

from shm_update.modal.measured import SHAPE, MeasuredModes
from shm_update.models.structure import Modes
from shm_update.numerics.compilation import kernel
from shm_update.numerics.lanes import by_sample
from shm_update.numerics.simd import WIDTH, absolute, load, spread, sqrt, store
from shm_update.updating.data.modes.error_levels import (
    BLURRED_LEVELS,
    FREQUENCY_LEVELS,
    SHAPE_LEVELS,
    Scales,
)
from shm_update.updating.data.modes.level_sum import LevelSum, ModelErrors
from shm_update.updating.data.modes.pairing import CLOSE, NO_PARTNER, Pairs, pair_in_lanes

# A *foreign* mode is none of the model's, such as a floor's or a machine's. Others are *native*.
# The chance of it rises with the mode's number. These are judgements of what real surveys show.
_FOREIGN_LOWEST = 0.003  # the first mode is all but always the building's
_FOREIGN_HIGHEST = 0.5  # a high one is as likely a floor's
_FOREIGN_FROM = 7  # the mode at which that chance is half-way
_FOREIGN_RANGE = 3.0  # of ln frequency, over which such a mode may lie
_UNLIKE = 0.05  # the share of a foreign shape that lies outside those of the other modes
_LIKE_OTHERS = 0.5  # of a shape's error variance, along each mode that is close to it
_OTHERS_REACH = 0.4  # the gap in ln frequency at which that has halved


class Discrepancy:
    """The density of the measured ln frequencies and unit shapes, for a batch of `Modes`."""

    def __init__(self, measured: MeasuredModes, blurred: bool = False) -> None:
        self.measured = measured
        of_frequency, of_shape = BLURRED_LEVELS if blurred else (FREQUENCY_LEVELS, SHAPE_LEVELS)
        frequency = measured.frequency
        rank = frequency.argsort().argsort()
        rising = rank**4 / (rank**4 + _FOREIGN_FROM**4)
        foreign = _FOREIGN_LOWEST + (_FOREIGN_HIGHEST - _FOREIGN_LOWEST) * rising
        variance = np.add.outer(measured.ln_frequency_sd**2, of_frequency.errors**2)[..., None]
        # Modes come sorted, so a foreign one may have been any of those up to its place.
        in_range = np.log((1 + rank) / _FOREIGN_RANGE)
        frequency_scales = Scales.of(of_frequency, frequency, variance, in_range)
        self._axes, along_axes, ln_stretch = _principal_axes(measured)
        anywhere = np.array([_ln_foreign_shape(measured.shapes, mode) for mode in range(len(rank))])
        variance = along_axes[:, None] + of_shape.errors[:, None] ** 2
        shape = Scales.of(of_shape, frequency, variance, anywhere - ln_stretch)
        # Borrowing is the model's error alone. A loosely measured rotation must not cheapen it,
        # or two model modes could straddle a measured pair.
        of_borrowing = (shape.precision > 0) / of_shape.errors[:, None] ** 2
        shape = replace(shape, precision=np.concatenate([shape.precision, of_borrowing], 2))
        self._sum = LevelSum(frequency_scales, shape, foreign)
        self._known = np.ascontiguousarray(np.nan_to_num(measured.shapes))
        self._ln_foreign = float(np.sum(in_range + anywhere))

    def log_likelihood(self, modes: Modes) -> np.ndarray:
        pairs = self._pairs(modes)
        return self._log_likelihood(pairs, self._residuals(pairs))[: len(modes.frequency)]

    def residuals(self, modes: Modes) -> np.ndarray:
        """(samples, measured modes, 1 + 2 × channels)."""
        return by_sample(self._residuals(self._pairs(modes)), len(modes.frequency))

    def evaluate(self, modes: Modes) -> tuple[np.ndarray, np.ndarray]:
        """ln L and the residuals."""
        count, pairs = len(modes.frequency), self._pairs(modes)
        residuals = self._residuals(pairs)
        return self._log_likelihood(pairs, residuals)[:count], by_sample(residuals, count)

    def errors(self, modes: Modes, variance: np.ndarray | None = None) -> ModelErrors:
        """Of the first model in the batch, or of models whose residuals have this `variance` about
        that one's."""
        pairs = self._pairs(Modes(*(array[:1] for array in modes)))
        residuals = self._residuals(pairs)
        if variance is not None:
            residuals = np.sqrt(residuals**2 + variance.reshape(*residuals.shape[:-1], 1))
        return self._sum.errors(residuals, pairs.partner != NO_PARTNER)

    def _pairs(self, modes: Modes) -> Pairs:
        """In lanes, as all that follows from them."""
        return pair_in_lanes(self.measured.frequency, self.measured.shapes, modes, CLOSE)

    def _log_likelihood(self, pairs: Pairs, residuals: np.ndarray) -> np.ndarray:
        values = self._sum.ln_total(residuals, pairs.partner != NO_PARTNER) + pairs.ln_chance
        return np.where(np.isfinite(values), values + self._ln_foreign, -np.inf).ravel()

    def _residuals(self, pairs: Pairs) -> np.ndarray:
        blocks, measured, channels, _ = pairs.shape.shape
        residuals = np.empty((blocks, measured, 1 + 2 * channels, WIDTH))
        residuals[:, :, 0] = pairs.ln_frequency - np.log(self.measured.frequency)[:, None]
        _shape_residuals(pairs.shape, pairs.borrowed, self._known, self._axes, residuals)
        return residuals


@kernel
def _shape_residuals(
    shapes: np.ndarray,
    borrowed: np.ndarray,
    known: np.ndarray,
    axes: np.ndarray,
    residuals: np.ndarray,
) -> None:
    """Along each mode's `axes`: its shape's, and then those of what it has borrowed."""
    blocks, measured, channels, _ = shapes.shape
    for block, j in np.ndindex(blocks, measured):
        cosine = spread(0.0)
        for c in range(channels):
            cosine += load(shapes, (block, j, c)) * known[j, c]
        # As long as the chord between the two shapes, which keeps growing up to a right angle.
        stretch = sqrt(2.0 / (1.0 + absolute(cosine)))
        for axis in range(channels):
            apart, price = spread(0.0), spread(0.0)
            for c in range(channels):
                apart += load(shapes, (block, j, c)) * axes[j, axis, c]
                price += load(borrowed, (block, j, c)) * axes[j, axis, c]
            store(residuals, (block, j, 1 + axis), apart * stretch)
            store(residuals, (block, j, 1 + channels + axis), price)


def _ln_foreign_shape(shapes: np.ndarray, mode: int) -> float:
    """The density, on half of the unit sphere, of a shape that is none of the model's.

    It may be anything, or much like a mixture of the others, as when all sensors share a floor.
    A model should not get the credit for that likeness.
    """
    seen = ~np.isnan(shapes[mode])
    if (count := int(seen.sum())) < 2:
        return 0.0
    shape = shapes[mode, seen]
    others = np.nan_to_num(np.delete(shapes[:, seen], mode, axis=0))
    scatter = others.T @ others + _UNLIKE * max(len(others), 1) / count * np.eye(count)
    size = np.linalg.slogdet(scatter).logabsdet
    distance = shape @ np.linalg.solve(scatter, shape)
    # An even mixture of the uniform density and an angular Gaussian.
    alike = np.logaddexp(0, -0.5 * (size + count * np.log(distance))) - np.log(2)
    return float(gammaln(count / 2) - count / 2 * np.log(np.pi) + alike)


def _principal_axes(measured: MeasuredModes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The independent ways in which each unit shape can err, (modes, axes, channels), scaled so
    that the model's error is the same along all; the measurement's variance along them; and ln
    of how much they stretch the space.

    The model errs at each sensor on its own, and along the other modes' shapes.
    """
    modes, channels = measured.shapes.shape
    axes = np.zeros((modes, channels, channels))
    variance = np.full((modes, channels), np.nan)
    ln_stretch = np.zeros(modes)
    logs = np.log(measured.frequency)
    for mode, shape in enumerate(measured.shapes):
        if len(seen := np.flatnonzero(~np.isnan(shape))) < 2:
            continue
        across = np.linalg.svd(shape[None, seen])[2][1:]
        others = np.nan_to_num(measured.shapes[:, seen]) @ across.T
        weights = _LIKE_OTHERS / (1 + ((logs - logs[mode]) / _OTHERS_REACH) ** 2)
        of_model = np.eye(len(across)) / len(seen) + others.T * weights @ others
        covariance = measured.covariance(mode)[SHAPE, SHAPE][np.ix_(seen, seen)]
        values, vectors = eigh(across @ covariance @ across.T, of_model)
        variance[mode, : len(values)] = values.clip(0)
        axes[mode][: len(values), seen] = vectors.T @ across
        ln_stretch[mode] = -0.5 * np.linalg.slogdet(of_model).logabsdet
    return axes, variance, ln_stretch
