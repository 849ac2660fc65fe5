"""Metropolis updates of departures under a linear model, one chain in each SIMD lane.

The scores x and the scatters' scores s are standard normal. With sizes t = exp(sd s) T(x), where
T is `heavy_tailed`, ln L is −½ |misfit|², and the misfit is t · factor − target.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from shm_update.numerics.compilation import inlined, kernel
from shm_update.numerics.heavy_tails import stretched
from shm_update.numerics.simd import WIDTH, exp, if_less, load, log, spread, sqrt, store

_GIBBS_SHARE = 0.7  # of the updates of a score; the others walk, which alone works in the tails
_SHORTEST_WALK = 0.03  # sds of the prior; far out, the data fix a score about so closely
_LONGEST_WALK = 3.0  # reaches the tail in one step
_SCATTER_WALK = 0.35  # sds of its prior: about what its many scores, or the data, leave free


@inlined
def _tailed(score: Any, reach: float) -> Any:
    return stretched(score * reach) * (1 / reach)


@inlined
def _update_score(
    score: Any,
    scatter: Any,
    reach: float,
    row: np.ndarray,
    misfit: np.ndarray,
    how: float,
    noise: Any,
    luck: Any,
) -> Any:
    """Returns the new score, and updates `misfit`. `how` is uniform, and chooses the move."""
    information, along = 0.0, spread(0.0)
    for k in range(len(row)):
        information += row[k] * row[k]
        along += load(misfit, k) * row[k]
    size = scatter * _tailed(score, reach)
    if how < _GIBBS_SHARE:  # the exact conditional, were there no tails
        precision = 1.0 + scatter * scatter * information
        mean = scatter * (size * information - along) / precision
        tried = mean + noise / sqrt(precision)
        odds = 0.5 * (noise * noise - precision * (score - mean) * (score - mean))
    else:
        share = (how - _GIBBS_SHARE) / (1 - _GIBBS_SHARE)
        tried = score + noise * (_SHORTEST_WALK * (_LONGEST_WALK / _SHORTEST_WALK) ** share)
        odds = spread(0.0)
    change = scatter * _tailed(tried, reach) - size
    odds += 0.5 * (score * score - tried * tried) - change * (along + 0.5 * information * change)
    change = if_less(luck, odds, change, 0.0)
    for k in range(len(row)):
        store(misfit, k, load(misfit, k) + change * row[k])
    return if_less(luck, odds, tried, score)


@kernel
def update_departures(
    values: np.ndarray,
    scatter_of: np.ndarray,
    scatter_sd: np.ndarray,
    reach: np.ndarray,
    factor: np.ndarray,
    target: np.ndarray,
    order: np.ndarray,
    hows: np.ndarray,
    noise: np.ndarray,
    uniforms: np.ndarray,
) -> None:
    """Update the rows `order` of `values`, which holds the scores and then the scatters' scores."""
    count, rank = factor.shape
    misfit, tried_misfit = np.empty((rank, WIDTH)), np.empty((rank, WIDTH))
    scatters = np.empty((len(scatter_sd), WIDTH))
    for block in range(values.shape[1]):
        for group, sd in enumerate(scatter_sd):
            store(scatters, group, exp(load(values, (count + group, block)) * sd))
        for k in range(rank):
            store(misfit, k, -target[k])
        for i in range(count):
            size = load(scatters, scatter_of[i]) * _tailed(load(values, (i, block)), reach[i])
            for k in range(rank):
                store(misfit, k, load(misfit, k) + size * factor[i, k])
        for turn, row in enumerate(order):
            old, normal = load(values, (row, block)), load(noise, (turn, block))
            luck = log(1.0 - load(uniforms, (turn, block)))
            if row < count:
                scatter = load(scatters, scatter_of[row])
                new = _update_score(
                    old, scatter, reach[row], factor[row], misfit, hows[turn], normal, luck
                )
                store(values, (row, block), new)
                continue

            # A scatter moves with its scores held, or against them so that their sizes nearly stay.
            group = row - count
            tried = old + normal * _SCATTER_WALK
            scatter, tried_scatter = load(scatters, group), exp(tried * scatter_sd[group])
            against = 1.0 if hows[turn] < 0.5 else 0.0
            ln_shrink = (old - tried) * (against * scatter_sd[group])
            shrink = exp(ln_shrink)
            odds = 0.5 * (old * old - tried * tried)
            for k in range(rank):
                store(tried_misfit, k, load(misfit, k))
            for i in range(count):
                if scatter_of[i] == group:
                    score = load(values, (i, block))
                    odds += ln_shrink + 0.5 * score * score * (1.0 - shrink * shrink)
                    change = tried_scatter * _tailed(score * shrink, reach[i])
                    change -= scatter * _tailed(score, reach[i])
                    for k in range(rank):
                        store(tried_misfit, k, load(tried_misfit, k) + change * factor[i, k])
            for k in range(rank):
                before, after = load(misfit, k), load(tried_misfit, k)
                odds += 0.5 * (before * before - after * after)
            for k in range(rank):
                store(misfit, k, if_less(luck, odds, load(tried_misfit, k), load(misfit, k)))
            for i in range(count):
                if scatter_of[i] == group:
                    score = load(values, (i, block))
                    store(values, (i, block), if_less(luck, odds, score * shrink, score))
            store(values, (row, block), if_less(luck, odds, tried, old))
            store(scatters, group, if_less(luck, odds, tried_scatter, scatter))
