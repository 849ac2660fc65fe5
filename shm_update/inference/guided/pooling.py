"""Several peaks, each sampled from its own guide, as one posterior with one evidence."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from shm_update.inference.guided.guide import Batch, Guide
from shm_update.inference.guided.population import Population
from shm_update.inference.posterior import Posterior, Solution
from shm_update.inference.state import Stage, stream
from shm_update.inference.transform import PriorTransform
from shm_update.inference.weights import log_sum, normalised
from shm_update.messages import Progress
from shm_update.notices import Notice

CHAINS, LEVEL_PROBABILITY = 80, 0.25
_FEWEST_CHAINS = 16
_FEW_UNKNOWNS = 12  # with no more, chains are cheap, and twice as many run
_WORTH_EXPLORING = 0.01  # of the posterior
_TRAVEL, _MOVES = 1.5, 20  # a stretch of the walk ends at either limit
_ROUNDS = (4, 400), (8, 50), (12, 50), (12, 50), (12, 50)
"""The stretches that are shared out by weight, and the samples' worth that makes them the last."""
_LARGEST_SD, _FEWEST_SAMPLES = 1.5, 30

Each = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]


class Start(NamedTuple):
    guide: Guide
    blocks: Sequence[np.ndarray]  # of the guide's coordinates, which move together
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
    each: Each,
    progress: Progress,
) -> Pooled:
    """`starts` come likeliest first. The likelihood ignores the columns `unseen`, which are drawn
    from their priors. `each` maps a function over a list, perhaps on threads."""
    # The first has two populations, whose difference is a check on the stated error.
    owners = np.array([0, *range(len(starts))])
    share = max_calls / 2 / len(owners)
    usual = CHAINS * (2 if len(names) <= _FEW_UNKNOWNS else 1)
    size = chains or int(np.clip(share / 100, _FEWEST_CHAINS, usual))
    progress("Sampling: preparing", None)
    tuning = each(
        lambda at: starts[at].guide.tune(stream(seed, Stage.GUIDES, at)), range(len(starts))
    )

    def climbed(at: int) -> Population:
        guide, blocks, *_ = starts[owners[at]]
        population = Population(guide, blocks, size, share, stream(seed, Stage.POPULATIONS, at))
        population.climb(level_probability or LEVEL_PROBABILITY)
        progress(f"Sampling: solution {owners[at] + 1} of {len(starts)}", None)
        return population

    populations: list[Population] = each(climbed, range(len(owners)))
    own = np.array([population.log_evidence for population in populations])
    parts = (
        own + [starts[owner].log_prior for owner in owners] - np.log(np.bincount(owners))[owners]
    )
    log_evidences = np.array([log_sum(parts[owners == at]) for at in range(len(starts))])
    shares = (normalised(log_evidences) / np.bincount(owners))[owners]
    progress("Sampling: the posterior", None)
    ess = _explore(populations, shares, max_calls - sum(tuning), each)
    sd = _sd(populations, shares)
    points, values, weights, origins = _samples(starts, owners, populations, shares)
    points[:, unseen] = stream(seed, Stage.UNSEEN).standard_normal((len(points), len(unseen)))
    samples = transform.to_parameters(points)
    finished = all(
        each.can_move for each, part in zip(populations, shares, strict=True) if part > 0.1
    )
    lost = sum(part for part, own in zip(shares, populations, strict=True) if not own.has_arrived)
    warnings = _judged(sd, ess, lost, finished, size)
    log_evidence = float(log_sum(log_evidences))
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
        calls=sum(tuning) + sum(population.calls for population in populations),
        finished=finished,
        converged=all(notice.code != "not_converged" for notice in warnings),
        warnings=tuple(warnings),
        levels=tuple(populations[int(shares.argmax())].levels),
        solutions=(solution(samples, weights),),
        labels=np.zeros(len(weights), dtype=int),
        diagnostics={"peaks": len(starts)},
    )
    return Pooled(posterior, origins, log_evidences)


def _explore(
    populations: list[Population], shares: np.ndarray, max_calls: float, each: Each
) -> float:
    """Walk on, with effort by weight, until the samples are worth enough. Returns their worth."""
    left = max_calls - sum(population.calls for population in populations)
    for population, share in zip(populations, shares, strict=True):
        population.max_calls = population.calls + (left * share if share else 0)

    def explore(count: int, at: int) -> None:
        if (is_worth := shares[at] > _WORTH_EXPLORING) or not populations[at].kept:
            stretches = max(1, round(count * shares[at]))
            populations[at].explore(stretches, _TRAVEL, _MOVES * is_worth)

    for count, enough in _ROUNDS:
        each(partial(explore, count), np.argsort(-shares, kind="stable").tolist())
        ess = 1 / sum(part**2 / own.ess for part, own in zip(shares, populations, strict=True))
        if ess >= enough or not populations[int(shares.argmax())].can_move:
            break
    return float(ess)


def solution(samples: np.ndarray, weights: np.ndarray) -> Solution:
    mean = np.average(samples, axis=0, weights=weights)
    sd = np.sqrt(np.average((samples - mean) ** 2, axis=0, weights=weights))
    return Solution(float(weights.sum()), mean, sd)


def _sd(populations: list[Population], shares: np.ndarray) -> float:
    sds = np.array([population.log_evidence_sd for population in populations])
    first, second = (population.log_evidence for population in populations[:2])
    sds[:2] = np.maximum(sds[:2], abs(first - second) / 2)
    return float(np.linalg.norm(shares[shares > 0] * sds[shares > 0]))


def _samples(
    starts: Sequence[Start], owners: np.ndarray, populations: list[Population], shares: np.ndarray
) -> list[np.ndarray]:
    """Points, their ln L, their weights and their starts."""
    parts = []
    for owner, population, share in zip(owners, populations, shares, strict=True):
        for kept in population.kept if share > 1e-6 else ():
            ones = np.ones(len(kept.values), dtype=int)
            weights = ones * share / (len(ones) * len(population.kept))
            parts.append((starts[owner].whole(kept.points), kept.values, weights, ones * owner))
    joined = [np.concatenate(each) for each in zip(*parts, strict=True)]
    joined[2] /= joined[2].sum()
    return joined


def _judged(sd: float, ess: float, lost: float, finished: bool, size: int) -> list[Notice]:
    state = f"ln z is known to ± {sd:.2g}, from samples worth {ess:.0f} independent ones"
    remedy = (
        f"Raise samples_per_level from {size} to {4 * size}." if finished else "Raise max_calls."
    )
    if lost > 0.2 or sd > _LARGEST_SD or ess < _FEWEST_SAMPLES:
        cause = "the levels did not reach the posterior" if lost > 0.2 else state
        return [Notice("not_converged", f"Do not rely on this result: {cause}. {remedy}")]
    if not finished:
        return [Notice("unfinished", f"max_calls stopped the run: {state}. Raise it for more.")]
    return []
