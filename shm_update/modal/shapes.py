"""Shapes at every channel, by regression on the modes' own motion in a fitted band."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from shm_update.modal.ambient.whittle import BandFit
from shm_update.modal.poles import aligned
from shm_update.modal.spectrum import Spectrum


def regress_shapes(
    band: Spectrum, filters: np.ndarray, fit: BandFit
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The complex shapes (modes, channels), each bin's residual matrix, and its weights.

    The errors of shapes j and k have the covariance Σ weights[b, k, j] residuals[b]. The cost
    grows only as the square of the number of channels, and there may be fewer lines than those.
    """
    design = _design(fit)
    cross = band.matrix @ filters
    inner = filters.T @ cross
    moments = design @ inner @ _adjoint(design)
    weight = band.lines / _unexplained(band, cross, inner, fit)
    normal = np.tensordot(weight, moments, 1)
    scale = normal.diagonal().real ** -0.5
    inverse = np.linalg.inv(normal * np.outer(scale, scale) + 1e-9 * np.eye(len(scale)))
    inverse *= np.outer(scale, scale)
    coefficients = np.tensordot(weight, cross @ _adjoint(design), 1) @ inverse
    transfer = coefficients @ design
    explained = transfer @ _adjoint(cross - transfer @ inner / 2)
    residuals = band.matrix - explained - _adjoint(explained)
    leverage = weight * np.einsum("ij,bji->b", inverse, moments).real / band.lines
    own = inverse[: fit.modes]
    spread = weight**2 / band.lines / np.maximum(1 - leverage, 0.2)
    weights = own @ moments @ own.conj().T * spread[:, None, None]
    return coefficients[:, : fit.modes].T, residuals, weights


def unit_real_shapes(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearest real shapes of length 1, and matrices A with which they err by Re(A δshape)."""
    turn = aligned(shapes)
    real = (shapes * turn).real
    largest = np.take_along_axis(real, np.abs(real).argmax(axis=1)[:, None], 1)
    scale = np.sign(largest) / np.linalg.norm(real, axis=1, keepdims=True)
    units = real * scale
    across = np.eye(units.shape[1]) - units[:, :, None] * units[:, None, :]
    return units, across * (turn * scale)[:, :, None]


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(1, 2)


def _design(fit: BandFit) -> np.ndarray:
    """(bins, regressors, size): what makes each regressor from the filtered channels.

    They are the terms of the model's cross-spectrum of any channel with the filtered ones. The
    coefficients of the first, one for each mode, are that channel's entries in the shapes.
    """
    shapes, g = fit.vectors()
    functions, m = fit.state.functions, fit.modes
    h = functions[:, : fit.poles, None]
    free = (functions[:, m:, None, None] * np.eye(fit.size)).reshape(len(h), -1, fit.size)
    rows = [h[:, :m] * g[:m].conj(), (h[:, :m] * shapes[:m]).conj(), free]
    return np.concatenate(rows, axis=1) @ fit.state.inverse


def _unexplained(band: Spectrum, cross: np.ndarray, inner: np.ndarray, fit: BandFit) -> np.ndarray:
    """Roughly how loud the motion outside the modes' directions is in each bin."""
    power = np.einsum("bii->bi", band.matrix).real
    share = band.lines * fit.state.functions[:, : fit.modes].real.sum(axis=1)
    transfer = np.tensordot(share, cross, 1) @ np.linalg.pinv(np.tensordot(share, inner, 1))
    left = power + np.sum((transfer @ inner - 2 * cross) * transfer.conj(), axis=2).real
    typical = np.median(power, axis=0)
    left = (left / typical).sum(axis=1) + 1e-9 * (power / typical).sum(axis=1)
    # Smoothing keeps a bin with few lines from setting its own weight.
    total, lines = ndimage.convolve1d([left * band.lines, band.lines], [1, 2, 1], axis=1)
    return total / lines
