"""How measured modes depart from a model's.

Each differs from its partner by the error of its measurement, which is known, and by the model's
error, which is not. That has one level for frequencies and one for shapes, and each mode departs
from the level with heavy tails. A mode may also be none of the model's. The levels are summed
over on a grid, so the sampler never meets their funnels.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh
from scipy.special import gammaln

from shm_update.modal.measured import SHAPE, MeasuredModes
from shm_update.models.structure import Modes
from shm_update.updating.data.modes.error_levels import (
    BLURRED_LEVELS,
    FREQUENCY_LEVELS,
    SHAPE_LEVELS,
    Scales,
)
from shm_update.updating.data.modes.pairing import NO_PARTNER, Pairs, pair

# A *foreign* mode is none of the model's, such as a floor's or a machine's. Others are *native*.
# The chance of it rises with the mode's number. These are judgements of what real surveys show.
_FOREIGN_LOWEST = 0.003  # the first mode is all but always the building's
_FOREIGN_HIGHEST = 0.5  # a high one is as likely a floor's
_FOREIGN_FROM = 7  # the mode at which that chance is half-way
_FOREIGN_RANGE = 3.0  # of ln frequency, over which such a mode may lie
_UNLIKE = 0.05  # the share of a foreign shape that lies outside those of the other modes
_LIKE_OTHERS = 0.5  # of a shape's error variance, along each mode that is close to it
_OTHERS_REACH = 0.4  # the gap in ln frequency at which that has halved


class ModelErrors(NamedTuple):
    """What one model's residuals say of its error."""

    frequency: float  # the level: the sd of ln frequency at the lowest mode
    shape: float
    foreign: np.ndarray  # (modes,): the probability that a mode is none of the model's
    weights: np.ndarray  # of the residuals: one over their expected variance

    @property
    def is_native(self) -> np.ndarray:
        return self.foreign < 0.5


class Discrepancy:
    """The density of the measured ln frequencies and unit shapes, for a batch of `Modes`."""

    def __init__(self, measured: MeasuredModes, blurred: bool = False) -> None:
        self.measured = measured
        of_frequency, of_shape = BLURRED_LEVELS if blurred else (FREQUENCY_LEVELS, SHAPE_LEVELS)
        frequency = measured.frequency
        rank = frequency.argsort().argsort()
        rising = rank**4 / (rank**4 + _FOREIGN_FROM**4)
        self._foreign = _FOREIGN_LOWEST + (_FOREIGN_HIGHEST - _FOREIGN_LOWEST) * rising
        variance = np.add.outer(measured.ln_frequency_sd**2, of_frequency.errors**2)[..., None]
        # Modes come sorted, so a foreign one may have been any of those up to its place.
        in_range = np.log((1 + rank) / _FOREIGN_RANGE)
        self._frequency = Scales.of(of_frequency, frequency, variance, in_range)
        self._axes, along_axes, ln_stretch = _principal_axes(measured)
        anywhere = np.array([_ln_foreign_shape(measured.shapes, mode) for mode in range(len(rank))])
        variance = along_axes[:, None] + of_shape.errors[:, None] ** 2
        shape = Scales.of(of_shape, frequency, variance, anywhere - ln_stretch)
        # Borrowing is the model's error alone. A loosely measured rotation must not cheapen it,
        # or two model modes could straddle a measured pair.
        of_borrowing = (shape.precision > 0) / of_shape.errors[:, None] ** 2
        self._shape = replace(shape, precision=np.concatenate([shape.precision, of_borrowing], 2))
        self._ln_foreign = float(np.sum(in_range + anywhere))

    def evaluate(self, modes: Modes) -> tuple[np.ndarray, np.ndarray]:
        """ln L, and the residuals (samples, measured modes, 1 + 2 × channels)."""
        pairs = self._pairs(modes)
        residuals = self._residuals(pairs)
        values = self._terms(pairs, residuals).ln_total + pairs.ln_chance + self._ln_foreign
        return np.where(np.isfinite(values), values, -np.inf), residuals

    def errors(self, modes: Modes, variance: np.ndarray | None = None) -> ModelErrors:
        """Of the first model in the batch, or of models whose residuals have this `variance` about
        that one's."""
        pairs = self._pairs(Modes(*(array[:1] for array in modes)))
        residuals = self._residuals(pairs)
        if variance is not None:
            residuals = np.sqrt(residuals**2 + variance.reshape(residuals.shape))
        return self._terms(pairs, residuals).errors()

    def residuals(self, modes: Modes) -> np.ndarray:
        """As `evaluate` gives them, at less cost."""
        return self._residuals(self._pairs(modes))

    def _pairs(self, modes: Modes) -> Pairs:
        return pair(self.measured.frequency, self.measured.shapes, modes)

    def _terms(self, pairs: Pairs, residuals: np.ndarray) -> _Terms:
        return _Terms(self._frequency, self._shape, self._foreign, residuals, pairs.partner)

    def _residuals(self, pairs: Pairs) -> np.ndarray:
        known = np.nan_to_num(self.measured.shapes)
        # As long as the chord between the two shapes, which keeps growing up to a right angle.
        stretch = np.sqrt(2 / (1 + np.abs(np.einsum("nmc,mc->nm", pairs.shape, known))))
        apart = np.einsum("nmc,mac->nma", pairs.shape, self._axes) * stretch[..., None]
        borrowed = np.einsum("nmc,mac->nma", pairs.borrowed, self._axes)
        gap = pairs.ln_frequency - np.log(self.measured.frequency)
        return np.concatenate([gap[..., None], apart, borrowed], axis=2)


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


