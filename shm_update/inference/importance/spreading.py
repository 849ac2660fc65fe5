"""Moves of one parameter at a time, for those that the data only bound.

A force or a noise that is too small to matter may lie anywhere below its bound. A proposal that was
fitted near the bound has no draws down there, and moves that follow it do not get there either.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from shm_update.inference.state import WeightedSamples
from shm_update.inference.target import Target
from shm_update.inference.weights import systematic

_STEP = 0.7  # of the prior's sd, since where the data say nothing the posterior is as wide
_TIGHT = 0.01  # of the prior's sd: the data fix a parameter this narrow from both sides
_SCOUTS = 24  # samples from each end of a parameter's range that try to escape; each costs a call
_ESCAPE = 2.5  # sds; from the end of a Gaussian, one such step in thousands is taken
_MOST_SWEEPS = 6  # bounds the calls; later rounds can go on from where these end
_STILL = 0.1  # sds; after a smaller change of mean and sd, a parameter gets no further sweep
_MOST_DIVERGENCE = 3.0  # reported for the moves: enough to show that the proposal must learn more


def spread(
    target: Target, estimate: WeightedSamples, count: int, rng: np.random.Generator
) -> tuple[WeightedSamples, float]:
    """`count` of the samples, moved along each parameter that can escape from their range until it
    settles; or all of them as they are. Also returns about how far they moved, as a divergence."""
    rows = systematic(estimate.weights, count, rng)
    points, values = estimate.points[rows], estimate.values[rows]
    start = points.copy()
    columns = _escaping(target, points, values, rng)
    if not len(columns):
        return estimate, 0.0
    moving = columns
    for _ in range(_MOST_SWEEPS):
        before = points[:, moving]
        for column in moving:
            steps = _STEP * rng.standard_normal(count)
            _move(target, points, values, np.full(count, column), steps, rng)
        moving = moving[_change(before, points[:, moving]) > _STILL]
    weights = np.full(count, 1 / count)
    families = estimate.families[rows]
    moved = replace(estimate, points=points, values=values, weights=weights, families=families)
    apart = np.sum(_change(start[:, columns], points[:, columns]) ** 2) / 2
    return moved, float(min(apart, _MOST_DIVERGENCE))


def _escaping(
    target: Target, points: np.ndarray, values: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The columns along which the outermost points can take a long step farther out."""
    sds = points.std(axis=0)
    loose = np.flatnonzero(sds > _TIGHT)
    order = np.argsort(points[:, loose], axis=0)
    rows = np.concatenate([order[:_SCOUTS], order[-_SCOUTS:]]).ravel()
    columns = np.tile(loose, 2 * _SCOUTS)
    outward = np.repeat([-1, 1], _SCOUTS * len(loose))
    steps = outward * (_ESCAPE * sds[columns] + _STEP / 2 * rng.random(len(rows)))
    escaped = _move(target, points[rows], values[rows], columns, steps, rng)
    return np.unique(columns[escaped])


def _move(
    target: Target,
    points: np.ndarray,
    values: np.ndarray,
    columns: np.ndarray,
    steps: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """A Metropolis step of each point along its own column, in place. Returns which were taken."""
    rows = np.arange(len(points))
    tried = points.copy()
    tried[rows, columns] += steps
    new_values = target(tried)
    log_prior_ratio = (points[rows, columns] ** 2 - tried[rows, columns] ** 2) / 2
    odds = new_values - values + log_prior_ratio
    taken = odds > -rng.standard_exponential(len(points))
    points[taken] = tried[taken]
    values[taken] = new_values[taken]
    return taken


def _change(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Of each column's mean and sd together, in sds."""
    sd = before.std(axis=0)
    return np.hypot((after - before).mean(axis=0), after.std(axis=0) - sd) / sd
