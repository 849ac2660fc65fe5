"""Which of a grid of poles would explain the most of what a fit leaves."""

from __future__ import annotations

import numpy as np

from shm_update.modal.on_base.least_squares import TransferFit
from shm_update.modal.on_base.lines import TransferData

# The sizes are tuning values.
_TRIAL_DAMPING = (0.006, 0.02, 0.06)  # a factor of 3 apart, which the fit then bridges
_FEWEST_LINES = 0.3  # in a trial's half-width: a sharper one could fall between two lines
_FEW_ROWS = 12  # added to a trial's rows, so that one of very few does not win by chance
_STRIKES = 2  # poles in an octave that gain little, before it is left alone
_NEAR_FAILURE = 0.03  # in ln Hz at least: trials so near one that failed would end as it did
_NEAR_KEPT = 0.035  # in ln Hz: over half the widest step of the grid, so that a trial lies within
_RIDGE = 1e-5  # above the rounding of single precision, in which the sums are made for speed


class PoleScan:
    def __init__(self, data: TransferData) -> None:
        frequency, self._first_rows = np.unique(data.frequency, return_index=True)
        low, high = np.log(frequency[[0, -1]])
        self._centre, self._damping = _grid(low, high, data.duration)
        distance = frequency / np.exp(self._centre)[:, None] - 1
        self._kernel = 1 / (1 - 1j * distance / self._damping[:, None]).astype(np.complex64)
        self._power = np.abs(self._kernel) ** 2
        # Judged by what they explain for each row, the low modes with their few have a chance.
        rows_at_frequency = np.diff(self._first_rows, append=len(data.frequency))
        self._rows = self._power @ rows_at_frequency + _FEW_ROWS
        self._octave = np.floor((self._centre - high) / np.log(2))
        self._strikes = np.zeros(len(self._centre))
        self._is_open = np.ones(len(self._centre), bool)
        self._last = 0  # the trial that was last proposed

    @property
    def is_open(self) -> bool:
        return bool(self._is_open.any())

    def with_best_pole(self, fit: TransferFit, near: float | None = None) -> TransferFit:
        """A fit's start with one more pole: the best that is open, or that is `near` this ln Hz."""
        inputs = fit.rows.inputs / np.abs(fit.rows.inputs).max()
        eye = np.eye(inputs.shape[1])
        gram = self._summed(self._power, inputs, inputs)
        gram += _RIDGE * gram * eye + 1e-30 * eye
        whiten = np.linalg.inv(np.linalg.cholesky(gram))
        # The largest eigenvalue is what a trial explains with its best l and φ.
        cross = whiten @ self._summed(self._kernel, inputs, fit.residuals)
        values, vectors = np.linalg.eigh(cross @ cross.conj().swapaxes(1, 2))
        allowed = self._is_open if near is None else np.abs(self._centre - near) < _NEAR_KEPT
        best = self._last = int(np.argmax(values[:, -1] / self._rows * allowed))
        gain = whiten[best].conj().T @ vectors[best, :, -1]
        return TransferFit(
            fit.rows,
            np.append(fit.centre, self._centre[best]),
            np.append(fit.damping, self._damping[best]),
            np.vstack([fit.gains, gain / np.linalg.norm(gain)]),
        )

    def discourage(self, is_hopeless: bool) -> None:
        """Do not propose the last pole again, or any like it, and count it against its octave."""
        same_octave = self._octave == self._octave[self._last]
        self._strikes[same_octave] += _STRIKES if is_hopeless else 1
        self._is_open &= self._strikes < _STRIKES
        reach = max(2 * self._damping[self._last], _NEAR_FAILURE)
        self._is_open &= np.abs(self._centre - self._centre[self._last]) > reach

    def _summed(self, weights: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """For each trial, Σ weight leftᴴ right over the rows."""
        by_row = left.conj()[:, :, None] * right[:, None, :]
        by_frequency = np.add.reduceat(by_row, self._first_rows)
        sums = weights @ by_frequency.reshape(len(by_frequency), -1).astype(np.complex64)
        return sums.reshape(-1, *by_frequency.shape[1:]).astype(complex)


def _grid(low: float, high: float, duration: float) -> np.ndarray:
    """(2, trials): centres and dampings, in steps of a half-width between two ln frequencies."""
    trials = []
    for damping in _TRIAL_DAMPING:
        centres = np.arange(low + damping, high, damping)
        if damping < _TRIAL_DAMPING[-1]:  # the widest are tried everywhere
            centres = centres[damping * np.exp(centres) * duration > _FEWEST_LINES]
        trials += [(centre, damping) for centre in centres]
    return np.transpose(trials)
