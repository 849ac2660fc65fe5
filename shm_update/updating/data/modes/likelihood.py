"""Measured modes as data for updating."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import bdtrc, chdtrc

from shm_update.likelihood import Likelihood, MisfitMap, Residuals
from shm_update.modal.measured import MeasuredModes
from shm_update.models import Modes
from shm_update.numerics.finite_differences import slopes
from shm_update.updating.data.modes.discrepancy import Discrepancy
from shm_update.updating.data.modes.pairing import EQUAL, pair

_NO_INFORMATION = 1e-6
# What a fair model of a real building leaves: 2 % in frequency, a MAC of 0.96, one mode in ten.
_FAIR_FREQUENCY, _FAIR_SHAPE, _FAIR_FOREIGN = 0.02, 0.2, 0.1
_LOW = 6  # modes: above them, a building may have any number that are not of rigid floors
_SHAPE_DEGREES, _MISFIT_SCORE = 3, 3.0


class ModalLikelihood(Likelihood):
    """It has no unknowns of its own: the model's error is summed over."""

    def __init__(self, measured: MeasuredModes, mode_count: int, blurred: bool = False) -> None:
        self.measured, self.mode_count, self.unknowns = measured, mode_count, {}
        self.locations = [each for each in measured.locations if each is not None]
        self.discrepancy = Discrepancy(measured, blurred)

    def __call__(self, modes: Modes, own: np.ndarray) -> np.ndarray:
        return self.discrepancy.evaluate(modes)[0]

    def blurred(self, blur: float) -> ModalLikelihood:
        return ModalLikelihood(self.measured, self.mode_count, blurred=True)

    def of_lowest(self, count: int) -> ModalLikelihood:
        return ModalLikelihood(
            self.measured.only(range(len(self.measured))[:count]), self.mode_count
        )

    def linearised(self, modes: Modes, own: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        values, residuals = self.discrepancy.evaluate(modes)
        if not np.isfinite(values).all():
            raise np.linalg.LinAlgError("the model has no modes here")
        root = np.sqrt(self.discrepancy.errors(modes).weights).ravel()
        jacobian = (slopes(residuals.reshape(len(values), -1)) * root).T[root > 0]
        yield jacobian, np.zeros(len(jacobian))
        # The score also holds the chances of finding each mode, which have no residual.
        yield slopes(values[:, None]).T * _NO_INFORMATION, np.array([1 / _NO_INFORMATION])

    def residuals(self, modes: Modes, own: np.ndarray) -> list[Residuals]:
        """Against the error that any model of a real building has, and not the learned one."""
        measured, native = self.measured, self.discrepancy.errors(modes).foreign < 0.5
        frequency, pairs = (
            measured.frequency,
            pair(measured.frequency, measured.shapes, modes, EQUAL),
        )
        gaps = pairs.ln_frequency[0] - np.log(frequency)
        apart = np.nansum((pairs.shape[0] - measured.shapes) ** 2, axis=1)
        # A shape's errors go together, so that they count as a few at most.
        degrees = np.clip(np.sum(~np.isnan(measured.shapes), axis=1) - 1, 0, _SHAPE_DEGREES)
        squares = gaps**2 / (_FAIR_FREQUENCY**2 + measured.ln_frequency_sd**2)
        squares += degrees * apart / (_FAIR_SHAPE**2 + np.nansum(measured.shape_sd**2, axis=1))
        total = max(np.sum(1 + degrees[native]), 1)
        chances = (
            chdtrc(total, squares[native].sum()),
            bdtrc(np.sum(~native[:_LOW]) - 1, len(native[:_LOW]), _FAIR_FOREIGN),
        )
        score = np.where(native, np.sqrt(squares / (1 + degrees)), np.inf)[:, None]
        by_mode = MisfitMap(np.column_stack([frequency, frequency]), score, _MISFIT_SCORE)
        return [Residuals(float(min(chances)), float(squares[native].sum() / total), by_mode)]

    def wanted_frequencies(
        self, modes: Modes, own: np.ndarray, count: int, fits: bool, rng: np.random.Generator
    ) -> np.ndarray:
        top = self.measured.frequency[-1] * (1 + 2 * _FAIR_FREQUENCY)
        return np.tile(np.where(modes.frequency[0] < top, modes.frequency[0], np.nan), (count, 1))
