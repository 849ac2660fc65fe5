"""From a fitted mixture to the posterior: by importance weights, or by tempering if they fail."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from shm_update.inference.mixtures.student_t import Mixture
from shm_update.inference.state import WeightedSamples
from shm_update.inference.subset.moves import MixtureMove, adapted, blocks
from shm_update.inference.target import Target, log_prior
from shm_update.inference.weights import (
    effective_size,
    log_sum,
    normalised,
    systematic,
    unseen_share,
)

MOVES = 4  # at each temperature, to part the copies that resampling makes
_CYCLE = 3  # Every third move holds the leading parameters fixed, and so can go farther.
_SHARE_KEPT = 0.5  # of the effective sample size, at each temperature: the usual rule
_BACKTRACK = 0.8  # the factor by which a rise shrinks until it keeps that; no need to be exact
_MOST_TEMPERATURES = 400  # ends a run on a likelihood that has no bound
_ROWS_AT_ONCE = 8192  # bounds the memory that the caller's likelihood takes


@dataclass
class Particles:
    points: np.ndarray
    values: np.ndarray  # ln L
    log_ratios: np.ndarray  # ln of likelihood × prior over the proposal
    families: np.ndarray  # the draw from which each descends

    def part(self, rows: np.ndarray) -> Particles:
        return Particles(
            self.points[rows], self.values[rows], self.log_ratios[rows], self.families[rows]
        )


def weighed(target: Target, proposal: Mixture, points: np.ndarray) -> Particles:
    batches = range(0, len(points), _ROWS_AT_ONCE)
    values = np.concatenate([target(points[first : first + _ROWS_AT_ONCE]) for first in batches])
    log_ratios = values + log_prior(points) - proposal.log_density(points)
    return Particles(points, values, log_ratios, np.arange(len(points)))


def importance(particles: Particles) -> WeightedSamples:
    count = len(particles.values)
    log_evidence = float(log_sum(particles.log_ratios) - np.log(count))
    estimate = _estimate(particles, log_evidence, normalised(particles.log_ratios), count)
    sd = np.hypot(estimate.sd, unseen_share(estimate.weights))
    return replace(estimate, sd=float(sd))


def tempered(
    target: Target, proposal: Mixture, particles: Particles, count: int, rng: np.random.Generator
) -> tuple[WeightedSamples, int]:
    """Sequential Monte Carlo along proposal × ratioᵝ, which keeps `count` of the particles.

    Also returns the number of temperatures.
    """
    draws = len(particles.values)
    beta = 0.0
    log_evidence = 0.0
    walker = Walker(target, proposal)
    for temperatures in range(1, _MOST_TEMPERATURES + 1):
        rise = 1 - beta
        if temperatures < _MOST_TEMPERATURES:
            rise = _next_rise(particles.log_ratios, rise, count)
        log_weights = rise * particles.log_ratios
        log_evidence += float(log_sum(log_weights) - np.log(len(log_weights)))
        weights = normalised(log_weights)
        if rise == 1 - beta:
            break
        beta += rise
        particles = particles.part(systematic(weights, count, rng))
        walker.walk(particles, beta, MOVES, rng)
    return _estimate(particles, log_evidence, weights, draws), temperatures


class Walker:
    """Moves particles under proposal × ratioᵝ, and keeps its steps between calls."""

    def __init__(self, target: Target, proposal: Mixture) -> None:
        self._target, self._proposal = target, proposal
        self._moves = [MixtureMove(proposal, b) for b in blocks(target.leading, target.dimension)]
        self._steps = [1.0] * len(self._moves)

    def walk(self, particles: Particles, beta: float, moves: int, rng: np.random.Generator) -> None:
        terms = self._proposal.log_terms(particles.points)
        for move in range(moves):
            kind = len(self._moves) - 1 if (move + 1) % _CYCLE == 0 else 0
            points = self._moves[kind].draw(particles.points, terms, self._steps[kind], rng)
            values = self._target(points)
            new_terms = self._proposal.log_terms(points)
            log_ratios = values + log_prior(points) - log_sum(new_terms, axis=0)
            # The move is reversible under the proposal, so only the ratio's change counts.
            odds = beta * (log_ratios - particles.log_ratios)
            taken = odds > -rng.standard_exponential(len(values))
            particles.points[taken] = points[taken]
            particles.values[taken] = values[taken]
            particles.log_ratios[taken] = log_ratios[taken]
            terms[:, taken] = new_terms[:, taken]
            self._steps[kind] = adapted(self._steps[kind], float(taken.mean()))


def _next_rise(log_ratios: np.ndarray, most: float, count: int) -> float:
    """The largest rise of β, up to `most`, whose weights keep enough effective particles."""
    finite = log_ratios[np.isfinite(log_ratios)]
    needed = _SHARE_KEPT * min(count, len(finite))
    rise = most
    while effective_size(normalised(rise * finite)) < needed and rise > 1e-12:
        rise *= _BACKTRACK
    return rise


def _estimate(
    particles: Particles, log_evidence: float, weights: np.ndarray, draws: int
) -> WeightedSamples:
    """The variance is that of the weight which each draw's descendants hold in the end."""
    by_family = np.bincount(particles.families, weights, minlength=draws)
    sd = float(np.sqrt(np.sum((by_family - 1 / draws) ** 2)))
    ess = effective_size(by_family)
    return WeightedSamples(
        log_evidence, sd, ess, particles.points, particles.values, weights, particles.families
    )
