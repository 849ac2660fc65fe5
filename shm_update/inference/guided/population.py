"""Subset simulation from a guide to the posterior.

With R the ratio of likelihood × prior to the guide's density, a level is the guide given that
R exceeds c × a uniform number, as in Bayesian updating with structural reliability methods. The
uniform number is summed over, which leaves the density guide × min(1, R / c).
"""

from __future__ import annotations

import json

import numpy as np

from shm_update.inference.guided.guide import Guide
from shm_update.inference.guided.state import Chains, PopulationState
from shm_update.inference.posterior import Level
from shm_update.inference.subset.moves import ConditionalSampling, adapted
from shm_update.inference.weights import effective_size, log_sum, normalised, systematic
from shm_update.numerics.roots import brent_root

_ENOUGH = 0.4  # the effective share of the samples at which a level stands for the posterior
_MOST_LEVELS = 20  # ends a climb from a guide that is too far from the posterior to reach it
_GROUPS = 8  # of chains, taken as independent: enough for a variance, and few split a family
_LEVEL_MIXING = 0.4  # the travel (see `_walk`) that ends a level: a judgement of what parts copies
_MOST_MOVES = 12  # of a level, which bounds its cost where the chains travel slowly
_FIRST_STEP = 0.6  # as in the paper's Algorithm 2; it adapts after every move


