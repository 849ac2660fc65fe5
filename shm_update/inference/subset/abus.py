"""aBUS: rejection sampling as a rare event, for comparison.

A point has one more coordinate, for a uniform π. It is a posterior sample once ln L − ln π
exceeds the highest ln L. A stratum's values are ln L − ln π.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from shm_update.inference.settings import Settings
from shm_update.inference.state import Stage, State, WeightedSamples, stream
from shm_update.inference.subset.chains import conditional_chains
from shm_update.inference.subset.evidence import relative_covariance
from shm_update.inference.subset.levels import MOST_LEVELS
from shm_update.inference.subset.strata import (
    NEGLIGIBLE,
    Stratum,
    next_threshold,
    prior_stratum,
    seed_rows,
)
from shm_update.inference.target import Target
from shm_update.inference.weights import effective_size, log_sum, normalised


def climb(target: Target, state: State, settings: Settings, seed: int) -> Iterator[None]:
    """Add levels to `state`, yielding after each."""

    def evaluate(points: np.ndarray) -> np.ndarray:
        return target(points[:, :-1]) - log_ndtr(points[:, -1])

    if not state.strata:
        rng = stream(seed, Stage.LEVELS)
        first = prior_stratum(target, settings.samples, rng)
        first.points = np.pad(first.points, [(0, 0), (0, 0), (0, 1)])
        first.values = first.values - log_ndtr(0)
        state.strata.append(_with_fresh_uniforms(first, rng))
        yield
    while not state.levels_done and len(state.strata) < MOST_LEVELS:
        below = state.strata[-1]
        rng = stream(seed, Stage.LEVELS, len(state.strata))
        highest = float(log_likelihoods(below).max())
        threshold = next_threshold(below.values, settings.probability)
        if threshold is None or highest <= below.threshold + 1e-12 * (1 + abs(highest)):
            state.levels_done = True
            return
        threshold = min(max(threshold, _above_plateau(below)), highest)
        rows = seed_rows(below.values, threshold, settings.chains, rng)
        seeds = below.flat_points[rows], below.values.ravel()[rows]
        grown = conditional_chains(evaluate, *seeds, threshold, settings.length, rng)
        log_probability = below.log_probability + float(np.log(np.mean(below.values > threshold)))
        stratum = Stratum(threshold, log_probability, *grown, 1, target.calls)
        state.strata.append(_with_fresh_uniforms(stratum, rng))
        below.points = below.points[:0].copy()
        yield


def levels_estimate(strata: list[Stratum], method: str) -> WeightedSamples:
    """Eqs. B.1–B.3. The weights are equal unless the run was stopped early."""
    last = strata[-1]
    values = log_likelihoods(last).ravel()
    log_weights = np.maximum(values, last.threshold)
    weights = normalised(log_weights)
    passes = [(below.values > above.threshold).astype(float) for below, above in pairwise(strata)]
    variance = sum(relative_covariance(passed, passed) for passed in passes)
    independent = sum(relative_covariance(passed, passed, correlated=False) for passed in passes)
    return WeightedSamples(
        log_evidence=float(last.log_probability + log_sum(log_weights) - np.log(len(values))),
        sd=float(np.sqrt(variance)),
        ess=effective_size(weights) * (independent / variance if variance else 1.0),
        points=last.flat_points[:, :-1],
        values=values,
        weights=weights,
        families=np.arange(len(values)) // last.values.shape[1],
    )


def log_likelihoods(stratum: Stratum) -> np.ndarray:
    return stratum.values + log_ndtr(stratum.points[..., -1])


def _above_plateau(stratum: Stratum) -> float:
    """A threshold that leaves behind a negligible plateau under most of the samples, or −inf.

    π breaks the plateau's ties, so the few samples above it would be lost among its own.
    """
    heights = log_likelihoods(stratum)
    middle = float(np.quantile(heights, 0.5, method="lower"))
    is_plateau = np.isclose(heights, middle, rtol=1e-13, atol=1e-9).mean() > 0.5
    is_negligible = heights.max() > middle + 2 * NEGLIGIBLE
    return middle + NEGLIGIBLE if is_plateau and is_negligible else -np.inf


def _with_fresh_uniforms(stratum: Stratum, rng: np.random.Generator) -> Stratum:
    """Given its point, π is uniform up to the value that keeps it in the level."""
    heights = log_likelihoods(stratum)
    ceiling = np.minimum(heights - stratum.threshold, 0) if stratum.threshold > -np.inf else 0
    log_uniforms = ceiling - rng.standard_exponential(heights.shape)
    stratum.points[..., -1] = ndtri_exp(log_uniforms)
    stratum.values = heights - log_uniforms
    return stratum
