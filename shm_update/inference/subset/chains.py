"""Markov chains that stay above a threshold: the paper's Algorithm 2, and the default's."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shm_update.inference.mixtures.fitting import Cloud, along_axes, clusters, refined
from shm_update.inference.mixtures.student_t import Mixture
from shm_update.inference.settings import Settings
from shm_update.inference.subset import moves as proposals
from shm_update.inference.subset.moves import (
    ConditionalSampling,
    DifferentialMove,
    MixtureMove,
    Move,
)
from shm_update.inference.subset.strata import Stratum, seed_rows
from shm_update.inference.target import Target
from shm_update.stored import stored

_FIRST_SCALE = 0.6  # Algorithm 2's first step, in sds of the seeds
_PAPER_ACCEPTANCE = 0.44  # the share of moves that Algorithm 2 aims to accept
_GROUPS = 10  # of chains; Algorithm 2 adapts its step after each
_FIRST_STEP = 0.5  # middling, since it adapts within a level or two
_FIRST_MOVES = 2.0  # for each sample kept; middling, for the same reason
_DEGREES = 30.0  # of freedom of a move's reference: nearly Gaussian, as a level has no heavy tails
_DEGREES_PER_DIMENSION = 10  # added to those, to stay nearly Gaussian in many dimensions
# A shorter step is held back by features that the reference misses. Those shrink from level to
# level, so the step is shrunk with them.
_SHORT_STEP = 0.5
_CORRELATION_SOUGHT = 0.15  # between a chain's two ends; less would cost more than new chains
_CORRELATIONS = 0.05, 0.999  # least and most believed, which keeps the logarithm finite
_FITTED_PER_DIMENSION = 20  # points that a covariance needs
_FITTED_TO_AXES = 80  # points that are enough for the widths along known axes
_SMALLEST_CLUSTER = 5  # small, since a peak that loses its last seeds is gone for good
_HARDLY_SEEN = 5  # If the other half holds under a fifth of a cluster, both halves are fitted to.


class Grown(NamedTuple):
    points: np.ndarray  # (chains, length, dimension)
    values: np.ndarray  # (chains, length)
    acceptance: float


@stored("Tuning", "references steps moves")
@dataclass(frozen=True)
class Tuning:
    """What one level's chains hand to the next."""

    references: list[Mixture]  # for each half of the chains, fitted to the other half
    steps: np.ndarray  # by kind of move
    moves: float  # for each sample kept

    @classmethod
    def initial(cls, target: Target) -> Tuning:
        degrees = _DEGREES + _DEGREES_PER_DIMENSION * target.dimension
        reference = Mixture.standard(target.dimension, degrees)
        kinds = len(proposals.blocks(target.leading, target.dimension)) + 1
        return cls([reference, reference], np.full(kinds, _FIRST_STEP), _FIRST_MOVES)


def advance(
    evaluate: Callable[[np.ndarray], np.ndarray],
    points: np.ndarray,
    values: np.ndarray,
    proposal: proposals.Proposal,
    threshold: float,
    rng: np.random.Generator,
) -> float:
    """One Metropolis step of every chain, in place. Returns the share accepted."""
    proposed, log_ratio = proposal
    odds = log_ratio + np.einsum("nd,nd->n", points - proposed, points + proposed) / 2
    # What the prior alone rejects costs no call.
    rows = np.flatnonzero(odds > -rng.standard_exponential(len(points)))
    new_values = evaluate(proposed[rows])
    above = new_values > threshold
    rows = rows[above]
    points[rows] = proposed[rows]
    values[rows] = new_values[above]
    return len(rows) / len(points)


def conditional_chains(
    evaluate: Callable[[np.ndarray], np.ndarray],
    seeds: np.ndarray,
    seed_values: np.ndarray,
    threshold: float,
    length: int,
    rng: np.random.Generator,
) -> Grown:
    """Algorithm 2: the scale adapts after each tenth of the chains."""
    spread = seeds.std(axis=0)
    move = ConditionalSampling(np.where(spread > 1e-14, spread, 1.0))
    scale = _FIRST_SCALE
    points = np.empty((len(seeds), length, seeds.shape[1]))
    values = np.empty((len(seeds), length))
    accepted = 0.0
    groups = np.array_split(rng.permutation(len(seeds)), min(_GROUPS, len(seeds)))
    for iteration, group in enumerate(groups, 1):
        here, heights = seeds[group], seed_values[group]
        rate = 0.0
        for kept in range(length):
            proposal = move.propose(here, scale, rng)
            rate += advance(evaluate, here, heights, proposal, threshold, rng) / length
            points[group, kept], values[group, kept] = here, heights
        scale *= np.exp((rate - _PAPER_ACCEPTANCE) / np.sqrt(iteration))
        accepted += rate * len(group) / len(seeds)
    return Grown(points, values, accepted)


