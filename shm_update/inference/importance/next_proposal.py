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
_ROUNDS_WITH_START = 4  # The first fits also use the levels' or rough samples, which range widely.
_DEFENCE = 0.1  # the share of each proposal that is the one before it, which bounds the weights
_FEW_SAMPLES = 100  # a fit to fewer effective samples is unsure, so its defence is tripled
_SAME_PEAK = 3.0  # an estimate whose ln z is farther below the highest has missed the posterior


def next_proposal(
    target: Target,
    state: State,
    levels: WeightedSamples,
    known: Known,
    is_growing: bool,
    rng: np.random.Generator,
) -> Mixture:
    # Nonlinear maps cost time, so they are left out while plain components do well.
    has_done_well = all(past.divergence < CLOSE for past in state.rounds)
    leading = 0 if has_done_well and (known.guide or state.rounds) else target.leading
    peaks = None
    if known.guide and not known.guide.is_narrow:
        deciding = target.order[: target.leading]
        peaks = np.array([fit.mean[deciding] for fit in known.fits])
    if state.proposal is None:
        return _first_proposal(target, state, levels, known, leading, peaks, rng)
    estimates = _samples_to_fit(state, levels, known)
    defence = _DEFENCE if state.rounds[-1].ess > _FEW_SAMPLES else 3 * _DEFENCE
    fitted = fit_proposal(estimates, state.proposal, leading, rng, peaks, is_growing)
    return fitted.blended(state.proposal, defence)


def _first_proposal(
    target: Target,
    state: State,
    levels: WeightedSamples,
    known: Known,
    leading: int,
    peaks: np.ndarray | None,
    rng: np.random.Generator,
) -> Mixture:
    """A fit to the levels' samples, with all that the caller knows of the posterior."""
    standard = Mixture.standard(target.dimension, tail_degrees(target.dimension))
    fitted = fit_proposal([levels], standard, leading, rng, peaks, known.guide is not None)
    if target.dimension <= MOST_DIMENSIONS:
        fitted = with_cover(fitted, state.strata)
    if known.fits:
        fitted = with_local_fits(fitted, levels.log_evidence, known, target)
    if known.rough:
        shaped = fit_proposal([known.rough], standard, target.leading, rng, peaks, is_growing=True)
        fitted = shaped.blended(fitted, 2 * _DEFENCE)
    return fitted


def _samples_to_fit(state: State, levels: WeightedSamples, known: Known) -> list[WeightedSamples]:
    """The recent rounds' samples, and at first the levels' and the rough ones, weighed no more."""
    floor = max(samples.log_evidence for samples in state.recent) - _SAME_PEAK
    estimates = [samples for samples in state.recent if samples.log_evidence > floor]
    if len(state.rounds) >= _ROUNDS_WITH_START:
        return estimates
    # Guided levels end in a clump, which would only narrow the fit.
    if not known.guide and levels.log_evidence > floor:
        most = max(state.recent[-1].ess, _FEW_SAMPLES)
        estimates.append(replace(levels, ess=min(levels.ess, most)))
    if known.rough:
        most = sum(samples.ess for samples in estimates)
        estimates.append(replace(known.rough, ess=min(known.rough.ess, most)))
    return estimates
