"""Fisher scoring: the nearest peak of a posterior, and its curvature there.

Points are in standard normal space, where every prior is N(0, 1).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from shm_update.likelihood import Likelihood, Residuals
from shm_update.models import Modes
from shm_update.numerics.finite_differences import stepped

_STIFFENING = np.array([0, 3, 30, 300, 3e3, 3e4])  # Levenberg's, added to the curvature
_LENGTHS = np.array([0.3, 1, 2, 4])  # of each step, all tried in one batch
_LONGEST_MOVE = 1.0  # of any coordinate in one step
BETTER = 3.0  # in ln density: more than two climbs of one peak can differ by
_APART = 3.0  # sds
_WORTH_KEEPING = 15.0  # ln evidence below the best peak's, which allows for Laplace's error
_MOST_PEAKS = 50  # no more can be worth 2 % each


@dataclass(frozen=True)
class Peak:
    point: np.ndarray
    log_density: float  # ln L − |u|² / 2
    precision: np.ndarray  # Fisher information, with the prior's

    @property
    def log_evidence(self) -> float:
        """Laplace's approximation."""
        return self.log_density - 0.5 * np.linalg.slogdet(self.precision).logabsdet

    def is_apart_from(self, other: Peak) -> bool:
        gap = self.point - other.point
        is_higher = self.log_density > other.log_density + BETTER
        return bool(gap @ other.precision @ gap > _APART**2 or is_higher)


def distinct(peaks: list[Peak]) -> list[Peak]:
    """Each peak that can matter, once; the highest first."""
    kept: list[Peak] = []
    for peak in sorted(peaks, key=lambda peak: -peak.log_density):
        if all(map(peak.is_apart_from, kept)):
            kept.append(peak)
    floor = max((peak.log_evidence for peak in kept), default=0) - _WORTH_KEEPING
    return [peak for peak in kept if peak.log_evidence > floor][:_MOST_PEAKS]


class Surface:
    """A posterior: a likelihood, and the modes and own unknowns that points mean for it."""

    def __init__(
        self, likelihood: Likelihood, models: Callable[[np.ndarray], tuple[Modes, np.ndarray]]
    ) -> None:
        self._likelihood, self._models = likelihood, models
        self._batches: list[int] = []  # threads can append to a list, but not add to a number

    @property
    def calls(self) -> int:
        return sum(self._batches)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        self._batches.append(len(points))
        return self._likelihood(*self._models(points)) - 0.5 * np.sum(points**2, axis=1)

    def slope_and_precision(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        self._batches.append(len(point) + 1)
        slope, precision = -point, np.eye(len(point))
        for jacobian, residual in self._likelihood.linearised(*self._models(stepped(point))):
            slope = slope + jacobian.T @ residual
            precision += jacobian.T @ jacobian
        return slope, precision

    def residuals(self, point: np.ndarray) -> list[Residuals]:
        return self._likelihood.residuals(*self._models(point[None]))

    def climb(
        self, start: np.ndarray, most_steps: int, tolerance: float, held: np.ndarray | None = None
    ) -> Peak | None:
        """Stops when a step gains less than `tolerance`. Coordinates `held` do not move.
        None where the model is singular to rounding."""
        point, height = start, float(self.log_density(start[None])[0])
        moving = np.setdiff1d(np.arange(len(start)), [] if held is None else held)
        for _ in range(most_steps):
            try:
                slope, precision = self.slope_and_precision(point)
                curvature, axes = np.linalg.eigh(precision[np.ix_(moving, moving)])
            except np.linalg.LinAlgError:
                return None
            moves = (
                slope[moving] @ axes / (np.maximum(curvature, 1) + _STIFFENING[:, None])
            ) @ axes.T
            moves = np.concatenate([moves * length for length in _LENGTHS])
            moves = np.vstack([moves.clip(-_LONGEST_MOVE, _LONGEST_MOVE), _shortened(moves)])
            tried = np.tile(point, (len(moves), 1))
            tried[:, moving] += moves
            heights = np.nan_to_num(self.log_density(tried), nan=-np.inf, neginf=-np.inf)
            gain = heights.max() - height
            if gain > 0:
                point, height = tried[heights.argmax()], float(heights.max())
            if not gain > tolerance:
                return Peak(point, height, precision) if np.isfinite(height) else None
        return Peak(point, height, precision)

    def climb_from_structure(self, start: np.ndarray, structure: np.ndarray) -> Peak | None:
        """For a start whose `structure` columns are right: the others settle before they move."""
        settled = self.climb(start, most_steps=8, tolerance=2.0, held=structure)
        return settled and self.climb(settled.point, most_steps=40, tolerance=0.05)


def _shortened(moves: np.ndarray) -> np.ndarray:
    """Moves that were too long, scaled down along their own direction."""
    longest = np.abs(moves).max(axis=1, keepdims=True, initial=0)
    return (moves * _LONGEST_MOVE / np.maximum(longest, 1e-300))[longest[:, 0] > _LONGEST_MOVE]
