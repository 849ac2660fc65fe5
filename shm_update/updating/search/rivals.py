"""Every structure that the data cannot tell from the best one.

A rival has the best peak's frequencies, and nearly its shapes at the sensors. Structures with
those frequencies are cheap to find, so they are drawn in hundreds, and the likelihood is climbed
only from the distinct ones.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from shm_update.inference.weights import normalised
from shm_update.modal.measured import mac
from shm_update.updating.problem import Problem
from shm_update.updating.search.fisher_scoring import Surface
from shm_update.updating.search.isospectral import CLOSE_ENOUGH, with_frequencies
from shm_update.updating.search.peaks import BETTER, Peak, distinct

_WORK = 15_000  # starts × parameters² in a round, which keeps it near a tenth of a second
_STARTS = 8, 256  # the fewest and the most in a round
_STEPS = 20  # starts that lead to one structure must end close together
_SAME = 0.06  # in normal space: some 4 % in a factor under the default prior
_ALIKE = 0.7  # the least mean MAC with the best peak, which allows for a few modes lost in noise
_CLIMBS_AT_ONCE = 4  # a few for each core
_PATIENCE = 2  # batches of climbs in a row that find nothing, after which a round ends
_MOST_ROUNDS = 8  # bounds the time where rivals are countless
_START_SDS = 0.1, 0.8  # in normal space: each start draws its scatter from this range
_WORTH = 0.005  # of the evidence: a lighter peak is not reported as a solution


def starts_in_a_round(problem: Problem) -> int:
    return int(np.clip(_WORK / len(problem.structure_columns) ** 2, *_STARTS))


def with_rivals(
    problem: Problem, surface: Surface, peaks: list[Peak], rng: np.random.Generator
) -> tuple[list[Peak], bool]:
    """The peaks and their rivals, and whether these are surely all."""
    tried: list[np.ndarray] = []
    idle = 0
    for _ in range(_MOST_ROUNDS):
        before = peaks
        peaks = _climb_distinct(problem, surface, peaks, _candidates(problem, peaks, rng), tried)
        idle = 0 if _weight_of_new(peaks, before) > _WORTH else idle + 1
        # Where one rival exists, more are likely, so a second round must find none.
        patience = 2 if len(peaks) > 1 else 1
        if idle >= patience:
            return peaks, _share_frequencies(problem, peaks, rng)
    return peaks, False


def _share_frequencies(problem: Problem, peaks: list[Peak], rng: np.random.Generator) -> bool:
    """If not, a mode is too weak to be placed, and each place for it has rivals of its own."""
    close = [peak.point for peak in peaks if peak.log_density > peaks[0].log_density - BETTER]
    best = problem.models_at(peaks[0].point[None])
    wanted = problem.likelihood.wanted_frequencies(*best, 1, True, rng)
    frequency = problem.models_at(np.array(close))[0].frequency[:, : wanted.shape[1]]
    return not np.any(abs(frequency / wanted - 1) > CLOSE_ENOUGH)


def _candidates(problem: Problem, peaks: list[Peak], rng: np.random.Generator) -> np.ndarray:
    """Half of the starts lie around the known peaks, since solutions come in close pairs."""
    columns, count = problem.structure_columns, starts_in_a_round(problem)
    best = problem.models_at(peaks[0].point[None])
    known = np.array([peak.point[columns] for peak in peaks])
    centres = known[rng.integers(len(known), size=count)]
    centres[::2] = np.median(known)
    starts = np.tile(peaks[0].point, (count, 1))
    starts[:, columns] = rng.normal(centres, rng.uniform(*_START_SDS, (count, 1)))
    targets = problem.likelihood.wanted_frequencies(*best, count, True, rng)
    rivals = with_frequencies(problem, starts, targets, _STEPS)
    seen = np.flatnonzero(np.isfinite(targets[0]))
    if not len(rivals) or not len(seen):
        return rivals[:0]
    shapes = problem.models_at(rivals)[0].shapes[:, seen, None]
    likeness = mac(shapes, best[0].shapes[:, seen, None]).mean(axis=(1, 2, 3))
    order = np.argsort(-likeness.round(2), kind="stable")
    return rivals[order[likeness[order] > _ALIKE]]


def _climb_distinct(
    problem: Problem,
    surface: Surface,
    peaks: list[Peak],
    candidates: np.ndarray,
    tried: list[np.ndarray],
) -> list[Peak]:
    columns = problem.structure_columns
    climb = partial(surface.climb_from_structure, structure=columns)
    idle = 0
    while idle < _PATIENCE:
        starts: list[np.ndarray] = []
        for point in candidates:
            known = np.array([peak.point for peak in peaks] + tried)
            if np.abs(known - point)[:, columns].max(axis=1).min() > _SAME:
                starts.append(point)
                tried.append(point)
            if len(starts) == _CLIMBS_AT_ONCE:
                break
        if not starts:
            break
        before = peaks
        peaks = distinct([*peaks, *problem.map(climb, starts)])
        idle = 0 if _weight_of_new(peaks, before) > 0 else idle + 1
    return peaks


def _weight_of_new(peaks: list[Peak], before: list[Peak]) -> float:
    weights = normalised(np.array([peak.log_evidence for peak in peaks]))
    return float(weights @ [all(map(peak.is_apart_from, before)) for peak in peaks])
