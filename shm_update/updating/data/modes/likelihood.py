"""The likelihood of measured modes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import bdtrc, chdtrc

from shm_update.modal.measured import MeasuredModes
from shm_update.models import Modes
from shm_update.numerics.finite_differences import slopes
from shm_update.spectra.misfit import MisfitMap, Residuals
from shm_update.updating.data.modes.discrepancy import Discrepancy
from shm_update.updating.data.modes.pairing import EQUAL, pair
from shm_update.updating.likelihood import LeastSquares, Likelihood

LOWEST_MODES = 6  # above them, a building may have any number that are not of rigid floors
_NO_INFORMATION = 1e-6  # scales a row of the Jacobian so that it adds to the score alone
_REWEIGHTINGS = 3  # each closes most of the gap that is left
# On those sds, since chains stick where a guide is too thin. The error's level varies, and most
# that of the frequencies, which are few. Both were set on the benchmark's tuning buildings.
_WIDER_FREQUENCIES = 1.7
_WIDER_SHAPES = 1.18  # less, since many channels fix their level
# What a fair model of a real building leaves.
_FAIR_FREQUENCY = 0.02  # sd of its logarithm
_FAIR_SHAPE = 0.2  # the distance between unit shapes: a MAC of 0.96
_FAIR_FOREIGN = 0.1  # the share of the modes that are none of the model's
_SHAPE_DEGREES = 3  # of freedom, at most: a shape's errors go together
_MISFIT_SCORE = 3.0  # sds, from which a mode is marked as not fitting


class ModalLikelihood(Likelihood):
    """It has no nuisance parameters: the model's error is summed over."""

    is_least_squares = True

    def __init__(self, measured: MeasuredModes, mode_count: int, blurred: bool = False) -> None:
        self.measured = measured
        self.mode_count = mode_count
        self.unknowns = {}
        self.locations = [place for place in measured.locations if place is not None]
        self.discrepancy = Discrepancy(measured, blurred)

    def __call__(self, modes: Modes, nuisance: np.ndarray) -> np.ndarray:
        return self.discrepancy.log_likelihood(modes)

    def blurred(self, blur: float) -> ModalLikelihood:
        return ModalLikelihood(self.measured, self.mode_count, blurred=True)

    @property
    def measured_count(self) -> int:
        return len(self.measured)

    def of_lowest(self, count: int) -> ModalLikelihood:
        lowest = self.measured.only(range(min(count, len(self.measured))))
        return ModalLikelihood(lowest, self.mode_count)

    def least_squares(self, modes: Modes) -> LeastSquares:
        """A peak fits better than a usual sample does, so the sds are those that the residuals'
        mean squares over the posterior give, as in expectation–maximisation."""
        values, residuals = self.discrepancy.evaluate(modes)
        flat = residuals.reshape(len(values), -1)
        jacobian = slopes(flat).T
        at_peak = weights = self.discrepancy.errors(modes).weights.ravel()
        for _ in range(_REWEIGHTINGS):
            precision = jacobian.T * weights @ jacobian + np.eye(jacobian.shape[1])
            variance = np.sum(jacobian * np.linalg.solve(precision, jacobian.T).T, axis=1)
            weights = self.discrepancy.errors(modes, variance).weights.ravel()
        slope = slopes(values[:, None])[:, 0] + (flat[0] * (at_peak - weights)) @ jacobian
        wider = np.full(residuals.shape[1:], _WIDER_SHAPES)
        wider[:, 0] = _WIDER_FREQUENCIES
        root = np.sqrt(weights) / wider.ravel()

        def whitened(modes: Modes) -> np.ndarray:
            return self.discrepancy.residuals(modes).reshape(len(modes.frequency), -1) * root

        return LeastSquares(whitened, jacobian * root[:, None], slope)

    def linearised(
        self, modes: Modes, nuisance: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        values, residuals = self.discrepancy.evaluate(modes)
        if not np.isfinite(values).all():
            raise np.linalg.LinAlgError("the model has no modes here")
        root = np.sqrt(self.discrepancy.errors(modes).weights).ravel()
        jacobian = (slopes(residuals.reshape(len(values), -1)) * root).T[root > 0]
        yield jacobian, np.zeros(len(jacobian))
        # The score also holds the chances of finding each mode, which have no residual.
        yield slopes(values[:, None]).T * _NO_INFORMATION, np.array([1 / _NO_INFORMATION])

    def residuals(self, modes: Modes, nuisance: np.ndarray) -> list[Residuals]:
        """Against the error that any model of a real building has, and not the learned one."""
        is_native = self.discrepancy.errors(modes).is_native
        squares, degrees = self._chi_squared(modes)
        total, total_degrees = squares[is_native].sum(), max(np.sum(degrees[is_native]), 1)
        lowest = is_native[:LOWEST_MODES]
        p_value = min(
            chdtrc(total_degrees, total),
            bdtrc(np.sum(~lowest) - 1, len(lowest), _FAIR_FOREIGN),
        )
        scores = np.where(is_native, np.sqrt(squares / degrees), np.inf)[:, None]
        edges = np.column_stack([self.measured.frequency] * 2)
        by_mode = MisfitMap(edges, scores, _MISFIT_SCORE)
        return [Residuals(float(p_value), float(total / total_degrees), by_mode)]

    def _chi_squared(self, modes: Modes) -> tuple[np.ndarray, np.ndarray]:
        """Of each measured mode against a fair model, and its degrees of freedom."""
        measured = self.measured
        pairs = pair(measured.frequency, measured.shapes, modes, EQUAL)
        gaps = pairs.ln_frequency[0] - np.log(measured.frequency)
        frequency_variance = _FAIR_FREQUENCY**2 + measured.ln_frequency_sd**2
        distances = np.nansum((pairs.shape[0] - measured.shapes) ** 2, axis=1)
        shape_variance = _FAIR_SHAPE**2 + np.nansum(measured.shape_sd**2, axis=1)
        readings = np.sum(~np.isnan(measured.shapes), axis=1)
        shape_degrees = np.clip(readings - 1, 0, _SHAPE_DEGREES)
        squares = gaps**2 / frequency_variance + shape_degrees * distances / shape_variance
        return squares, 1 + shape_degrees

    def wanted_frequencies(
        self, modes: Modes, nuisance: np.ndarray, count: int, fits: bool, rng: np.random.Generator
    ) -> np.ndarray:
        top = self.measured.frequency[-1] * (1 + 2 * _FAIR_FREQUENCY)
        frequency = modes.frequency[0]
        return np.tile(np.where(frequency < top, frequency, np.nan), (count, 1))
