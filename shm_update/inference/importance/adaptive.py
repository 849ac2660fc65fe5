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

# How many draws a round has. The sizes are judgements of cost against precision.
_FIRST_DRAWS = 4000  # enough to fit the next round's covariances
_DRAWS_PER_DIMENSION = 100  # the same, in many dimensions
_FEWEST_DRAWS = 200  # fewer tell nothing
_MOST_DRAWS = 60_000  # more take too much memory
_MOST_GROWTH = 2  # the factor by which a poor proposal may enlarge a round that does not count
_DRAWS_IF_EXACT = 6000  # of a round that counts, if its proposal were the posterior itself
_DRAWS_GROWTH = 1.2  # times the divergence in the exponent: a little over theory's least, of 1
_FEWEST_ROUNDS = 3  # that a budget is to last for: to fit, to fit again and to confirm
_LIGHT_EFFORT = 1 / 3  # of those draws and of the particles, but for what the dimension needs

# When to temper, and with how many particles.
_FIRST_PARTICLES = 1200  # fewer than the draws, as each costs many moves
_PARTICLES_PER_DIMENSION = 30  # the same, in many dimensions
_PARTICLE_GROWTH = 1.05  # a round; slow, since the proposal is improving too
_TEMPER_BELOW = 1 / 2  # useful draws for each particle: tempering then repays its cost
_AFFORDED_TEMPERATURES = 5  # with calls for fewer, tempering would be cut off

# When rounds begin to count, and when they end. A divergence D leaves about exp(−D) of the draws.
_FAIR = 1.4  # a divergence that leaves a quarter of them, which is good enough
_USABLE = 2.7  # one that leaves a fifteenth, the least for weights to be trusted
_LEAST_RISE = 0.15  # of ln z in a round, which shows that the proposal had missed a part
_STEADY = 0.25  # a smaller fall of the divergence in a round is not worth another
_LAST_TO_LEARN = 7  # rounds, after which they count however poor the proposal is
_POOLED_ROUNDS = 3  # the most that count together, as each one's samples are kept
_SD_SOUGHT = 0.05  # of ln z, which ends the rounds at once: far finer than a ranking needs
_SD_ENOUGH = 0.1  # of ln z, which ends them once `_POOLED_ROUNDS` have counted
_AGREEMENT = 3.5  # sds between two rounds' ln z; chance seldom parts them farther


def refine(
    target: Target,
    state: State,
    levels: WeightedSamples,
    known: Known,
    seed: int,
    light: bool = False,
) -> Iterator[None]:
    """Add rounds to `state`, yielding after each."""
    effort = _LIGHT_EFFORT if light else 1.0
    while not is_settled(state.rounds) and len(state.rounds) < _MOST_ROUNDS:
        rng = stream(seed, Stage.ROUNDS, len(state.rounds))
        calls_before = target.calls
        counts = _next_round_counts(state.rounds)
        particle_count = _particles(state.rounds, target.dimension, effort)
        draws = _draws(state.rounds, counts, target, effort)
        proposal = next_proposal(target, state, levels, known, _is_growing(state.rounds), rng)
        particles = weighed(target, proposal, proposal.draw(draws, rng))
        if not np.isfinite(particles.values).any():
            return

        estimate = importance(particles)
        distance = divergence(estimate.weights)
        if counts:
            is_poor = distance > _USABLE + 1
        else:
            is_poor = draws < _TEMPER_BELOW * particle_count * np.exp(distance)
        can_temper = target.calls_left > _AFFORDED_TEMPERATURES * MOVES * particle_count
        temperatures = 1
        if is_poor and can_temper:
            estimate, temperatures = tempered(target, proposal, particles, particle_count, rng)

        samples = estimate
        if not counts and can_temper:
            samples, moved = spread(target, estimate, particle_count, rng)
            distance += moved
        state.rounds.append(
            Round(
                log_evidence=estimate.log_evidence,
                sd=estimate.sd,
                ess=estimate.ess,
                draws=draws,
                temperatures=temperatures,
                pareto_k=pareto_k(estimate.weights),
                components=len(proposal.components),
                calls=target.calls - calls_before,
                divergence=distance,
                counts=counts,
            )
        )
        state.recent = [*state.recent, thin(samples, rng)][-_POOLED_ROUNDS:]
        state.proposal = proposal
        yield


