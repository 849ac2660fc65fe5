"""Adaptive importance sampling: in each round, fit a mixture and weigh draws from it.

The first rounds only improve the proposal. Whether a round counts towards the answer, and how many
draws it has, is decided before it is drawn: a round chosen for its even weights would be one that
missed the heavy ones, whose ln z and sd are both too low.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from math import hypot

import numpy as np

from shm_update.inference.importance.laplace import Known
from shm_update.inference.importance.next_proposal import CLOSE, next_proposal
from shm_update.inference.importance.spreading import spread
from shm_update.inference.importance.tempering import MOVES, importance, tempered, weighed
from shm_update.inference.state import Round, Stage, State, WeightedSamples, stream
from shm_update.inference.target import OutOfCalls, Target
from shm_update.inference.weights import divergence, log_sum, normalised, pareto_k, thinned

MOST_SAMPLES = 20_000  # kept in a result, to bound its file
HEAVY_TAIL = 0.7  # Pareto k of the weights, above which their mean is unreliable
_MOST_ROUNDS = 14  # a run that has not settled by then is reported, not pursued
_FIRST_DRAWS, _DRAWS_PER_DIMENSION = 4000, 100  # enough to fit the next round's covariances
_FEWEST_DRAWS, _MOST_DRAWS = 200, 60_000  # fewer tell nothing; more take too much memory
_MOST_GROWTH = 2  # of the draws of a round that only improves the proposal
_DRAWS_IF_EXACT, _DRAWS_GROWTH = 6000, 1.2  # one that counts has 6000 exp(1.2 divergence)
_FEWEST_ROUNDS = 3  # that a budget is to last for: to fit, to fit again and to confirm
_FIRST_PARTICLES, _PARTICLES_PER_DIMENSION = 1200, 30  # fewer than draws, as each costs many moves
_PARTICLE_GROWTH = 1.05  # a round; slow, since the proposal is improving too
_TEMPER_BELOW = 1 / 2  # useful draws for each particle: tempering then repays its cost
_AFFORDED_TEMPERATURES = 5  # with calls for fewer, tempering would be cut off
_FAIR, _USABLE = 1.4, 2.7  # divergences: one that is enough, and the most for weights
_LEAST_RISE = 0.15  # of ln z in a round, which shows that the proposal had missed a part
_STEADY = 0.25  # a smaller fall of the divergence in a round is not worth another
_LAST_TO_LEARN = 7  # rounds, after which they count however poor the proposal is
_POOLED_ROUNDS = 3  # the most that count together
_SD_SOUGHT, _SD_ENOUGH = 0.05, 0.1  # of ln z, which end the rounds: at once, or after so many
_AGREEMENT = 3.5  # sds between two rounds' ln z; chance seldom parts them farther


def refine(
    target: Target, state: State, levels: WeightedSamples, known: Known, seed: int
) -> Iterator[None]:
    """Add rounds to `state`, yielding after each."""
    while not is_settled(state.rounds) and len(state.rounds) < _MOST_ROUNDS:
        rng, before = stream(seed, Stage.ROUNDS, len(state.rounds)), target.calls
        counts, count = _is_ready(state.rounds), _particles(state.rounds, target.dimension)
        draws = _draws(state.rounds, counts, target)
        proposal = next_proposal(target, state, levels, known, _is_growing(state.rounds), rng)
        particles = weighed(target, proposal, proposal.draw(draws, rng))
        if not np.isfinite(particles.values).any():
            return
        estimate, temperatures = importance(particles), 1
        apart = divergence(estimate.weights)
        can_temper = target.calls_left > _AFFORDED_TEMPERATURES * MOVES * count
        is_poor = apart > _USABLE + 1 if counts else draws < _TEMPER_BELOW * count * np.exp(apart)
        if is_poor and can_temper:
            estimate, temperatures = tempered(target, proposal, particles, count, rng)
        tail, size = pareto_k(estimate.weights), len(proposal.components)
        numbers = estimate.log_evidence, estimate.sd, estimate.ess, draws, temperatures, tail, size
        if not counts and can_temper:
            estimate, moved = spread(target, estimate, count, rng)
            apart += moved
        state.rounds.append(Round(*numbers, target.calls - before, apart, counts))
        state.recent = [*state.recent, thin(estimate, rng)][-_POOLED_ROUNDS:]
        state.proposal = proposal
        yield


def is_settled(rounds: list[Round]) -> bool:
    counted = _counted(rounds)
    if not (counted and agree(*rounds[-2:])):
        return False
    if len(counted) == _POOLED_ROUNDS:
        return _pooled(counted)[1] <= _SD_ENOUGH
    # A poor proposal may lack a whole lobe, which its own sd does not show and more rounds may.
    return rounds[-1].divergence < _FAIR and _pooled(counted)[1] <= _SD_SOUGHT


def agree(first: Round, second: Round) -> bool:
    gap = abs(first.log_evidence - second.log_evidence)
    return gap < _AGREEMENT * np.hypot(first.sd, second.sd)


def answer(state: State, rng: np.random.Generator) -> WeightedSamples | None:
    """The rounds that count, together; if the run was stopped before any, its last."""
    counted = _counted(state.rounds)
    if len(counted) < 2:
        return state.recent[-1] if state.recent else None
    (log_evidence, sd), recent = _pooled(counted), state.recent[-len(counted) :]
    # The evidence needs every heavy weight, but intervals are steadier by the even rounds.
    shares = normalised(np.log([each.ess for each in recent]))
    pairs = list(zip(shares, recent, strict=True))
    together = WeightedSamples(
        log_evidence,
        sd,
        ess=1 / sum(share**2 / each.ess for share, each in pairs),
        points=np.vstack([each.points for each in recent]),
        values=np.concatenate([each.values for each in recent]),
        weights=np.concatenate([share * each.weights for share, each in pairs]),
        families=np.concatenate([each.families for each in recent]),
    )
    return thin(together, rng)


def thin(estimate: WeightedSamples, rng: np.random.Generator) -> WeightedSamples:
    rows, weights = thinned(estimate.weights, MOST_SAMPLES, rng)
    return replace(
        estimate,
        ess=min(estimate.ess, 1 / float(np.sum(weights**2))),
        points=estimate.points[rows],
        values=estimate.values[rows],
        weights=weights,
        families=estimate.families[rows],
    )


def _is_ready(rounds: list[Round]) -> bool:
    """Whether the next round is to count."""
    if not rounds:
        return False
    last = rounds[-1]
    if last.counts or last.divergence < CLOSE or len(rounds) >= _LAST_TO_LEARN:
        return True
    if len(rounds) < 2 or last.divergence > _USABLE or _is_growing(rounds):
        return False
    return last.divergence < _FAIR or last.divergence > rounds[-2].divergence - _STEADY


def _is_growing(rounds: list[Round]) -> bool:
    """Whether the rounds may still be finding more of the posterior."""
    if len(rounds) < 2:
        return all(each.divergence > _USABLE for each in rounds)
    last = rounds[-1]
    rise = last.log_evidence - rounds[-2].log_evidence
    return not last.counts and rise > max(_LEAST_RISE, 2 * hypot(last.sd, rounds[-2].sd))


def _counted(rounds: list[Round]) -> list[Round]:
    """The last few that count, but for those that a later round has shown to have missed a part."""
    counted = [each for each in rounds[-_POOLED_ROUNDS:] if each.counts]
    while counted and counted[0].log_evidence < counted[-1].log_evidence:
        if agree(counted[0], counted[-1]):
            break
        del counted[0]
    return counted


def _pooled(rounds: list[Round]) -> tuple[float, float]:
    """ln of the mean z, and its sd: by the rounds' own, or by their scatter if that is greater.

    Weighting by precision would favour the rounds that missed a heavy part, and so run low.
    """
    logs, sds, draws = np.array([(each.log_evidence, each.sd, each.draws) for each in rounds]).T
    parts = logs + np.log(draws / draws.sum())
    scatter = logs.std() / np.sqrt(max(len(logs) - 1, 1))
    return float(log_sum(parts)), float(max(np.linalg.norm(normalised(parts) * sds), scatter))


def _draws(rounds: list[Round], counts: bool, target: Target) -> int:
    draws = max(_FIRST_DRAWS, _DRAWS_PER_DIMENSION * target.dimension)
    if counts:
        wanted = _DRAWS_IF_EXACT * np.exp(_DRAWS_GROWTH * rounds[-1].divergence)
        draws = int(min(max(wanted, draws), _MOST_DRAWS))
    elif rounds:
        draws = int(draws * np.clip(np.exp(rounds[-1].divergence) / 2, 1, _MOST_GROWTH))
    if target.calls_left < max(min(rounds[-1].draws, draws) if rounds else 0, _FEWEST_DRAWS):
        raise OutOfCalls
    if not rounds and _FIRST_DRAWS < target.calls_left < _FEWEST_ROUNDS * draws:
        return int(target.calls_left / _FEWEST_ROUNDS)
    # What would be too little for another round goes to this one.
    return (
        int(target.calls_left)
        if target.calls_left < (2 if counts else _FEWEST_ROUNDS) * draws
        else draws
    )


def _particles(rounds: list[Round], dimension: int) -> int:
    first = max(_FIRST_PARTICLES, _PARTICLES_PER_DIMENSION * dimension)
    return int(first * _PARTICLE_GROWTH ** len(rounds))
