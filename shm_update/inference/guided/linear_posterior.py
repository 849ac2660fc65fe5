"""The posterior of a model that is linearised at a peak, under the exact prior.

The heavy tails of the departures are what a Gaussian misses most. Here they are kept, and the
other unknowns, which are then Gaussian given the departures, are integrated out. Chains on this
posterior never call the model, so a hundred of their steps cost less than one call.
"""

from __future__ import annotations

import numpy as np

from shm_update.inference.guided.departures import Departures
from shm_update.inference.guided.sweeps import update_departures
from shm_update.inference.weights import effective_size, log_sum, normalised, systematic
from shm_update.numerics.lanes import in_lanes, out_of_lanes

_LEAST_INFORMATION = 0.02  # over the prior's: a direction with less changes no sd by 1 %
_SWEEPS = 4  # over all departures, in a move of full length: their chains then forget its start
_SCATTER_TURNS = 4  # of each scatter in a sweep, since it moves slowly against its many scores
_STAGE_SHARE = 0.93  # the effective share of the chains that each stage of the annealing keeps
_STAGE_SWEEPS = 2  # with fewer, the constant errs far more than its stated variance says
_MOST_STAGES = 300  # bounds the time where a peak lies absurdly far out in the prior's tail


class LinearPosterior:
    """`jacobian` (residuals, dimension) and `slope`, which is of ln L, are taken at `peak`.

    A chain's *state* holds the departures' scores and scatters. In each other column it holds a
    standard normal score, for that unknown given the departures. An *offset* is from the peak, in
    the departures' sizes, and scaled so that near the peak it is that of the point.
    """

    def __init__(
        self, peak: np.ndarray, jacobian: np.ndarray, slope: np.ndarray, departures: Departures
    ) -> None:
        self.departures = departures
        self.gaussian = np.setdiff1d(np.arange(len(peak)), departures.columns)
        self._at_peak = departures.in_sizes(peak)
        self._unit = np.ones(len(peak))
        self._unit[departures.scores] = departures.slopes(peak)
        self.jacobian = jacobian.copy()
        self.jacobian[:, departures.scatters] = 0  # at given sizes, a scatter changes nothing

        of_gaussian, of_sizes = jacobian[:, self.gaussian], jacobian[:, departures.scores]
        curvature, axes = np.linalg.eigh(of_gaussian.T @ of_gaussian)
        curvature = curvature.clip(0) + 1
        self._root = axes / np.sqrt(curvature) @ axes.T
        self._log_volume = -0.5 * np.log(curvature).sum()
        covariance = self._root @ self._root
        coupling = of_sizes.T @ of_gaussian
        self._mean = covariance @ (slope - peak)[self.gaussian]
        self._follows = -coupling @ covariance

        # What is left of ln L, as −½ |sizes · factor − target|².
        information = of_sizes.T @ of_sizes + self._follows @ coupling.T
        values, axes = np.linalg.eigh(information)
        is_informed = values > _LEAST_INFORMATION
        roots, axes = np.sqrt(values[is_informed]), axes[:, is_informed]
        self._factor = np.ascontiguousarray(axes * roots / self._unit[departures.scores, None])
        pull = slope[departures.scores] - coupling @ self._mean
        self._target = pull @ axes / roots + self._at_peak[departures.scores] @ self._factor

    def offsets(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """And ln of the states' density over that of standard normal scores, up to the constant
        that `anneal` finds."""
        scores = self.departures.scores
        sized = self.departures.in_sizes(states)
        offsets = (sized - self._at_peak) / self._unit
        scattered = states[:, self.gaussian] @ self._root
        offsets[:, self.gaussian] = self._mean + offsets[:, scores] @ self._follows + scattered
        return offsets, self._log_likelihood(sized) - self._log_volume

    def points(self, offsets: np.ndarray) -> np.ndarray:
        return self.departures.in_scores(self._at_peak + offsets * self._unit)

    def anneal(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, float, float]:
        """States, by sequential Monte Carlo from the prior; ln of the constant; its variance."""
        states = rng.standard_normal((count, len(self._at_peak)))
        columns = self.departures.columns
        power, log_constant, variance = 0.0, 0.0, 0.0
        for stage in range(1, _MOST_STAGES + 1):
            values = self._log_likelihood(self.departures.in_sizes(states))
            rise = 1 - power
            while stage < _MOST_STAGES and _effective_share(rise * values) < _STAGE_SHARE:
                rise *= 0.7
            log_constant += float(log_sum(rise * values) - np.log(count))
            variance += (1 / _effective_share(rise * values) - 1) / count
            survivors = systematic(normalised(rise * values), count, rng)
            states[:, columns] = states[survivors][:, columns]
            if rise == 1 - power:
                break
            power += rise
            states = self._swept(states, _STAGE_SWEEPS, power, rng)
        return self._swept(states, _SWEEPS, 1.0, rng), log_constant, variance

    def stirred(self, states: np.ndarray, step: float, rng: np.random.Generator) -> np.ndarray:
        """With new departures, by a move that is reversible under this posterior. As in conditional
        sampling, a `step` of 1 draws them afresh."""
        return self._swept(states, _SWEEPS * step**2, 1.0, rng)

    def _log_likelihood(self, sized: np.ndarray) -> np.ndarray:
        misfit = sized[:, self.departures.scores] @ self._factor - self._target
        return -0.5 * np.sum(misfit**2, axis=1)

    def _swept(
        self, states: np.ndarray, sweeps: float, power: float, rng: np.random.Generator
    ) -> np.ndarray:
        """Each update is of a coordinate drawn at random, which keeps their sequence reversible."""
        departures = self.departures
        columns = departures.columns
        if not len(columns):
            return states
        scatters = np.arange(len(departures.scores), len(columns))
        turns = np.concatenate([np.arange(len(departures.scores)), scatters.repeat(_SCATTER_TURNS)])
        order = rng.choice(turns, int(np.ceil(sweeps * len(turns))))
        values = in_lanes(states[:, columns].T)
        noise = rng.standard_normal((len(order), *values.shape[1:]))
        uniforms = rng.random(noise.shape)
        root = np.sqrt(power)
        model = departures.scatter_of, departures.scatter_sd, departures.reach, self._factor * root
        draws = order, rng.random(len(order)), noise, uniforms
        update_departures(values, *model, self._target * root, *draws)
        moved = states.copy()
        moved[:, columns] = out_of_lanes(values, len(states)).T
        return moved


def _effective_share(log_weights: np.ndarray) -> float:
    return effective_size(normalised(log_weights)) / len(log_weights)
