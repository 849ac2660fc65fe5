"""Algorithm 1: rise through the likelihood, level by level, until little evidence can remain."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from shm_update.inference.settings import Settings
from shm_update.inference.state import Stage, State, WeightedSamples, stream
from shm_update.inference.subset import evidence
from shm_update.inference.subset.chains import Tuning, conditional_chains, mixing_chains
from shm_update.inference.subset.strata import Stratum, next_threshold, prior_stratum, seed_rows
from shm_update.inference.target import Target
from shm_update.inference.weights import effective_size, log_sum, normalised

MOST_LEVELS = 3000  # ends a run on a likelihood that has no bound
_SMALL_RISE = 1e-5  # ε₁ of the paper's Eq. 12: a relative rise of the threshold
_SMALL_SLICE = 1e-3  # ε₂ of Eq. 12: the newest slice's share of the evidence
_WEIGHTLESS = 25.0  # a level whose ln weight is so far below ln z cannot matter
_KEPT_LEVELS = 6  # even if weightless: importance sampling may want the last few as a cover
# Chains are ordered by descent, so those at the same place in successive levels are related. Each
# level is cut into so many families by place.
_FAMILIES = 100


class Guidance(NamedTuple):
    """What the levels can use of the known peaks."""

    axes: np.ndarray  # of the best one's Fisher information, as columns
    is_narrow: bool
    log_evidence: float  # Laplace's
    log_probability: float  # under the prior, of the smallest peak

    def has_outlasted(self, level: Stratum) -> bool:
        """Whether the chains creep up a lesser peak, in a level smaller than any known one."""
        is_lower = level.log_probability + level.values.max() < self.log_evidence
        return is_lower and level.log_probability < self.log_probability


def climb(
    target: Target, state: State, settings: Settings, seed: int, guidance: Guidance | None = None
) -> Iterator[None]:
    """Add levels to `state`, yielding after each."""
    if not state.strata:
        state.strata.append(prior_stratum(target, settings.samples, stream(seed, Stage.LEVELS)))
        yield
    while not state.levels_done and len(state.strata) < MOST_LEVELS:
        below = state.strata[-1]
        rng = stream(seed, Stage.LEVELS, len(state.strata))
        threshold = next_threshold(below.values, settings.probability)
        is_lost = guidance and (guidance.has_outlasted(below) or target.calls > target.calls_left)
        if threshold is None or is_lost or _is_enough(state, threshold, settings):
            state.levels_done = True
            return
        moves = 1
        if settings.method == "paper":
            rows = seed_rows(below.values, threshold, settings.chains, rng)
            seeds = below.flat_points[rows], below.values.ravel()[rows]
            grown = conditional_chains(target, *seeds, threshold, settings.length, rng)
        else:
            tuning = state.tuning or Tuning.initial(target)
            moves = round(tuning.moves)
            axes = guidance.axes if guidance else None
            grown, state.tuning = mixing_chains(
                target, below, threshold, tuning, settings, axes, rng
            )
        log_probability = below.log_probability + float(np.log(np.mean(below.values > threshold)))
        state.slices.append(evidence.log_slice(below, threshold))
        state.strata.append(Stratum(threshold, log_probability, *grown, moves, target.calls))
        _forget_weightless(state)
        yield


def levels_estimate(strata: list[Stratum], method: str) -> WeightedSamples:
    weigh = evidence.paper_log_weights if method == "paper" else evidence.mixture_log_weights
    kept = [(level, stratum) for level, stratum in enumerate(strata) if len(stratum.points)]
    log_weights = [weigh(strata, stratum.values.ravel(), level) for level, stratum in kept]
    weights = normalised(np.concatenate(log_weights))
    sizes = [stratum.values.size for _, stratum in kept]
    places = [np.arange(size) * _FAMILIES // size for size in sizes]
    variance = evidence.relative_variance(strata)
    independence = evidence.relative_variance(strata, False) / variance if variance else 1.0
    return WeightedSamples(
        log_evidence=float(log_sum(evidence.log_slices(strata))),
        sd=float(np.sqrt(variance)),
        ess=effective_size(weights) * independence,  # Eq. 18
        points=np.vstack([stratum.flat_points for _, stratum in kept]),
        values=np.concatenate([stratum.values.ravel() for _, stratum in kept]),
        weights=weights,
        families=np.concatenate(places),
    )


def _is_enough(state: State, threshold: float, settings: Settings) -> bool:
    last = state.strata[-1]
    newest = evidence.log_slice(last, threshold)
    total = float(log_sum(np.array([*state.slices, newest])))
    if settings.method != "paper":
        # Free of units: the level's probability times its highest likelihood bounds what is left.
        return last.log_probability + last.values.max() < total + np.log(settings.remainder)
    if last.threshold == -np.inf:
        return False
    # Where ln L peaks at 0, Eq. 12's first ratio never falls; the floor ends such a run.
    small = max(_SMALL_RISE * abs(threshold + last.threshold), 1e-9)
    return threshold - last.threshold <= small and newest <= total + np.log(_SMALL_SLICE)


def _forget_weightless(state: State) -> None:
    """The evidence only grows, so a level that is negligible now stays so."""
    total = float(log_sum(np.array(state.slices)))
    for stratum in state.strata[:-_KEPT_LEVELS]:
        heaviest = stratum.log_probability + stratum.values.max() if len(stratum.points) else np.inf
        if heaviest < total - _WEIGHTLESS:
            stratum.points = stratum.points[:0].copy()
