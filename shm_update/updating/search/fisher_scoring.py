"""Fisher scoring: the nearest peak of a posterior, and its curvature there."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from shm_update.models import Modes
from shm_update.numerics.finite_differences import stepped
from shm_update.spectra.misfit import Residuals
from shm_update.updating.likelihood import Likelihood
from shm_update.updating.search.peaks import Peak

# Every pair of a stiffening and a length is tried in one batch, which costs little more than one.
_STIFFENING = np.array([0, 3, 30, 300, 3e3, 3e4])  # Levenberg's, added to the curvature
_LENGTHS = np.array([0.3, 1, 2, 4])  # times the step
_GAINS_TO_COME = 8  # times its last step's gain: generous, as gains fall by a third a step or more
_LONGEST_MOVE = 1.0  # of any coordinate in one step: the prior's sd


class Effort(NamedTuple):
    """A climb ends after so many steps, or when one gains less than `tolerance` in ln density.
    It is given up once it is clear that it will end below the height `worth`."""

    steps: int
    tolerance: float
    worth: float = -np.inf


TO_THE_TOP = Effort(40, 0.05)  # the height is then good to far less than `BETTER`
_SETTLING = Effort(8, 2.0)  # enough for damping, forces and noise to find their size


class Surface:
    """A posterior: a likelihood, and the modes and nuisance values that points mean for it."""

    def __init__(
        self, likelihood: Likelihood, models: Callable[[np.ndarray], tuple[Modes, np.ndarray]]
    ) -> None:
        self._likelihood = likelihood
        self._models = models
        self._batches: list[int] = []  # threads can append to a list, but not add to a number

    @property
    def calls(self) -> int:
        return sum(self._batches)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        self._batches.append(len(points))
        return self._likelihood(*self._models(points)) - 0.5 * np.sum(points**2, axis=1)

    def slope_and_precision(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        self._batches.append(len(point) + 1)
        slope = -point
        precision = np.eye(len(point))
        for jacobian, residual in self._likelihood.linearised(*self._models(stepped(point))):
            slope = slope + jacobian.T @ residual
            precision += jacobian.T @ jacobian
        return slope, precision

    def residuals(self, point: np.ndarray) -> list[Residuals]:
        return self._likelihood.residuals(*self._models(point[None]))

    def p_value(self, point: np.ndarray) -> float:
        """Of the residuals of the record that fits worst."""
        return min(residuals.p_value for residuals in self.residuals(point))

    def climb(
        self, start: np.ndarray, effort: Effort, held: np.ndarray | None = None
    ) -> Peak | None:
        """Coordinates `held` do not move. None where the model is singular to rounding."""
        point = start
        height = float(self.log_density(start[None])[0])
        moving = np.setdiff1d(np.arange(len(start)), [] if held is None else held)
        for _ in range(effort.steps):
            try:
                slope, precision = self.slope_and_precision(point)
                moves = _trial_moves(slope[moving], precision[np.ix_(moving, moving)])
            except np.linalg.LinAlgError:
                return None
            tried = np.tile(point, (len(moves), 1))
            tried[:, moving] += moves
            heights = np.nan_to_num(self.log_density(tried), nan=-np.inf, neginf=-np.inf)
            gain = heights.max() - height
            if gain > 0:
                point = tried[heights.argmax()]
                height = float(heights.max())
            if not gain > effort.tolerance or height + _GAINS_TO_COME * gain < effort.worth:
                return Peak(point, height, precision) if np.isfinite(height) else None
        return Peak(point, height, precision)

    def climb_from_structure(self, start: np.ndarray, structure: np.ndarray) -> Peak | None:
        """For a start whose `structure` columns are right: the others settle before they move."""
        settled = self.climb(start, _SETTLING, held=structure)
        return settled and self.climb(settled.point, TO_THE_TOP)


def _trial_moves(slope: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Levenberg's steps of several lengths. Those that are too long come twice: cut coordinate by
    coordinate, and scaled down along their own direction."""
    curvature, axes = np.linalg.eigh(precision)
    stiffened = np.maximum(curvature, 1) + _STIFFENING[:, None]
    steps = (slope @ axes / stiffened) @ axes.T
    moves = np.concatenate([steps * length for length in _LENGTHS])
    longest = np.abs(moves).max(axis=1, keepdims=True, initial=0)
    scaled = moves * _LONGEST_MOVE / np.maximum(longest, 1e-300)
    is_too_long = longest[:, 0] > _LONGEST_MOVE
    return np.vstack([moves.clip(-_LONGEST_MOVE, _LONGEST_MOVE), scaled[is_too_long]])