class Population:
    """Chains that move in step. The departures and the other unknowns take turns."""

    def __init__(
        self,
        guide: Guide,
        size: int,
        max_calls: float,
        rng: np.random.Generator,
    ) -> None:
        self.guide = guide
        self.max_calls = max_calls
        self.calls = size * guide.cost
        self._rng = rng
        linear = guide.linear
        self._blocks = [
            block for block in (linear.gaussian, linear.departures.columns) if len(block)
        ]
        self._steps = [_FIRST_STEP] * len(self._blocks)
        self._moves = 0
        scores, self._log_constant, self._constant_variance = linear.anneal(size, rng)
        self._chains = Chains(scores, *guide.draw(scores))
        self._families = np.arange(size)  # the first draw from which each chain descends
        self.levels: list[Level] = []
        self.log_evidence = -np.inf
        self.log_evidence_sd = np.inf
        self.has_arrived = False
        self.kept: list[Chains] = []

    def state(self) -> PopulationState:
        """It shares the chains' arrays, so store it before they move again."""
        return PopulationState(
            calls=self.calls,
            max_calls=self.max_calls,
            generator=json.dumps(self._rng.bit_generator.state),
            steps=list(self._steps),
            moves=self._moves,
            chains=list(self._chains),
            families=self._families,
            levels=self.levels,
            log_evidence=self.log_evidence,
            log_evidence_sd=self.log_evidence_sd,
            has_arrived=self.has_arrived,
            kept=[list(chains) for chains in self.kept],
        )

    def restore(self, state: PopulationState) -> None:
        self.calls = state.calls
        self.max_calls = state.max_calls
        self._rng.bit_generator.state = json.loads(state.generator)
        self._steps = state.steps
        self._moves = state.moves
        self._chains = Chains(*state.chains)
        self._families = state.families
        self.levels = state.levels
        self.log_evidence = state.log_evidence
        self.log_evidence_sd = state.log_evidence_sd
        self.has_arrived = state.has_arrived
        self.kept = [Chains(*chains) for chains in state.kept]

    @property
    def can_move(self) -> bool:
        return self.calls + len(self._families) * self.guide.cost <= self.max_calls

    @property
    def ess(self) -> float:
        """The effective size of the kept samples, by the method of batch means."""
        scores = np.stack([chains.scores for chains in self.kept])
        # Related chains lie side by side, since resampling keeps their order.
        groups = np.array_split(scores, _GROUPS, axis=1)
        means = [group.mean(axis=(0, 1)) for group in groups]
        variance_of_mean = np.var(means, axis=0, ddof=1) / _GROUPS
        size = scores.var(axis=(0, 1)).mean() / max(variance_of_mean.mean(), 1e-300)
        return float(np.clip(size, 1, scores[..., 0].size))

    def climb(self, probability: float) -> None:
        """Rise level by level, and end with the evidence and samples of the posterior."""
        threshold = -np.inf
        log_probability = 0.0
        variance = 0.0
        acceptance, moves = 1.0, 0
        size = len(self._families)
        while np.isfinite(self._chains.ratios).any():
            weights = np.maximum(self._chains.ratios, threshold)
            self.has_arrived = effective_size(normalised(weights)) >= _ENOUGH * size
            log_mean = float(log_sum(weights) - np.log(size))
            self.log_evidence = self._log_constant + log_probability + log_mean
            is_last = self.has_arrived or len(self.levels) == _MOST_LEVELS or not self.can_move
            share = self.log_evidence if is_last else -np.inf
            self.levels.append(
                Level(threshold, log_probability, share, acceptance, moves, self.calls)
            )
            if not is_last:
                threshold = _next_threshold(weights, probability)
                weights = np.minimum(weights - threshold, 0)
                log_probability += float(log_sum(weights) - np.log(size))
            variance += 1 / effective_size(normalised(weights)) - 1 / size
            self._resample(normalised(weights))
            if is_last:
                break
            acceptance, moves = self._walk(threshold, _LEVEL_MIXING, _MOST_MOVES)
        # `variance` is right if the chains mix between levels, and this one if they do not.
        families = np.bincount(self._families) / size
        unmixed_variance = float(families @ families) - 1 / size
        variance = max(variance, unmixed_variance, 0)
        self.log_evidence_sd = (variance + self._constant_variance) ** 0.5

    def explore(self, stretches: int, mixing: float, most_moves: int) -> None:
        """Walk on under the posterior, and keep the chains at the end of each stretch."""
        for _ in range(stretches):
            self._walk(np.inf, mixing, most_moves)
            self.kept.append(Chains(*map(np.copy, self._chains)))

    def _resample(self, weights: np.ndarray) -> None:
        rows = systematic(weights, len(weights), self._rng)
        self._chains = Chains(*(array[rows] for array in self._chains))
        self._families = self._families[rows]

    def _walk(self, threshold: float, mixing: float, most_moves: int) -> tuple[float, int]:
        """Move until each block has travelled `mixing`, which is 1 for a correlation of 1 / e.
        Returns the share of moves accepted, and their number."""
        travelled = np.zeros(len(self._blocks))
        accepted: list[float] = []
        while travelled.min() < mixing and len(accepted) < most_moves and self.can_move:
            kind = self._moves % len(self._blocks)
            if travelled[kind] < mixing:
                share, distance = self._move(kind, threshold)
                travelled[kind] += distance
                accepted.append(share)
            self._moves += 1
        return float(np.mean(accepted or [0])), len(accepted)

    def _move(self, kind: int, threshold: float) -> tuple[float, float]:
        """One Metropolis step of one block. Returns the share accepted, and the travel."""
        chains, rng = self._chains, self._rng
        block = self._blocks[kind]
        size = len(chains.ratios)
        if block is self.guide.linear.gaussian:
            # One step cannot suit every part of the posterior.
            move = ConditionalSampling(2 ** rng.uniform(-1, 1, (size, 1)))
            scores = chains.scores.copy()
            scores[:, block] = move.propose(scores[:, block], self._steps[kind], rng)[0]
        else:
            scores = self.guide.linear.stirred(chains.scores, self._steps[kind], rng)
        tried = Chains(scores, *self.guide.draw(scores))
        self.calls += size * self.guide.cost
        odds = np.minimum(tried.ratios, threshold) - np.minimum(chains.ratios, threshold)
        taken = odds > -rng.standard_exponential(size)
        distance = np.mean((scores - chains.scores)[:, block] ** 2 * taken[:, None]) / 2
        for current, new in zip(chains, tried, strict=True):
            current[taken] = new[taken]
        self._steps[kind] = adapted(self._steps[kind], float(taken.mean()))
        return float(taken.mean()), float(distance)


def _next_threshold(weights: np.ndarray, probability: float) -> float:
    """ln c at which the next level holds `probability` of this one, whose samples have these
    ln weights under the posterior."""
    logs = weights[np.isfinite(weights)]

    def excess(threshold: float) -> float:
        return float(np.exp(np.minimum(logs - threshold, 0)).mean() - probability)

    highest = logs.max() + 1 - np.log(probability)  # Even the best sample then counts too little.
    return brent_root(excess, float(logs.min()), float(highest))
