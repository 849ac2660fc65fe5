"""Several peaks, each sampled from its own guide, as one posterior with one evidence."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from shm_update.inference.guided.guide import Batch, Guide
from shm_update.inference.guided.population import Population
from shm_update.inference.guided.saving import Saver
from shm_update.inference.posterior import Posterior, solution_of
from shm_update.inference.state import Stage, stream
from shm_update.inference.transform import PriorTransform
from shm_update.inference.weights import log_sum, normalised
from shm_update.messages import Progress
from shm_update.notices import Notice

_CHAINS = 80  # of a population: five SIMD vectors, and ten in each group that judges its mixing
_FEWEST_CHAINS = 16  # one SIMD vector
_CALLS_A_CHAIN = 100  # roughly, to climb the levels: sizes a population to its budget
_FEW_UNKNOWNS = 12  # with no more, chains are cheap, and twice as many run
_LEVEL_PROBABILITY = 0.25  # higher than the usual 0.1, since so few chains must seed the next level

_TRAVEL = 1.2  # ends a stretch of the walk: the chains' correlation has then fallen to a third
_MOST_MOVES = 16  # of a stretch, which bounds its cost where they travel slowly
_ROUNDS = (6, 400), *[(2, 400)] * 7, (8, 150), (12, 50), (12, 50)
"""Each round's stretches, which are shared out by weight, and the effective sample size that ends
the walk after it. Chains that mix slowly settle for less."""

# Of the posterior.
_WORTH_WALKING = 0.01  # a lighter population keeps its chains as they arrived
_WORTH_KEEPING = 1e-6  # a lighter one changes no digit of the result
_WORTH_FINISHING = 0.1  # a lighter one that runs out of calls does not make the run unfinished
_MOST_LOST = 0.2  # in populations that did not arrive: more could move a median

_LARGEST_SD = 1.5  # of ln z: the weights of peaks and forms are then off by a factor of 4
_FEWEST_SAMPLES = 30  # effective ones: with fewer, a 90 % interval rests on a single sample

ParallelMap = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]


class Start(NamedTuple):
    guide: Guide
    whole: Batch  # from the guide's points to those of all parameters
    log_prior: float  # of the form that it stands for


@dataclass(frozen=True)
class Pooled:
    posterior: Posterior  # as one solution
    origins: np.ndarray  # each sample's start
    log_evidences: np.ndarray  # by start, with its `log_prior`


def guided_simulation(
    starts: Sequence[Start],
    transform: PriorTransform,
    names: Sequence[str],
    *,
    unseen: Sequence[int],
    seed: int,
    chains: int | None,
    level_probability: float | None,
    max_calls: float,
    extra_samples: int = 0,
    checkpoint: Path | None = None,
    checkpoint_key: str = "",
    parallel_map: ParallelMap,
    progress: Progress,
) -> Pooled:
    """`starts` come likeliest first. The likelihood ignores the columns `unseen`, which are drawn
    from their priors. The other options are as for `subset_simulation`."""
    # The first start has two populations, whose difference is a check on the stated error.
    owners = np.array([0, *range(len(starts))])
    calls_to_climb = max_calls / 2 / len(owners)
    usual = 2 * _CHAINS if len(names) <= _FEW_UNKNOWNS else _CHAINS
    size = chains or int(np.clip(calls_to_climb / _CALLS_A_CHAIN, _FEWEST_CHAINS, usual))
    probability = level_probability or _LEVEL_PROBABILITY

    def tune(index: int) -> int:
        return starts[index].guide.tune(stream(seed, Stage.GUIDES, index))

    progress("Sampling: preparing", None)
    tuning_calls = sum(parallel_map(tune, range(len(starts))))
    described = checkpoint_key, seed, size, probability, max_calls, len(starts), list(names)
    saver = Saver(checkpoint, described, len(owners))
    saver.resume([starts[owner].guide for owner in owners], progress)

    def climb(index: int) -> Population:
        start = starts[owners[index]]
        rng = stream(seed, Stage.POPULATIONS, index)
        population = Population(start.guide, size, calls_to_climb, rng)
        if stored := saver.state.populations[index]:
            population.restore(stored)
        else:
            population.climb(probability)
            saver.climbed(index, population)
        progress(f"Sampling: solution {owners[index] + 1} of {len(starts)}", None)
        return population

    populations = parallel_map(climb, range(len(owners)))
    log_evidences = _log_evidences(starts, owners, populations)
    pool = _Pool(populations, (normalised(log_evidences) / np.bincount(owners))[owners])
    pool.walk(max_calls - tuning_calls, saver, parallel_map, progress)
    if extra_samples:
        progress("Drawing extra samples", None)
        pool.walk_for(extra_samples, size, parallel_map)

    points, values, weights, origins = pool.samples(starts, owners)
    points[:, unseen] = stream(seed, Stage.UNSEEN).standard_normal((len(points), len(unseen)))
    samples = transform.to_parameters(points)
    log_evidence, sd, ess = float(log_sum(log_evidences)), pool.log_evidence_sd, pool.ess
    warnings = _judged(sd, ess, pool.lost, pool.finished, size)
    posterior = Posterior(
        method="calibrated",
        names=tuple(names),
        log_evidence=log_evidence,
        log_evidence_sd=sd,
        subset_log_evidence=log_evidence,
        subset_log_evidence_sd=sd,
        samples=samples,
        weights=weights,
        log_likelihoods=values,
        ess=ess,
        calls=tuning_calls + pool.calls,
        finished=pool.finished,
        converged=all(notice.code != "not_converged" for notice in warnings),
        warnings=tuple(warnings),
        levels=tuple(pool.heaviest.levels),
        solutions=(solution_of(samples, weights),),
        labels=np.zeros(len(weights), dtype=int),
        diagnostics={"peaks": len(starts)},
    )
    return Pooled(posterior, origins, log_evidences)


def _log_evidences(
    starts: Sequence[Start], owners: np.ndarray, populations: list[Population]
) -> np.ndarray:
    """By start: the mean of its populations' evidences, times its prior probability."""
    terms = np.array([population.log_evidence for population in populations])
    terms += [starts[owner].log_prior for owner in owners]
    terms -= np.log(np.bincount(owners))[owners]
    return np.array([log_sum(terms[owners == start]) for start in range(len(starts))])