class _Terms:
    """The sum over both levels of the product over modes."""

    def __init__(
        self,
        frequency: Scales,
        shape: Scales,
        foreign: np.ndarray,
        residuals: np.ndarray,
        partner: np.ndarray,
    ) -> None:
        squares = residuals**2
        self._scales = frequency, shape
        of_frequency, ln_frequency_scale = frequency.densities(squares[..., :1])
        of_shape, ln_shape_scale = shape.densities(squares[..., 1:])
        self._densities = of_frequency, of_shape
        native = ln_frequency_scale + ln_shape_scale + np.log1p(-foreign)
        native = np.where(partner == NO_PARTNER, -np.inf, native)
        scale = np.maximum(native, np.log(foreign))
        self._foreign = foreign * np.exp(-scale)
        self._native = np.exp(native - scale)
        self._given_level = [
            np.einsum("nmg,mlg->mln", density, scales.given_level, order="C")
            for density, scales in zip(self._densities, self._scales, strict=True)
        ]
        joint = np.outer(frequency.prior, shape.prior)[..., None] * np.ones(len(partner))
        for mode, (by_frequency, by_shape) in enumerate(zip(*self._given_level, strict=True)):
            if_native = (by_frequency * self._native[:, mode])[:, None] * by_shape
            if_native += self._foreign[:, mode]
            joint *= if_native
        self._joint = np.ascontiguousarray(joint.reshape(-1, len(partner)).T)
        with np.errstate(divide="ignore"):
            self.ln_total = np.log(self._joint.sum(axis=1)) + scale.sum(axis=1)

    def errors(self) -> ModelErrors:
        by_frequency, by_shape = (density[..., 0] for density in self._given_level)
        joint = self._joint[0].reshape(by_frequency.shape[1], -1) / self._joint[0].sum()
        # (modes, frequency level, shape level): the probability of both levels and a native mode.
        native = self._native[0, :, None, None] * by_frequency[:, :, None] * by_shape[:, None]
        native *= joint / (native + self._foreign[0, :, None, None])
        weights, levels = [], []
        for axis, scales, density in zip((2, 1), self._scales, self._densities, strict=True):
            on_grid = scales.given_level * density[0, :, None]
            of_level = native.sum(axis=axis) / on_grid.sum(axis=2)
            of_error = np.einsum("ml,mlg->mg", of_level, on_grid)
            weights.append(np.einsum("mg,mgc->mc", of_error, scales.precision))
            levels.append(float(np.exp(joint.sum(axis=axis - 1) @ np.log(scales.levels))))
        foreign = 1 - native.sum(axis=(1, 2))
        return ModelErrors(levels[0], levels[1], foreign, np.hstack(weights))
