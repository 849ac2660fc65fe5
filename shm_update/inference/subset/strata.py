"""The samples of one level, and the threshold that they set for the next."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shm_update.inference.target import Target
from shm_update.messages import InputError
from shm_update.stored import stored

_FEWEST_SEEDS = 10  # above a plateau, to measure its share by
_MOST_PRIOR_BATCHES = 100  # bounds the calls spent on looking for them
_BATCHES_IF_CONSTANT = 20  # fewer where all values are equal, which may be the whole truth
NEGLIGIBLE = 30.0  # in ln L. A plateau so far down may be the caller's stand-in for −inf.


@stored("Stratum", "threshold log_probability points values acceptance moves calls")
@dataclass
class Stratum:
    """Chains under the prior, given that their values exceed `threshold`."""

    threshold: float
    log_probability: float
    points: np.ndarray  # (chains, length, dimension); emptied once they can have no weight
    values: np.ndarray  # (chains, length): ln L
    acceptance: float
    moves: int
    calls: int

    @property
    def flat_points(self) -> np.ndarray:
        return self.points.reshape(-1, self.points.shape[-1])


def prior_stratum(target: Target, count: int, rng: np.random.Generator) -> Stratum:
    """Level 0. Where nearly all of it lies on one plateau, more is drawn to find what does not."""
    points, values = np.empty((0, target.dimension)), np.empty(0)
    for batch in range(_MOST_PRIOR_BATCHES):
        fresh = rng.standard_normal((count, target.dimension))
        points, values = np.vstack([points, fresh]), np.append(values, target(fresh))
        constant = batch >= _BATCHES_IF_CONSTANT and values.max() == values.min() > -NEGLIGIBLE
        enough = np.sum(values > values.min()) >= _FEWEST_SEEDS
        if enough or constant or target.calls_left < 2 * count + target.calls:
            break
    if values.max() == -np.inf:
        raise InputError(
            f"the likelihood is zero at all {len(values):,} points drawn from the prior",
            "Narrow the priors to where it is not, or raise samples_per_level.",
        )
    return Stratum(-np.inf, 0.0, points[:, None], values[:, None], 1.0, 1, target.calls)


def next_threshold(values: np.ndarray, probability: float) -> float | None:
    """A threshold that about `probability` of the values exceed; None if they are all equal.

    At least one exceeds it. With ties the share differs from `probability`, and has to be counted.
    """
    falling = np.sort(values, axis=None)[::-1]
    seeds = int(np.clip(round(probability * len(falling)), 1, len(falling) - 1))
    threshold = falling[seeds - 1] / 2 + falling[seeds] / 2
    lower = falling[falling < falling[0]]
    if not len(lower):
        return None
    return float(threshold if threshold < falling[0] else lower[0])


def seed_rows(
    values: np.ndarray, threshold: float, chains: int, rng: np.random.Generator
) -> np.ndarray:
    """`chains` rows above the threshold, in rising order, each used as evenly as can be."""
    above = np.flatnonzero(values > threshold)
    places = (np.arange(chains) + rng.random()) * len(above) / chains
    return above[places.astype(int)]
