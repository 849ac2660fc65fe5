"""The closing stage: rounds of fitting a mixture to the posterior and weighing draws from it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from shm_update.inference.bridge import importance, tempered, weighed
from shm_update.inference.mixture import LocalFit, Mixture
from shm_update.inference.proposal import fit_proposal, with_local_fits
from shm_update.inference.state import Estimate, Round, State, stream
from shm_update.inference.target import OutOfCalls, Target
from shm_update.inference.weights import pareto_k, thinned

MOST_SAMPLES = 20_000  # kept in a result
_MOST_ROUNDS = 12
_FIRST_DRAWS, _MOST_DRAWS = 5000, 150_000
_FIRST_PARTICLES, _MOST_PARTICLES = 2000, 16_000
_ESS_SOUGHT, _ESS_ENOUGH, _ESS_TEMPERED = 6000, 1000, 300
_LEAST_EFFICIENCY = 0.01  # of importance sampling; below it, tempering is cheaper
_HEAVY_TAIL = 0.7  # Pareto k
_MOVES = 6  # at each temperature
_DEFENCE = 0.1  # the share of each proposal that is the one before it


def close(
    target: Target, state: State, levels: Estimate, fits: Sequence[LocalFit], seed: int
) -> Iterator[None]:
    """Add rounds to `state`, yielding after each."""
    while not is_settled(state.rounds) and len(state.rounds) < _MOST_ROUNDS:
        rng, before = stream(seed, 1, len(state.rounds)), target.calls
        if state.closing and state.proposal:
            proposal = fit_proposal(state.closing, state.proposal, rng)
            proposal = proposal.blended(state.proposal, _DEFENCE)
        else:
            start = state.tuning.references[0] if state.tuning else None
            proposal = fit_proposal(levels, start or Mixture.standard(target.dimension, 30), rng)
            if fits:
                proposal = with_local_fits(proposal, levels.log_evidence, fits, target)
        draws = _draws(state.rounds, target)
        particles = weighed(target, proposal, proposal.draw(draws, rng))
        if not np.isfinite(particles.values).any():
            return
        estimate, temperatures = importance(particles), 1
        count = min(draws, _particles(state.rounds))
        can_temper = target.calls_left > 5 * _MOVES * count
        if estimate.ess < max(_LEAST_EFFICIENCY * draws, 2 * target.dimension) and can_temper:
            draws, particles = count, particles.part(np.arange(count))
            estimate, temperatures = tempered(target, proposal, particles, _MOVES, rng)
        tail, size = pareto_k(estimate.weights), len(proposal.components)
        numbers = estimate.log_evidence, estimate.sd, estimate.ess
        state.rounds.append(Round(*numbers, draws, temperatures, tail, size, target.calls - before))
        state.proposal, state.closing = proposal, thin(estimate, rng)
        yield


def is_settled(rounds: list[Round]) -> bool:
    """The last round is precise enough, and agrees with the one before."""
    if len(rounds) < 2 or not agree(*rounds[-2:]):
        return False
    last = rounds[-1]
    if last.temperatures > 1:
        return last.ess >= _ESS_TEMPERED
    if last.draws >= _MOST_DRAWS and last.ess >= _ESS_ENOUGH:
        return True
    return last.ess >= _ESS_SOUGHT or (last.ess >= _ESS_SOUGHT / 2 and last.pareto_k < _HEAVY_TAIL)


def agree(first: Round, second: Round) -> bool:
    return abs(first.log_evidence - second.log_evidence) < 3.5 * np.hypot(first.sd, second.sd)


def thin(estimate: Estimate, rng: np.random.Generator) -> Estimate:
    rows, weights = thinned(estimate.weights, MOST_SAMPLES, rng)
    return replace(
        estimate,
        ess=min(estimate.ess, 1 / float(np.sum(weights**2))),
        points=estimate.points[rows],
        values=estimate.values[rows],
        weights=weights,
        families=estimate.families[rows],
    )


def _draws(rounds: list[Round], target: Target) -> int:
    draws = max(_FIRST_DRAWS, 100 * target.dimension)
    if rounds and rounds[-1].temperatures == 1:
        last = rounds[-1]
        draws = np.clip(1.3 * _ESS_SOUGHT * last.draws / last.ess, last.draws, 4 * last.draws)
    draws = int(min(max(draws, _particles(rounds)), _MOST_DRAWS))
    if target.calls_left < max(rounds[-1].draws if rounds else 0, 200):
        raise OutOfCalls
    # What would be too little for another round goes to this one.
    return int(target.calls_left) if target.calls_left < 3 * draws else draws


def _particles(rounds: list[Round]) -> int:
    done = [each for each in rounds if each.temperatures > 1]
    if len(done) < 2:
        return _FIRST_PARTICLES
    growth = np.clip(1.3 * _ESS_TEMPERED / done[-1].ess, 1, 2)
    return int(min(done[-1].draws * growth, _MOST_PARTICLES))
