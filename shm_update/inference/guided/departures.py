"""Unknowns that act on a model only as a scatter times a heavy-tailed score.

A model is nearly linear in the *size* of such a departure, and far from linear in its score.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from shm_update.numerics.heavy_tails import heavy_tailed, heavy_tailed_slope, scores_of

NO_TAILS = 0.05  # on a score before it is stretched: its tails then begin at 30 sds


class Departures(NamedTuple):
    """Among the coordinates of points in standard normal space. Each scatter is lognormal."""

    scores: np.ndarray = np.empty(0, np.int64)  # their coordinates
    scatter_of: np.ndarray = np.empty(0, np.int64)  # by score: its index among `scatters`
    scatters: np.ndarray = np.empty(0, np.int64)  # their coordinates
    scatter_sd: np.ndarray = np.empty(0)  # of the logarithm
    reach: np.ndarray = np.empty(0)  # by score: 1 for heavy tails, or NO_TAILS

    @property
    def columns(self) -> np.ndarray:
        return np.concatenate([self.scores, self.scatters])

    def in_sizes(self, points: np.ndarray) -> np.ndarray:
        """The points with each score replaced by its departure's size."""
        sized, heavy = points.copy(), heavy_tailed(points[..., self.scores] * self.reach)
        sized[..., self.scores] = self._scatter(points) * heavy / self.reach
        return sized

    def in_scores(self, sized: np.ndarray) -> np.ndarray:
        """The inverse of `in_sizes`."""
        points, heavy = sized.copy(), sized[..., self.scores] / self._scatter(sized)
        points[..., self.scores] = scores_of(heavy * self.reach) / self.reach
        return points

    def slopes(self, points: np.ndarray) -> np.ndarray:
        """Of each size with its own score."""
        return self._scatter(points) * heavy_tailed_slope(points[..., self.scores] * self.reach)

    def ln_stretch(self, points: np.ndarray) -> np.ndarray:
        """The product of those slopes, but for the scatters' part."""
        return np.log(heavy_tailed_slope(points[:, self.scores] * self.reach)).sum(axis=1)

    def _scatter(self, points: np.ndarray) -> np.ndarray:
        return np.exp(self.scatter_sd * points[..., self.scatters])[..., self.scatter_of]
