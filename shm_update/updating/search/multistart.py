"""Peaks of the posterior, by Fisher scoring from many starts, to guide the sampler.

A climb begins with high damping on wide bins, where a misplaced mode still overlaps its peak.
Starts are random stiffnesses, and others that share the best peak's frequencies.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shm_update.messages import Progress, silent
from shm_update.notices import Notice
from shm_update.updating.problem import Problem
from shm_update.updating.search.fisher_scoring import BETTER, Peak, distinct
from shm_update.updating.search.isospectral import with_frequencies
from shm_update.updating.search.rivals import starts_in_a_round, with_rivals

_HEAVY_BLUR, _BLUR = 0.08, 0.03  # damping ratios: about how far a random start misplaces its modes
_STARTS = 4  # of each kind, in a cycle: a few for each core
_DRAWS_FOR_A_START = 256  # as costly as three steps of its climb
_MOST_CYCLES = 12  # bounds the time that a model which cannot fit takes
_PATIENCE = 5  # cycles without a better peak, while the best does not fit the record
_PATIENCE_IF_ALL_REPEAT = 2  # the same, once every start ends where another did
_FITS = 1e-4  # the least p-value of the residuals: a lesser peak's is far smaller
_OTHER_START = 0.15  # in normal space: closer starts end on one blurred peak
_EXTREME = 1.5  # in normal space: from there, a default prior's levels drown the record or vanish
_HEIGHT_ERROR = 10.0  # in ln density: what a climb that stops early leaves


@dataclass(frozen=True)
class Search:
    peaks: list[Peak]  # best first
    calls: int
    is_sure: bool  # the best peak fits, most starts led to it, or none leads anywhere new
    has_every_rival: bool = True

    @property
    def notices(self) -> list[Notice]:
        if self.is_sure and self.has_every_rival:
            return []
        why = "its starts led to different ones, and none fits the record"
        if self.is_sure:
            why = "they are very many, or a mode is too weak in the record to be placed"
        message = (
            f"The search cannot be sure that it found every solution: {why}. "
            "Another may fit as well or better. Run the job with another --seed and compare; more "
            "sensors, or a narrower stiffness prior, would settle it."
        )
        return [Notice("search_incomplete", message)]


def search_peaks(
    problem: Problem, seed: int, thorough: bool = True, progress: Progress = silent
) -> Search:
    rng, climber = np.random.default_rng([seed, 1]), _Climber(problem)
    peaks: list[Peak] = []
    heights: list[float] = []
    idle = agreeing = 0
    exhausted = False
    for cycle in range(1, (_MOST_CYCLES if thorough else 1) + 1):
        progress(f"Searching for solutions: cycle {cycle}", None)
        before, known = peaks[0].log_density if peaks else -np.inf, len(peaks)
        starts = [climber.random_start(rng) for _ in range(_STARTS)]
        peaks, found = climber.add(peaks, starts, [_BLUR] * (_STARTS - 1) + [_HEAVY_BLUR])
        if not len(problem.structure_columns) or (not peaks and cycle > 1):
            break
        if not peaks:
            continue
        if peaks[0].log_density > before + BETTER and not climber.fits(peaks[0]):
            peaks = climber.add(peaks, climber.freed(peaks[0]), [0])[0]
        if thorough and not problem.structure.slow_because:
            peaks = climber.add(peaks, climber.rival_starts(peaks, rng), [0] * _STARTS)[0]
        improved = peaks[0].log_density > before + BETTER or len(peaks) > known
        idle = 0 if improved else idle + 1
        heights += found
        agreeing = climber.count_best(heights)
        # When nearly every start finds the best peak, a misfit is the model's and not the search's.
        if agreeing >= 0.8 * _STARTS * cycle and idle >= (len(problem.likelihood.locations) < 4):
            break
        exhausted = idle >= _PATIENCE_IF_ALL_REPEAT and climber.all_repeat(heights)
        if (
            exhausted
            or idle >= _PATIENCE
            or (idle >= 1 + (agreeing < 3) and climber.fits(peaks[0]))
        ):
            break
    is_sure = bool(peaks) and (
        exhausted or agreeing >= 0.5 * _STARTS * cycle or climber.fits(peaks[0])
    )
    exact, has_every_rival = problem.surface(), True
    unseen = len(problem.structure_columns) > len(problem.likelihood.locations)
    if peaks and thorough and unseen and not problem.structure.slow_because:
        progress("Searching for solutions: rivals of the best", None)
        peaks, has_every_rival = with_rivals(problem, exact, peaks, rng)
    return Search(peaks, climber.calls + exact.calls, is_sure, has_every_rival)


class _Climber:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._stiffness = problem.structure_columns
        self._damping = problem.width_columns
        self._surfaces = {blur: problem.surface(blur) for blur in (_HEAVY_BLUR, _BLUR, 0)}
        self._rough: list[Peak] = []  # those polished so far, on wide bins
        middle = self._blurred(np.zeros(len(problem.priors)), _HEAVY_BLUR)
        held = np.concatenate([self._stiffness, self._damping])
        levels = self._surfaces[_HEAVY_BLUR].climb(middle, 15, 1.0, held)
        self._levels = self._blurred(levels.point if levels else middle, _BLUR)

    @property
    def calls(self) -> int:
        return sum(surface.calls for surface in self._surfaces.values())

    def random_start(self, rng: np.random.Generator) -> np.ndarray:
        # A nominal model is most often wrong by a factor common to all its storeys.
        tried = self._scattered(
            rng.normal(0, 0.7, (_DRAWS_FOR_A_START, 1)), rng.uniform(0.2, 0.8), rng
        )
        return tried[self._surfaces[_BLUR].log_density(tried).argmax()]

    def rival_starts(self, peaks: list[Peak], rng: np.random.Generator) -> list[np.ndarray]:
        problem = self._problem
        count = starts_in_a_round(problem)
        best = problem.models_at(peaks[0].point[None])
        targets = problem.likelihood.wanted_frequencies(*best, count, self.fits(peaks[0]), rng)
        common = np.full((count, 1), np.median(peaks[0].point[self._stiffness]))
        scattered = self._scattered(common, rng.uniform(0.1, 0.7, (count, 1)), rng)
        found = with_frequencies(problem, scattered, targets)
        known = [peak.point for peak in peaks + self._rough]
        starts: list[np.ndarray] = []
        if len(found):
            found = found[np.argsort(-self._surfaces[_BLUR].log_density(found))]
        for point in found:
            gaps = np.abs(np.array(known + starts) - point)[:, self._stiffness].max(axis=1)
            if len(starts) < _STARTS and gaps.min() > _OTHER_START:
                starts.append(point)
        return starts

    def freed(self, peak: Peak) -> list[np.ndarray]:
        """The peak with its extreme forces and noises put back, if it has any. While the modes were
        misplaced, a climb may have called a whole channel noise, and no slope leads back."""
        is_extreme = abs(peak.point) > _EXTREME
        is_extreme[self._stiffness] = is_extreme[self._damping] = False
        return [np.where(is_extreme, 0, peak.point)] if is_extreme.any() else []

    def add(
        self, peaks: list[Peak], starts: list[np.ndarray], blurs: list[float]
    ) -> tuple[list[Peak], list[float]]:
        """The distinct peaks with those from `starts`, and the height of each start's climb."""
        climbed = self._problem.each(self._climb, list(zip(starts, blurs, strict=False)))
        rough = sorted(filter(None, climbed), key=lambda peak: -peak.log_density)
        fresh = []
        for peak in rough:
            is_new = all(map(peak.is_apart_from, self._rough))
            if is_new and peak.log_density > self._best_height() - 4 * self._margin():
                self._rough.append(peak)
                fresh.append(peak.point)
        polished = self._problem.each(lambda point: self._surfaces[0].climb(point, 40, 0.05), fresh)
        return distinct(peaks + list(filter(None, polished))), [p.log_density for p in rough]

    def count_best(self, heights: list[float]) -> int:
        return sum(height > self._best_height() - self._margin() for height in heights)

    def all_repeat(self, heights: list[float]) -> bool:
        """By Good and Turing, peaks met once tell the chance of one that has not been met."""
        alike = abs(np.subtract.outer(heights, heights)) < self._margin()
        return bool(np.all(alike.sum(axis=1) > 1))

    def fits(self, peak: Peak) -> bool:
        return all(each.p_value > _FITS for each in self._surfaces[0].residuals(peak.point))

    def _best_height(self) -> float:
        return max((peak.log_density for peak in self._rough), default=-np.inf)

    def _margin(self) -> float:
        """How far heights on wide bins may mislead."""
        return _HEIGHT_ERROR + self._problem.likelihood.height_error

    def _climb(self, start: tuple[np.ndarray, float]) -> Peak | None:
        """A start with no blur has the right frequencies, and keeps them as its levels settle."""
        point, first_blur = start
        for blur in sorted({first_blur, _BLUR}, reverse=True) if first_blur else [_BLUR]:
            held = self._damping if first_blur else self._stiffness
            steps = 12 if first_blur else 5
            peak = self._surfaces[blur].climb(self._blurred(point, blur), steps, 2.0, held)
            if peak is None:
                return None
            point = peak.point
        return self._surfaces[_BLUR].climb(point, 20, 0.5)

    def _blurred(self, point: np.ndarray, damping: float) -> np.ndarray:
        point = point.copy()
        scores = self._problem.transform.to_normal(np.full((1, len(point)), damping))[0]
        point[self._damping] = scores[self._damping].clip(-2, 2)
        return point

    def _scattered(
        self, common: np.ndarray, sd: float | np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        points = np.tile(self._levels, (len(common), 1))
        points[:, self._stiffness] = common + sd * rng.normal(size=points[:, self._stiffness].shape)
        return points
