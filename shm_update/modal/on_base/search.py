"""The modes of a building on a measured base: add poles for as long as the evidence wants them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from shm_update.modal.on_base.least_squares import TransferFit
from shm_update.modal.on_base.lines import Noise, TransferData

_TRIAL_DAMPING = (0.006, 0.02, 0.06)
MOST_POLES = 24
_PATIENCE = 2  # poles in an octave that gain little, before it is left alone
_FEW_ROWS = 12
_SAME_MAC = 0.85
_WANDER = 0.12  # in ln Hz: how far one mode's frequency may move during an earthquake


@dataclass(frozen=True, eq=False)
class WeightedFit:
    fit: TransferFit
    noise: Noise
    """That which weighted the fit."""

    @property
    def shapes(self) -> np.ndarray:
        return self.fit.shapes @ self.noise.root.T

    @property
    def residuals(self) -> np.ndarray:
        return self.fit.residuals @ self.noise.root.T * np.sqrt(self.noise.level)[:, None]


def find_poles(data: TransferData, keep: Sequence[float]) -> WeightedFit:
    """The first poles are those at the frequencies to keep."""
    inputs, channels = data.inputs.shape[1], data.outputs.shape[1]
    needed = 2 * (np.sqrt(channels) + np.sqrt(inputs)) ** 2 + 20
    noise, scan = data.noise(data.outputs), _PoleScan(data)
    none = TransferFit(data.rows(noise), np.empty(0), np.empty(0), np.empty((0, inputs), complex))
    best = _refitted(data, WeightedFit(none, noise))
    for frequency in keep:
        best = _refitted(data, scan.added(best, np.log(frequency)))
    while scan.is_open and len(best.fit.centre) < min(MOST_POLES, len(data.lines) // 6):
        trial = _refitted(data, scan.added(best))
        gain = 0 if _repeats(trial, data.duration, len(keep)) else _gain(data, best, trial)
        best = trial if gain > needed else best
        if gain < 2 * needed:
            scan.discourage(2 if 0 < gain < needed / 2 else 1)
    if len(best.fit.centre) == MOST_POLES:
        return best
    return _refitted(data, _pruned(data, _refitted(data, best), needed, len(keep)))


def _gain(data: TransferData, fewer: WeightedFit, more: WeightedFit) -> float:
    return (fewer.noise.deviance - more.noise.deviance) / data.dependence(more.fit.residuals)


def _refitted(data: TransferData, start: WeightedFit) -> WeightedFit:
    """Fit the poles, then the noise."""
    fit = start.fit.improved()
    noise = data.noise(WeightedFit(fit, start.noise).residuals)
    return WeightedFit(replace(fit, rows=data.rows(noise)), noise)


def _pruned(data: TransferData, best: WeightedFit, needed: float, kept: int) -> WeightedFit:
    """Early poles may only have stood in for later ones."""
    for pole in range(len(best.fit.centre) - 1, kept - 1, -1):
        without = best.fit.without(pole)
        if without.cost - best.fit.cost < 10 * needed:
            trial = _refitted(data, WeightedFit(without, best.noise))
            best = trial if _gain(data, trial, best) < needed else best
    return best


def _repeats(found: WeightedFit, duration: float, kept: int) -> bool:
    """A mode whose frequency moves with its amplitude shows as several poles of one shape."""
    centre, damping, shapes = found.fit.centre, found.fit.damping, found.shapes
    shapes = shapes / np.linalg.norm(found.noise.root, axis=1)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    near = np.abs(centre - centre[:, None]) < np.clip(damping + damping[:, None], _WANDER, 0.2)
    # Poles that lie within a line of each other are told apart by their shapes alone.
    unresolved = np.abs(np.exp(centre) - np.exp(centre)[:, None]) * duration < 1.5
    likeness = np.abs(shapes @ shapes.conj().T) ** 2
    same = np.triu((near & (likeness > _SAME_MAC)) | (unresolved & (likeness > 0.5)), 1)
    return bool(same[:, kept:].any())


class _PoleScan:
    """Which of a grid of poles would explain the most of what a fit leaves."""

    def __init__(self, data: TransferData) -> None:
        frequency, self._starts = np.unique(data.frequency, return_index=True)
        low, high = np.log(frequency[[0, -1]])
        grid = [
            (centre, damping)
            for damping in _TRIAL_DAMPING
            for centre in np.arange(low + damping, high, damping)
            if damping * np.exp(centre) * data.duration > 0.3 or damping == _TRIAL_DAMPING[-1]
        ]
        self._centre, self._damping = np.transpose(grid)
        distance = frequency / np.exp(self._centre)[:, None] - 1
        self._kernel = 1 / (1 - 1j * distance / self._damping[:, None]).astype(np.complex64)
        self._power = np.abs(self._kernel) ** 2
        # Judged by the share that they explain, the low modes with their few lines have a chance.
        self._rows = self._power @ np.diff(self._starts, append=len(data.frequency)) + _FEW_ROWS
        self._octave = np.floor((self._centre - high) / np.log(2))
        self._strikes = np.zeros(len(grid))
        self._open, self._last = np.ones(len(grid), bool), 0

    def added(self, found: WeightedFit, near: float | None = None) -> WeightedFit:
        fit = found.fit
        inputs = fit.rows.inputs / np.abs(fit.rows.inputs).max()
        cross = self._summed(self._kernel, inputs, fit.residuals)
        gram = self._summed(self._power, inputs, inputs)
        gram += 1e-5 * gram * np.eye(inputs.shape[1]) + 1e-30 * np.eye(inputs.shape[1])
        whiten = np.linalg.inv(np.linalg.cholesky(gram))
        cross = whiten @ cross
        values, vectors = np.linalg.eigh(cross @ cross.conj().swapaxes(1, 2))
        allowed = self._open if near is None else np.abs(self._centre - near) < 0.035
        self._last = at = int(np.argmax(values[:, -1] / self._rows * allowed))
        gain = whiten[at].conj().T @ vectors[at, :, -1]
        more = TransferFit(
            fit.rows,
            np.append(fit.centre, self._centre[at]),
            np.append(fit.damping, self._damping[at]),
            np.vstack([fit.gains, gain / np.linalg.norm(gain)]),
        )
        return WeightedFit(more, found.noise)

    @property
    def is_open(self) -> bool:
        return bool(self._open.any())

    def discourage(self, strikes: int) -> None:
        """Do not propose the last pole again, or any like it, and count it against its octave."""
        self._strikes += strikes * (self._octave == self._octave[self._last])
        self._open &= self._strikes < _PATIENCE
        reach = max(2 * self._damping[self._last], 0.03)
        self._open &= np.abs(self._centre - self._centre[self._last]) > reach

    def _summed(self, weights: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        products = np.add.reduceat(left.conj()[:, :, None] * right[:, None, :], self._starts)
        sums = weights @ products.reshape(len(products), -1).astype(np.complex64)
        return sums.reshape(-1, *products.shape[1:]).astype(complex)
