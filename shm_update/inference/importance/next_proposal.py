"""Which samples each round's proposal is fitted to, and what it keeps as a defence."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from shm_update.inference.importance.laplace import Known, with_local_fits
from shm_update.inference.importance.proposal import fit_proposal, with_cover
from shm_update.inference.mixtures.components import tail_degrees
from shm_update.inference.mixtures.kernel_density import MOST_DIMENSIONS
from shm_update.inference.mixtures.student_t import Mixture
from shm_update.inference.state import State, WeightedSamples
from shm_update.inference.target import Target

CLOSE = 0.7  # a divergence that leaves little to gain
_ROUNDS_WITH_START = 4  # so many fits use the levels' or rough samples too, which lie all around
_DEFENCE = 0.1  # the share of each proposal that is the one before it, which bounds the weights
_FEW_SAMPLES = 100  # effective ones: the last proposal's cover is needed, and its share is tripled
_SAME_PEAK = 3.0  # an estimate whose ln z is farther below the highest has missed the posterior


def next_proposal(
    target: Target,
    state: State,
    levels: WeightedSamples,
    known: Known,
    is_growing: bool,
    rng: np.random.Generator,
) -> Mixture:
    fits, guide, rough = known
    # Nonlinear maps cost time, so they are left out while plain components do well.
    is_plain = all(each.divergence < CLOSE for each in state.rounds) and (guide or state.rounds)
    leading = 0 if is_plain else target.leading
    deciding = target.order[: target.leading]
    peaks = (
        np.array([fit.mean[deciding] for fit in fits]) if guide and not guide.is_narrow else None
    )
    if state.proposal is None:
        standard = Mixture.standard(target.dimension, tail_degrees(target.dimension))
        fitted = fit_proposal([levels], standard, leading, rng, peaks, guide is not None)
        if target.dimension <= MOST_DIMENSIONS:
            fitted = with_cover(fitted, state.strata)
        if fits:
            fitted = with_local_fits(fitted, levels.log_evidence, known, target)
        if rough:
            shaped = fit_proposal([rough], standard, target.leading, rng, peaks, True)
            fitted = shaped.blended(fitted, 2 * _DEFENCE)
        return fitted
    floor = max(each.log_evidence for each in state.recent) - _SAME_PEAK
    estimates = [each for each in state.recent if each.log_evidence > floor]
    if len(state.rounds) < _ROUNDS_WITH_START:
        # Guided levels end in a clump, which would only narrow the fit.
        if not guide and levels.log_evidence > floor:
            worth = max(state.recent[-1].ess, _FEW_SAMPLES)
            estimates.append(replace(levels, ess=min(levels.ess, worth)))
        if rough:
            worth = sum(each.ess for each in estimates)
            estimates.append(replace(rough, ess=min(rough.ess, worth)))
    defence = _DEFENCE if state.rounds[-1].ess > _FEW_SAMPLES else 3 * _DEFENCE
    fitted = fit_proposal(estimates, state.proposal, leading, rng, peaks, is_growing)
    return fitted.blended(state.proposal, defence)
