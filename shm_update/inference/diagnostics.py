"""The sampler's judgement of its own answer."""

from __future__ import annotations

import numpy as np

from shm_update.inference.importance.adaptive import HEAVY_TAIL, agree
from shm_update.inference.settings import Settings
from shm_update.inference.state import State, WeightedSamples
from shm_update.inference.subset.chains import lag_correlation
from shm_update.inference.subset.evidence import log_slices
from shm_update.inference.target import log_prior
from shm_update.notices import Notice

_MORE_SAMPLES = 4  # the factor advised, which halves an error
_LARGEST_SD = 0.15  # of ln z; beyond it the stated sd is itself unreliable
_FEWEST_SAMPLES = 50  # effective ones, for a 90 % interval to mean anything
_ENOUGH_FOR_A_TAIL = 300  # effective samples, which a heavy tail of the weights does not upset
# The levels' ln z may differ from importance sampling's by the sum of these three. They are
# judgements, wide enough that chance alone seldom passes them.
_GAP = 0.5  # whatever the errors are
_GAP_SDS = 4  # times the sd of the difference
_GAP_A_LEVEL = 0.02  # for each level, since the stated sd leaves out the levels' correlation
_GUIDED_GAP_A_LEVEL = 0.1  # in its place for guided levels, whose chains are short
_LEVELS_WITHOUT_MIXING = 4  # over so few, the first draws alone keep the samples varied
_UNCOVERED = 4.0  # ln of the posterior's density over the proposal's, where draws seldom fall
_MOST_UNCOVERED = 0.2  # share of the levels' weight allowed there; slow chains stray a little
_SENTINEL = -9e5  # a constant ln L below this, such as -999999, is taken to mean impossible
_NEARLY_ALL = 0.9  # of the weight: so much at one value of ln L shows that it is a constant
_STUCK = 0.97  # correlation of successive samples at which a whole chain is worth about one
_FEW_DIMENSIONS = 3  # in so few, the starts of stuck chains still cover a level


def judge(
    state: State,
    levels: WeightedSamples,
    answer: WeightedSamples,
    settings: Settings,
    finished: bool,
) -> list[Notice]:
    if _rests_on_sentinel(answer):
        doubts = [f"ln L is {answer.values.max():g} at best, as if that marked impossible points"]
        remedy = "Return -inf for those, and narrow the priors to the others."
    elif not state.levels_done and finished:
        doubts = ["the likelihood kept rising, level after level, as if it had no bound"]
        remedy = "Check it for a pole, or narrow the priors."
        if settings.method != "calibrated":
            remedy += ' Chains that only creep do the same: try the method "calibrated".'
    elif not state.levels_done:
        doubts = ["max_calls stopped it before it reached the posterior"]
        remedy = "Raise max_calls."
    elif settings.method == "calibrated":
        doubts = _importance_doubts(state, levels, answer, settings.guided)
        more = f"from {settings.samples} to {_MORE_SAMPLES * settings.samples}"
        remedy = f"Raise samples_per_level {more}, or narrow the priors."
        if not finished:
            remedy = "Raise max_calls."
    else:
        doubts = _chain_doubts(state, answer, settings.method)
        remedy = 'Use the sampler\'s method "calibrated"; more samples seldom help this one.'
    if doubts:
        message = f"Do not rely on this result: {'; and '.join(doubts)}. {remedy}"
        return [Notice("not_converged", message)]
    if not finished:
        message = (
            f"max_calls stopped the run with ln z known to ± {answer.sd:.2f}, and samples worth "
            f"{answer.ess:.0f} independent ones. Raise it for more precision."
        )
        return [Notice("unfinished", message)]
    return []


def _rests_on_sentinel(answer: WeightedSamples) -> bool:
    """Whether nearly all the weight lies at one hugely negative value."""
    top = answer.values.max()
    is_at_top = answer.values >= top - 1e-6
    return bool(top < _SENTINEL and answer.weights @ is_at_top > _NEARLY_ALL)


def _importance_doubts(
    state: State, levels: WeightedSamples, answer: WeightedSamples, guided: bool
) -> list[str]:
    doubts = []
    rounds = state.rounds
    if answer.sd > _LARGEST_SD or answer.ess < _FEWEST_SAMPLES:
        doubts.append(
            f"ln z is known to ± {answer.sd:.2f} at best, from samples worth {answer.ess:.0f}"
        )
    if len(rounds) > 1 and not agree(*rounds[-2:]):
        change = rounds[-1].log_evidence - rounds[-2].log_evidence
        doubts.append(f"ln z still changed by {change:+.2f} in the last round")
    is_small = answer.ess < _ENOUGH_FOR_A_TAIL and answer is not levels
    if rounds and rounds[-1].pareto_k > HEAVY_TAIL and is_small:
        doubts.append(f"a few samples hold the weight (Pareto k {rounds[-1].pareto_k:.1f})")
    gap = levels.log_evidence - answer.log_evidence
    by_level = _GUIDED_GAP_A_LEVEL if guided else _GAP_A_LEVEL
    margin = _GAP + _GAP_SDS * np.hypot(levels.sd, answer.sd) + by_level * len(state.strata)
    if gap > margin and not (guided and _is_covered(levels, state, answer)):
        doubts.append(f"the levels found ln z higher by {gap:.1f} than importance sampling did")
    if -gap > margin and not guided:
        doubts.append(f"the levels fell {-gap:.1f} short in ln z, so they may have lost a peak")
    return doubts


def _is_covered(levels: WeightedSamples, state: State, answer: WeightedSamples) -> bool:
    """Whether importance sampling drew from where the levels ended. If so it has weighed that part
    itself, and their higher ln z comes from chains that mixed slowly."""
    if state.proposal is None:
        return False
    points = levels.points
    log_ratios = levels.values + log_prior(points) - state.proposal.log_density(points)
    is_uncovered = log_ratios > answer.log_evidence + _UNCOVERED
    return bool(levels.weights @ is_uncovered < _MOST_UNCOVERED)


def _chain_doubts(state: State, answer: WeightedSamples, method: str) -> list[str]:
    bulk = len(state.strata) - 1 if method == "abus" else int(log_slices(state.strata).argmax())
    doubts = []
    if bulk > _LEVELS_WITHOUT_MIXING:
        # Within a chain, a peak apart from the others looks like a stuck parameter; hence the
        # median over parameters.
        correlation = float(np.median(lag_correlation(state.strata[bulk].points)))
        if correlation > _STUCK and answer.points.shape[1] > _FEW_DIMENSIONS:
            doubts.append(f"its chains hardly moved (correlation {correlation:.3f} a step)")
    if answer.ess < _FEWEST_SAMPLES:
        doubts.append(f"its samples are worth {answer.ess:.0f} independent ones")
    return doubts
