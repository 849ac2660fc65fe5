"""From samples of the local change to the storeys that may be damaged."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shm_update.models.outline import Outline
from shm_update.updating.results.statistics import Stats, statistics

_FEWEST_SAMPLES = 50  # of a loss, for its size and direction: fewer give no 5 % quantile


@dataclass(frozen=True)
class Place:
    storey: int  # or the number of a named factor
    name: str
    probability: float  # of a local loss beyond the threshold, in any direction
    direction: str | None  # the likeliest, given such a loss; None if there is all but none
    loss: Stats | None  # the share of stiffness lost, likewise; the larger of x and y


def places_of(outline: Outline, local: np.ndarray, threshold: float) -> tuple[Place, ...]:
    """Every storey but an isolation layer, the likeliest first. `local` (samples, factors) is ln of
    the local ratios."""
    directions = outline.directions[:2]  # twist follows from these
    rows = np.reshape(outline.factor_of_storey, (len(outline.directions), -1))[:2]
    places = []
    for storey, factors in enumerate(rows.T, 1):
        if storey == outline.isolation:
            continue
        is_lost = local[:, factors] < np.log1p(-threshold)
        damaged = is_lost.any(axis=1)
        direction, loss = None, None
        if damaged.sum() >= _FEWEST_SAMPLES:
            ways, counts = np.unique(is_lost[damaged], axis=0, return_counts=True)
            direction = " and ".join(np.array(directions)[ways[counts.argmax()]])
            shares = -np.expm1(local[damaged][:, factors].min(axis=1, keepdims=True))
            loss = statistics(shares, np.ones(len(shares)))[0]
        name = outline.factor_names[factors[0]] if len(factors) == 1 else f"storey {storey}"
        places.append(Place(storey, name, float(damaged.mean()), direction, loss))
    return tuple(sorted(places, key=lambda place: -place.probability))
