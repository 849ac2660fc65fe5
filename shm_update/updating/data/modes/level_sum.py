"""The sum, over both levels of a model's error, of the product of the modes' densities."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from shm_update.numerics.compilation import inlined, kernel
from shm_update.numerics.lanes import at_least
from shm_update.numerics.simd import WIDTH, exp, if_less, load, log, spread, store
from shm_update.updating.data.modes.error_levels import Scales

_LEAST_LOG = -200.0  # of a density over the greatest: keeps products of two clear of underflow


class ModelErrors(NamedTuple):
    """What one model's residuals say of its error."""

    frequency: float  # the level: the sd of ln frequency at the lowest mode
    shape: float
    foreign: np.ndarray  # (modes,): the probability that a mode is none of the model's
    weights: np.ndarray  # of the residuals: one over their expected variance

    @property
    def is_native(self) -> np.ndarray:
        return self.foreign < 0.5


class _Terms(NamedTuple):
    """Of the last block of samples. Each array ends with the lanes."""

    of_frequency: np.ndarray  # (modes, grid): the density at each error, scaled to a greatest of 1
    of_shape: np.ndarray
    native: np.ndarray  # (modes,): what multiplies both densities
    foreign: np.ndarray  # (modes,): what is added to their product
    joint: np.ndarray  # (frequency level, shape level)


@dataclass(frozen=True)
class LevelSum:
    """`residuals` are (blocks, modes, frequency and then shape, lanes), and `is_paired` is the
    same without the third axis."""

    frequency: Scales
    shape: Scales
    foreign: np.ndarray  # the prior probability that each mode is none of the model's

    def ln_total(self, residuals: np.ndarray, is_paired: np.ndarray) -> np.ndarray:
        return self._summed(residuals, is_paired)[0]

    def errors(self, residuals: np.ndarray, is_paired: np.ndarray) -> ModelErrors:
        """Of the first sample of one block."""
        terms = _Terms(*(array[..., 0] for array in self._summed(residuals, is_paired)[1]))
        kinds = (self.frequency, terms.of_frequency), (self.shape, terms.of_shape)
        on_grids = [scales.given_level * density[:, None] for scales, density in kinds]
        by_frequency, by_shape = (on_grid.sum(axis=2) for on_grid in on_grids)
        joint = terms.joint / terms.joint.sum()
        # (modes, frequency level, shape level): the probability of both levels and a native mode.
        native = terms.native[:, None, None] * by_frequency[:, :, None] * by_shape[:, None]
        native *= joint / (native + terms.foreign[:, None, None])
        weights, levels = [], []
        for axis, (scales, _), on_grid in zip((2, 1), kinds, on_grids, strict=True):
            of_level = native.sum(axis=axis) / on_grid.sum(axis=2)
            of_error = np.einsum("ml,mlg->mg", of_level, on_grid)
            weights.append(np.einsum("mg,mgc->mc", of_error, scales.precision))
            levels.append(float(np.exp(joint.sum(axis=axis - 1) @ np.log(scales.levels))))
        foreign = 1 - native.sum(axis=(1, 2))
        return ModelErrors(levels[0], levels[1], foreign, np.hstack(weights))

    def _summed(self, residuals: np.ndarray, is_paired: np.ndarray) -> tuple[np.ndarray, _Terms]:
        frequency, shape, modes = self.frequency, self.shape, len(self.foreign)
        terms = _Terms(
            np.empty((*frequency.ln_peak.shape, WIDTH)),
            np.empty((*shape.ln_peak.shape, WIDTH)),
            np.empty((modes, WIDTH)),
            np.empty((modes, WIDTH)),
            np.empty((len(frequency.prior), len(shape.prior), WIDTH)),
        )
        ln_total = np.empty((len(residuals), WIDTH))
        grids = [(kind.ln_peak, kind.precision, kind.given_level) for kind in (frequency, shape)]
        priors = np.outer(frequency.prior, shape.prior), self.foreign
        _sum_levels(residuals, 1.0 * is_paired, *grids, *priors, *terms, ln_total)
        return ln_total, terms


_Grid = tuple[np.ndarray, np.ndarray, np.ndarray]


@inlined
def _densities(
    residuals: np.ndarray, grid: _Grid, mode: int, density: np.ndarray, by_level: np.ndarray
) -> Any:
    """Of one mode's residuals, at each error and at each level. Returns ln of their scale."""
    ln_peak, precision, given_level = grid
    errors = ln_peak.shape[1]
    greatest = spread(-np.inf)
    for error in range(errors):
        square = spread(0.0)
        for c in range(len(residuals)):
            square += load(residuals, c) * load(residuals, c) * precision[mode, error, c]
        ln_density = ln_peak[mode, error] - 0.5 * square
        store(density, (mode, error), ln_density)
        greatest = if_less(ln_density, greatest, greatest, ln_density)  # keeps a NaN
    for error in range(errors):
        ln_density = at_least(load(density, (mode, error)) - greatest, _LEAST_LOG)
        store(density, (mode, error), exp(ln_density))
    for level in range(len(by_level)):
        total = spread(0.0)
        for error in range(errors):
            total += load(density, (mode, error)) * given_level[mode, level, error]
        store(by_level, level, total)
    return greatest


@kernel
def _sum_levels(
    residuals: np.ndarray,
    is_paired: np.ndarray,
    frequency: _Grid,
    shape: _Grid,
    prior: np.ndarray,
    prior_foreign: np.ndarray,
    of_frequency: np.ndarray,
    of_shape: np.ndarray,
    native: np.ndarray,
    foreign: np.ndarray,
    joint: np.ndarray,
    ln_total: np.ndarray,
) -> None:
    rows, columns = prior.shape
    by_frequency, by_shape = np.empty((rows, WIDTH)), np.empty((columns, WIDTH))
    for block in range(len(residuals)):
        for row, column in np.ndindex(rows, columns):
            store(joint, (row, column), prior[row, column])
        ln_scale = spread(0.0)
        for mode, chance in enumerate(prior_foreign):
            of_mode = residuals[block, mode]
            ln_native = _densities(of_mode[:1], frequency, mode, of_frequency, by_frequency)
            ln_native += _densities(of_mode[1:], shape, mode, of_shape, by_shape)
            ln_native += np.log1p(-chance)
            ln_native = if_less(0.0, load(is_paired, (block, mode)), ln_native, -np.inf)
            larger = if_less(ln_native, np.log(chance), np.log(chance), ln_native)  # keeps a NaN
            ln_scale += larger
            if_native = exp(at_least(ln_native - larger, 3 * _LEAST_LOG))
            if_foreign = exp(at_least(np.log(chance) - larger, 3 * _LEAST_LOG))
            store(native, mode, if_native)
            store(foreign, mode, if_foreign)
            for row in range(rows):
                weight = load(by_frequency, row) * if_native
                for column in range(columns):
                    density = weight * load(by_shape, column) + if_foreign
                    store(joint, (row, column), load(joint, (row, column)) * density)
        total = spread(0.0)
        for row, column in np.ndindex(rows, columns):
            total += load(joint, (row, column))
        store(ln_total, block, log(at_least(total, 1e-300)) + ln_scale)
