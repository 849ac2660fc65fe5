"""Shapes at every channel, by regression on the modes' motion in a fitted band.

The poles are fitted in a few filtered mixtures of the channels. This step then costs only the
square of the number of channels, and works with fewer lines than channels.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from shm_update.modal.ambient.whittle import BandFit
from shm_update.modal.spectrum import Spectrum

_RIDGE = 1e-9  # keeps the equations solvable where two regressors are alike, or there is no noise
_LEAST_FREEDOM = 0.2  # of 1 − leverage: a bin that the fit follows closely inflates errors no more


class ShapeRegression(NamedTuple):
    shapes: np.ndarray  # (modes, channels), complex
    residuals: np.ndarray  # (bins, channels, channels): the spectral matrix that is left
    weights: np.ndarray  # (bins, modes, modes): each bin's share in the errors

    def covariance(self, first: int, second: int) -> np.ndarray:
        """(channels, channels), of the errors of two complex shapes."""
        return np.tensordot(self.weights[:, second, first], self.residuals, 1)


def regress_shapes(band: Spectrum, filters: np.ndarray, fit: BandFit) -> ShapeRegression:
    """Weighted least squares over the bins, with a sandwich estimate of the errors."""
    design = _design(fit)
    cross = band.matrix @ filters  # of the channels with the filtered ones
    filtered = filters.T @ cross
    moments = design @ filtered @ _adjoint(design)
    weight = band.lines / _unexplained(band, cross, filtered, fit)
    inverse = _inverse(np.tensordot(weight, moments, 1))
    coefficients = np.tensordot(weight, cross @ _adjoint(design), 1) @ inverse

    transfer = coefficients @ design
    explained = transfer @ _adjoint(cross - transfer @ filtered / 2)
    residuals = band.matrix - explained - _adjoint(explained)

    leverage = weight * np.einsum("ij,bji->b", inverse, moments).real / band.lines
    spread = weight**2 / band.lines / np.maximum(1 - leverage, _LEAST_FREEDOM)
    of_shapes = inverse[: fit.modes]
    weights = of_shapes @ moments @ of_shapes.conj().T * spread[:, None, None]
    return ShapeRegression(coefficients[:, : fit.modes].T, residuals, weights)


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(1, 2)


def _inverse(normal: np.ndarray) -> np.ndarray:
    scale = normal.diagonal().real ** -0.5
    scales = np.outer(scale, scale)
    return np.linalg.inv(normal * scales + _RIDGE * np.eye(len(scale))) * scales


def _design(fit: BandFit) -> np.ndarray:
    """(bins, regressors, size): what makes each regressor from the filtered channels.

    They are the terms of the model's cross-spectrum of any channel with the filtered ones. The
    coefficients of the first, one for each mode, are that channel's entries in the shapes.
    """
    shapes, g = fit.vectors()
    modes = slice(fit.modes)
    functions = fit.state.functions
    h = functions[:, modes, None]
    # The neighbours and the background may act along any direction.
    free = functions[:, fit.modes :, None, None] * np.eye(fit.size)
    terms = [h * g[modes].conj(), (h * shapes[modes]).conj(), free.reshape(len(h), -1, fit.size)]
    return np.concatenate(terms, axis=1) @ fit.state.inverse


def _unexplained(
    band: Spectrum, cross: np.ndarray, filtered: np.ndarray, fit: BandFit
) -> np.ndarray:
    """Roughly how loud the motion outside the modes' directions is in each bin."""
    at_peaks = band.lines * fit.state.functions[:, : fit.modes].real.sum(axis=1)
    transfer = np.tensordot(at_peaks, cross, 1) @ np.linalg.pinv(
        np.tensordot(at_peaks, filtered, 1)
    )
    change = np.sum((transfer @ filtered - 2 * cross) * transfer.conj(), axis=2).real
    typical = np.median(band.psd, axis=0)
    left = ((band.psd + change) / typical).sum(axis=1)
    left += _RIDGE * (band.psd / typical).sum(axis=1)
    # Smoothing keeps a bin with few lines from setting its own weight.
    total, lines = ndimage.convolve1d([left * band.lines, band.lines], [1, 2, 1], axis=1)
    return total / lines
