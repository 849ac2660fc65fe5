"""A record with a measured base as Fourier lines, and the noise that weights them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shm_update.modal.on_base.least_squares import Rows
from shm_update.modal.spectrum import Spectrum

_STEP = 0.002  # in ln Hz: the transfer function is taken as constant within it
_NOISE_ROWS, _NOISE_WIDTH = 5, 0.05  # on each side, over which the noise's level is averaged
_LEAST_NOISE = 1e-4  # of the response's power: no building is more linear
_LAGS = 12
_SHRINKAGE = 0.1  # of the channels' correlation


@dataclass(frozen=True, eq=False)
class Noise:
    """The errors of a row have the covariance level × root rootᵀ."""

    level: np.ndarray
    root: np.ndarray
    deviance: float  # − ln L


class TransferData:
    """The lines of a bin are replaced by one row for each input, which gives the same fit.

    `spectrum` has the `bases` first, then the constant input if `has_ends`, then the floors.
    """

    def __init__(self, spectrum: Spectrum, bases: int, has_ends: bool) -> None:
        bins = spectrum.merged(np.floor(spectrum.centre / _STEP))
        inputs, low, high = bases + has_ends, np.exp(bins.low), np.exp(bins.high)
        count = np.maximum(np.round((high - low) * bins.duration), 1)
        lines = count if has_ends else bins.lines
        # The inputs' density at a typical resonance sets the scale of l.
        size = np.sqrt(np.einsum("b,bii->i", high - low, bins.matrix).real[:inputs] / high[-1])
        values, vectors = np.linalg.eigh(bins.matrix[:, :inputs, :inputs] / np.outer(size, size))
        used = (np.arange(inputs)[::-1] < count[:, None]) & (values > 1e-12 * values[:, -1:])
        own, which = np.nonzero(used)
        vectors, root = vectors[own, :, which], np.sqrt(values[own, which] / lines[own])[:, None]
        cross = bins.matrix[own, inputs:, :inputs] / size
        self.frequency = (low + high)[own] / 2
        self.width = ((high - low) / used.sum(axis=1))[own]
        self.lines = (lines / used.sum(axis=1))[own]
        self.inputs = vectors * root * lines[own, None]
        self.outputs = np.einsum("rci,ri->rc", cross, vectors) / root
        self._merged = count[own] > 1
        self.duration = bins.duration
        s = 1j * self.frequency[:, None] / self.frequency[-1]
        # Modes above the band and small delays need powers of s; ends in another quantity, too.
        terms = [self.inputs[:, :bases] * s**power for power in range(3)]
        terms += [self.inputs[:, bases:] * s**power for power in range(-1, 3)]
        self._smooth = np.hstack(terms)
        index, centre = np.arange(len(own)), np.log(self.frequency)
        first = np.minimum(np.searchsorted(centre, centre - _NOISE_WIDTH), index - _NOISE_ROWS)
        last = np.maximum(np.searchsorted(centre, centre + _NOISE_WIDTH), index + _NOISE_ROWS + 1)
        self._windows = np.clip(np.column_stack([first, last]), 0, len(own))

    def rows(self, noise: Noise) -> Rows:
        weight = noise.level[:, None] ** -0.5
        outputs = self.outputs @ np.linalg.inv(noise.root).T * weight
        return Rows(
            2j * np.pi * self.frequency, self.inputs * weight, outputs, self._smooth * weight
        )

    def noise(self, residuals: np.ndarray) -> Noise:
        """Estimated from residuals in the channels' own units."""
        count, channels = residuals.shape
        root = np.diag(np.sqrt(np.median(np.abs(residuals) ** 2, axis=0)) + 1e-150)
        for _ in range(2):
            scaled = residuals / np.sqrt(self._level(residuals, root))[:, None]
            covariance = (scaled.T @ scaled.conj()).real / count
            covariance += _SHRINKAGE * (np.diag(covariance.diagonal()) - covariance)
            root = np.linalg.cholesky(covariance)
        level = self._level(residuals, root)
        misfit = _power(residuals, root) / level + np.log(level)
        deviance = channels * misfit.sum() + 2 * count * np.log(root.diagonal()).sum()
        return Noise(level, root, float(deviance))

    def dependence(self, residuals: np.ndarray) -> float:
        """How many lines of whitened residuals count as one.

        What a linear model misses of an earthquake comes in its few strong seconds, and so is
        smooth in frequency. Sensor noise is not, and gives 1.
        """
        single = residuals[: np.argmax(np.append(self._merged, True))]
        if len(single) < 4 * _LAGS:
            return 1.0
        single = single / np.linalg.norm(single, axis=1, keepdims=True)
        lags = np.abs([np.vdot(single[:-k], single[k:]) / len(single) for k in range(1, _LAGS + 1)])
        return max(1.0, 1 + 2 * float(np.sum(lags**2 - 1 / single.size)))

    def _level(self, residuals: np.ndarray, root: np.ndarray) -> np.ndarray:
        power = _power(residuals, root) + _LEAST_NOISE * _power(self.outputs, root) / self.lines
        sums = np.add.reduceat(np.append(power, 0), self._windows.ravel())[::2]
        return sums / np.diff(self._windows)[:, 0]


def _power(values: np.ndarray, root: np.ndarray) -> np.ndarray:
    return np.mean(np.abs(values @ np.linalg.inv(root).T) ** 2, axis=1)