def mixing_chains(
    target: Target,
    below: Stratum,
    threshold: float,
    tuning: Tuning,
    settings: Settings,
    axes: np.ndarray | None,
    rng: np.random.Generator,
) -> tuple[Grown, Tuning]:
    """Each half of the chains moves by what the other half shows of the level's shape.

    A reference fitted to the very points that it moves would bias the evidence upward. `axes` are
    those of a known peak's curvature, which spare the fit all but their widths.
    """
    rows = seed_rows(below.values, threshold, settings.chains, rng)
    here, heights = below.flat_points[rows], below.values.ravel()[rows]
    middle = len(rows) // 2
    wanted = _FITTED_PER_DIMENSION * target.dimension if axes is None else _FITTED_TO_AXES
    cloud = _highest(below, threshold, wanted)
    in_first = cloud.families < rows[middle] // below.values.shape[1]
    if axes is None:
        references = _cross_fitted(cloud, in_first, tuning.references)
    else:
        references = _cross_fitted_widths(cloud, in_first, axes, tuning.references[0].degrees)
    kinds: list[list[Move]] = [
        [MixtureMove(reference, block) for reference in references]
        for block in proposals.blocks(target.leading, target.dimension)
    ]
    kinds.append([DifferentialMove(here[middle:].copy()), DifferentialMove(here[:middle].copy())])
    # Most moves are the mixture's, of all the parameters. The last of a cycle is differential.
    mixture_moves = [*range(len(kinds) - 1), 0]
    cycle = [*mixture_moves, *mixture_moves, len(kinds) - 1]

    shrinking = settings.probability ** (1 / target.dimension)
    steps = tuning.steps * np.where(tuning.steps < _SHORT_STEP, shrinking, 1)
    moves = round(tuning.moves)
    points = np.empty((len(rows), settings.length, target.dimension))
    values = np.empty((len(rows), settings.length))
    rates: list[float] = []
    for kept in range(settings.length):
        for _ in range(moves):
            kind = cycle[len(rates) % len(cycle)]
            first = kinds[kind][0].propose(here[:middle], steps[kind], rng)
            second = kinds[kind][1].propose(here[middle:], steps[kind], rng)
            proposal = np.concatenate([first[0], second[0]]), np.concatenate([first[1], second[1]])
            rates.append(advance(target, here, heights, proposal, threshold, rng))
            steps[kind] = proposals.adapted(steps[kind], rates[-1])
        points[:, kept], values[:, kept] = here, heights
    next_tuning = Tuning(references, steps, _next_moves(points, tuning.moves, settings))
    return Grown(points, values, float(np.mean(rates))), next_tuning


def _next_moves(points: np.ndarray, moves: float, settings: Settings) -> float:
    """Moves for each kept sample of the next level: halfway, by ratio, to what this one needed."""
    correlation = np.clip(lag_correlation(points).mean(), *_CORRELATIONS)
    needed = round(moves) * np.log(_CORRELATION_SOUGHT) / settings.length / np.log(correlation)
    return float(np.clip(np.sqrt(needed * moves), 1, settings.most_moves))


def lag_correlation(points: np.ndarray) -> np.ndarray:
    """By parameter, between successive samples of a chain."""
    jumps = np.mean(np.diff(points, axis=1) ** 2, axis=(0, 1))
    return 1 - jumps / np.maximum(2 * points.var(axis=(0, 1)), 1e-300)


def _highest(below: Stratum, threshold: float, wanted: int) -> Cloud:
    """The seeds; and in many dimensions, where they are too few to fit, the next best too."""
    values = below.values.ravel()
    wanted = min(wanted, np.isfinite(values).sum())
    rows = np.argsort(-values, kind="stable")[: max(wanted, np.sum(values > threshold))]
    _, firsts, counts = np.unique(
        below.flat_points[rows].sum(axis=1), return_index=True, return_counts=True
    )
    rows = rows[firsts]
    return Cloud(below.flat_points[rows], counts.astype(float), rows // below.values.shape[1])


def _cross_fitted(cloud: Cloud, in_first: np.ndarray, previous: list[Mixture]) -> list[Mixture]:
    """For each half of the chains, a mixture that is fitted to the other half."""
    separated = clusters(cloud, previous[0], _SMALLEST_CLUSTER)
    weights = np.array([cloud.weights[rows].sum() for rows, _ in separated]) / cloud.weights.sum()
    references = []
    for before, is_other in zip(previous, (~in_first, in_first), strict=True):
        components = []
        for rows, parent in separated:
            others = rows[is_other[rows]]
            is_seen = len(others) >= max(_SMALLEST_CLUSTER, len(rows) / _HARDLY_SEEN)
            fitted = others if is_seen else rows
            components.append(refined(before.components[parent], cloud.part(fitted)))
        references.append(Mixture(components, weights, before.degrees))
    return references


def _cross_fitted_widths(
    cloud: Cloud, in_first: np.ndarray, axes: np.ndarray, degrees: float
) -> list[Mixture]:
    """For each half of the chains, one component on `axes`, with the other half's widths."""
    references = []
    for is_other in (~in_first, in_first):
        fitted = is_other if is_other.sum() > _SMALLEST_CLUSTER else np.ones_like(is_other)
        references.append(Mixture([along_axes(axes, cloud.part(fitted))], np.ones(1), degrees))
    return references