class _Pool:
    """Populations that have climbed their levels, each with its share of the posterior."""

    def __init__(self, populations: list[Population], shares: np.ndarray) -> None:
        self._populations = populations
        self._shares = shares
        self._members = list(zip(populations, shares, strict=True))
        self._heaviest_first = np.argsort(-shares, kind="stable").tolist()
        self.heaviest = populations[self._heaviest_first[0]]

    @property
    def calls(self) -> int:
        return sum(population.calls for population in self._populations)

    @property
    def ess(self) -> float:
        return float(1 / sum(share**2 / population.ess for population, share in self._members))

    @property
    def finished(self) -> bool:
        heavy = [population for population, share in self._members if share > _WORTH_FINISHING]
        return all(population.can_move for population in heavy)

    @property
    def lost(self) -> float:
        """The share whose levels did not reach the posterior."""
        return sum(share for population, share in self._members if not population.has_arrived)

    @property
    def log_evidence_sd(self) -> float:
        sds = np.array([population.log_evidence_sd for population in self._populations])
        first, twin = self._populations[:2]
        sds[:2] = np.maximum(sds[:2], abs(first.log_evidence - twin.log_evidence) / 2)
        counts = self._shares > 0
        return float(np.linalg.norm(self._shares[counts] * sds[counts]))

    def walk(
        self, max_calls: float, saver: Saver, parallel_map: ParallelMap, progress: Progress
    ) -> None:
        """Walk on under the posterior, with effort by weight, until the samples are enough."""
        if not saver.state.rounds:
            left = max_calls - self.calls
            for population, share in self._members:
                population.max_calls = population.calls + (left * share if share else 0)
        while not self._has_enough(saver.state.rounds):
            progress(f"Sampling: the posterior, round {saver.state.rounds + 1}", None)
            stretches, _ = _ROUNDS[saver.state.rounds]
            parallel_map(partial(self._walk_one, stretches), self._heaviest_first)
            saver.walked(self._populations)

    def walk_for(self, count: int, size: int, parallel_map: ParallelMap) -> None:
        """At least `count` more samples, shared out by weight, as far as the calls last."""
        walking = self._shares * (self._shares > _WORTH_WALKING)

        def walk_one(index: int) -> None:
            population = self._populations[index]
            for _ in range(math.ceil(count * walking[index] / walking.sum() / size)):
                if population.can_move:
                    population.explore(1, _TRAVEL, _MOST_MOVES)

        parallel_map(walk_one, self._heaviest_first)

    def _has_enough(self, rounds: int) -> bool:
        if not rounds:
            return False
        _, enough = _ROUNDS[rounds - 1]
        return rounds == len(_ROUNDS) or self.ess >= enough or not self.heaviest.can_move

    def _walk_one(self, stretches: int, index: int) -> None:
        population, share = self._members[index]
        its_stretches = max(1, round(stretches * share))
        if share > _WORTH_WALKING:
            population.explore(its_stretches, _TRAVEL, _MOST_MOVES)
        elif not population.kept:
            population.explore(its_stretches, _TRAVEL, most_moves=0)

    def samples(self, starts: Sequence[Start], owners: np.ndarray) -> tuple[np.ndarray, ...]:
        """Points, their ln L, their weights and their starts."""
        parts = []
        for owner, (population, share) in zip(owners, self._members, strict=True):
            if not share > _WORTH_KEEPING:
                continue
            for chains in population.kept:
                size = len(chains.values)
                weights = np.full(size, share / (size * len(population.kept)))
                points = starts[owner].whole(chains.points)
                parts.append((points, chains.values, weights, np.full(size, owner)))
        points, values, weights, origins = map(np.concatenate, zip(*parts, strict=True))
        return points, values, weights / weights.sum(), origins


def _judged(sd: float, ess: float, lost: float, finished: bool, size: int) -> list[Notice]:
    state = f"ln z is known to ± {sd:.2g}, from samples worth {ess:.0f} independent ones"
    remedy = (
        f"Raise samples_per_level from {size} to {4 * size}." if finished else "Raise max_calls."
    )
    if lost > _MOST_LOST or sd > _LARGEST_SD or ess < _FEWEST_SAMPLES:
        cause = "the levels did not reach the posterior" if lost > _MOST_LOST else state
        return [Notice("not_converged", f"Do not rely on this result: {cause}. {remedy}")]
    if not finished:
        return [Notice("unfinished", f"max_calls stopped the run: {state}. Raise it for more.")]
    return []