def is_settled(rounds: list[Round]) -> bool:
    counted = _counted(rounds)
    if not (counted and agree(*rounds[-2:])):
        return False
    _, sd = _pooled(counted)
    if len(counted) == _POOLED_ROUNDS:
        return sd <= _SD_ENOUGH
    # A poor proposal may lack a whole lobe, which its own sd does not show and more rounds may.
    return rounds[-1].divergence < _FAIR and sd <= _SD_SOUGHT


def agree(first: Round, second: Round) -> bool:
    gap = abs(first.log_evidence - second.log_evidence)
    return gap < _AGREEMENT * np.hypot(first.sd, second.sd)


def answer(state: State, rng: np.random.Generator) -> WeightedSamples | None:
    """The rounds that count, together; if the run was stopped before any, its last."""
    counted = _counted(state.rounds)
    if len(counted) < 2:
        return state.recent[-1] if state.recent else None
    log_evidence, sd = _pooled(counted)
    recent = state.recent[-len(counted) :]
    # The evidence needs every heavy weight. Intervals are steadier if rounds with even weights
    # count for more, so the samples are pooled by their effective sizes.
    shares = normalised(np.log([samples.ess for samples in recent]))
    pairs = list(zip(shares, recent, strict=True))
    together = WeightedSamples(
        log_evidence,
        sd,
        ess=1 / sum(share**2 / samples.ess for share, samples in pairs),
        points=np.vstack([samples.points for samples in recent]),
        values=np.concatenate([samples.values for samples in recent]),
        weights=np.concatenate([share * samples.weights for share, samples in pairs]),
        families=np.concatenate([samples.families for samples in recent]),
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


def _next_round_counts(rounds: list[Round]) -> bool:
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
        return not rounds or rounds[0].divergence > _USABLE
    last = rounds[-1]
    rise = last.log_evidence - rounds[-2].log_evidence
    return not last.counts and rise > max(_LEAST_RISE, 2 * hypot(last.sd, rounds[-2].sd))


def _counted(rounds: list[Round]) -> list[Round]:
    """The last few rounds that count, less any whose ln z is clearly below the latest one's."""
    counted = [recent for recent in rounds[-_POOLED_ROUNDS:] if recent.counts]
    while counted and counted[0].log_evidence < counted[-1].log_evidence:
        if agree(counted[0], counted[-1]):
            break
        del counted[0]
    return counted


def _pooled(rounds: list[Round]) -> tuple[float, float]:
    """ln of the mean z, and its sd: by the rounds' own, or by their scatter if that is greater.

    Weighting by precision would favour the rounds that missed a heavy part, and so run low.
    """
    table = np.array([(pooled.log_evidence, pooled.sd, pooled.draws) for pooled in rounds])
    logs, sds, draws = table.T
    parts = logs + np.log(draws / draws.sum())
    stated_sd = np.linalg.norm(normalised(parts) * sds)
    scatter = logs.std() / np.sqrt(max(len(logs) - 1, 1))
    return float(log_sum(parts)), float(max(stated_sd, scatter))


def _draws(rounds: list[Round], counts: bool, target: Target, effort: float) -> int:
    draws = max(round(effort * _FIRST_DRAWS), _DRAWS_PER_DIMENSION * target.dimension)
    if counts:
        wanted = effort * _DRAWS_IF_EXACT * np.exp(_DRAWS_GROWTH * rounds[-1].divergence)
        draws = int(min(max(wanted, draws), effort * _MOST_DRAWS))
    elif rounds:
        draws = int(draws * np.clip(np.exp(rounds[-1].divergence) / 2, 1, _MOST_GROWTH))
    worthwhile = min(rounds[-1].draws, draws) if rounds else 0
    if target.calls_left < max(worthwhile, _FEWEST_DRAWS):
        raise OutOfCalls
    if not rounds and _FIRST_DRAWS < target.calls_left < _FEWEST_ROUNDS * draws:
        return int(target.calls_left / _FEWEST_ROUNDS)
    # What would be too little for another round goes to this one.
    rounds_needed = 2 if counts else _FEWEST_ROUNDS
    return int(target.calls_left) if target.calls_left < rounds_needed * draws else draws


def _particles(rounds: list[Round], dimension: int, effort: float) -> int:
    first = max(effort * _FIRST_PARTICLES, _PARTICLES_PER_DIMENSION * dimension)
    return int(first * _PARTICLE_GROWTH ** len(rounds))
