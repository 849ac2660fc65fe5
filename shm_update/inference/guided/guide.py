"""A map from draws of the linearised posterior to points that follow a peak's curved ridges.

The linearised posterior is straight, so a draw along a loose axis falls off the ridge in the tight
ones. Here the axes are put in loosest first, and before each tighter group a Gauss–Newton step
along it and those still tighter brings the point back. Each step depends only on what is put in
already, so it is a shear: it keeps volume, and densities stay exact.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from shm_update.inference.guided.departures import Departures
from shm_update.inference.guided.linear_posterior import LinearPosterior

Batch = Callable[[np.ndarray], np.ndarray]

# Ways to group the axes, cheapest first. Each number is a curvature, as a multiple of the prior's,
# at which a new group begins. Every group costs one more call of the model for each point.
_GROUPINGS = ((), (12,), (3, 40), (2, 10, 100))
_TRIAL_DRAWS = 64  # to judge a grouping by: enough for rough quantiles, and few beside a run's
_USUAL_DRAWS = [0.3, 0.8]  # quantiles of the draws' ln ratios, between which their spread is taken
# A grouping is good enough if that spread is less than this. These were set on the benchmark's
# tuning buildings. The later allow more, since a further group gains less for its cost.
_CLOSE_ENOUGH = (2.0, 7.0, 9.0)
_LONGEST_CORRECTION = 3  # prior sds; a longer Gauss–Newton step is beyond the linearisation


class Guide:
    """Points are in standard normal space, where the prior is N(0, 1).

    `residuals` gives a batch's whitened residuals, and `jacobian` (residuals, dimension) their
    slopes at `peak`, where ln L has the slope `slope`. `log_likelihood` may be −inf outside this
    peak's part of the space.
    """

    def __init__(
        self,
        peak: np.ndarray,
        jacobian: np.ndarray,
        slope: np.ndarray,
        residuals: Batch,
        log_likelihood: Batch,
        departures: Departures,
    ) -> None:
        self.peak = peak
        self.linear = LinearPosterior(peak, jacobian, slope, departures)
        self._residuals = residuals
        self._log_likelihood = log_likelihood
        jacobian = self.linear.jacobian
        self._curvature, self._axes = np.linalg.eigh(jacobian.T @ jacobian + np.eye(len(peak)))
        self._slopes = jacobian @ self._axes
        self._at_peak = residuals(peak[None])
        self._group_ends = [len(peak)]

    @property
    def cost(self) -> int:
        """The calls of the model for each point."""
        return len(self._group_ends)

    def tune(self, rng: np.random.Generator) -> int:
        """Take the fewest groups that keep draws on the ridge. Returns the calls spent."""
        scores = self.linear.anneal(_TRIAL_DRAWS, rng)[0]
        calls = 0
        for limits, allowed_spread in zip(_GROUPINGS, (*_CLOSE_ENOUGH, None), strict=True):
            ends = np.searchsorted(self._curvature, limits).tolist()
            self._group_ends = sorted({*ends, len(self.peak)} - {0})
            if allowed_spread is None:
                break
            _, _, ratios = self.draw(scores)
            calls += self.cost * _TRIAL_DRAWS
            if np.ptp(np.quantile(ratios.clip(-1e300), _USUAL_DRAWS)) < allowed_spread:
                break
        return calls

    def draw(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The points, their ln L, and ln of likelihood × prior over the guide's own density, but
        for the constant of `linear`."""
        straight, log_density = self.linear.offsets(states)
        steps = straight @ self._axes
        offsets = steps * (np.arange(len(self.peak)) < self._group_ends[0])
        for first, last in pairwise(self._group_ends):
            change = self._residuals(self.linear.points(offsets @ self._axes.T)) - self._at_peak
            slope = change @ self._slopes[:, first:] + offsets[:, first:]
            correction = np.where(np.isfinite(slope), slope, 0) / self._curvature[first:]
            offsets[:, first:] -= correction.clip(-_LONGEST_CORRECTION, _LONGEST_CORRECTION)
            offsets[:, first:last] += steps[:, first:last]
        points = self.linear.points(offsets @ self._axes.T)
        values = self._log_likelihood(points)
        # The shears keep volume among the departures' sizes, and not among their scores.
        departures = self.linear.departures
        stretch = departures.ln_stretch(states) - departures.ln_stretch(points)
        priors = 0.5 * np.sum(states**2 - points**2, axis=1) + stretch
        return points, values, values + priors - log_density


def nearest(points: np.ndarray, peaks: Sequence[np.ndarray]) -> np.ndarray:
    """The peak to whose part of the space each point belongs, so that none is counted twice."""
    return np.argmin([np.sum((points - peak) ** 2, axis=1) for peak in peaks], axis=0)
