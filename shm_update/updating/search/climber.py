"""Climbs from far away. Each begins with high damping on wide bins, a *blur*, under which a
misplaced mode still overlaps its peak."""

from __future__ import annotations

import numpy as np

from shm_update.updating.problem import Problem
from shm_update.updating.search.fisher_scoring import TO_THE_TOP, Effort
from shm_update.updating.search.isospectral import with_frequencies
from shm_update.updating.search.peaks import Peak, distinct
from shm_update.updating.search.rivals import starts_in_a_round

STARTS = 4  # of each kind, in a cycle: a few for each core
BLUR = 0.03  # as a damping ratio: about how far a random start misplaces its modes
HEAVY_BLUR = 0.08  # the same, of a poor start
NO_BLUR = 0.0  # for a start that has the right frequencies

_DRAWS_FOR_A_START = 256  # as costly as three steps of its climb
_FITS = 1e-4  # the least p-value of the residuals: a lesser peak's is far smaller
_OTHER_START = 0.15  # in normal space: closer starts end on one blurred peak
_SAME_END = 0.03  # in normal space: some 2.5 % in a factor under the default prior
_EXTREME = 1.5  # in normal space: from there, a default prior's levels drown the record or vanish
_HEIGHT_ERROR = 10.0  # in ln density: what a climb that stops early leaves
_WORTH_POLISHING = 4  # such errors below the best blurred peak: a lower one cannot overtake it
_FARTHEST_DAMPING = 2.0  # in normal space: a blur beyond a narrow prior would leave no slope

# In normal space, all below the prior's 1: a nominal model is most often wrong by a factor that is
# common to all its storeys, and by less in each.
_COMMON_SD = 0.7
_STOREY_SDS = 0.2, 0.8  # each start draws its own from this range
_RIVAL_SDS = 0.1, 0.7  # the same, about the best peak's level

# Blurred climbs only choose the peaks to polish, so they stop early.
_NUISANCE_ALONE = Effort(15, 1.0)
_DAMPING_HELD = Effort(12, 2.0)
_STRUCTURE_HELD = Effort(5, 2.0)
_BLURRED_TOP = Effort(20, 0.5)


class BlurredClimber:
    """Makes starts, climbs from them, and remembers the blurred peaks that it has met."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._stiffness = problem.structure_columns
        self._damping = problem.width_columns
        self._surfaces = {blur: problem.surface(blur) for blur in (HEAVY_BLUR, BLUR, NO_BLUR)}
        self._blurred_peaks: list[Peak] = []  # those that have been polished
        self._climbs: list[
            tuple[np.ndarray, np.ndarray]
        ] = []  # the structure at each one's two ends
        self._usual_point = self._with_usual_levels()

    @property
    def calls(self) -> int:
        return sum(surface.calls for surface in self._surfaces.values())

    def random_start(self, rng: np.random.Generator) -> np.ndarray:
        common = rng.normal(0, _COMMON_SD, (_DRAWS_FOR_A_START, 1))
        drawn = self._scattered(common, rng.uniform(*_STOREY_SDS), rng)
        return drawn[self._surfaces[BLUR].log_density(drawn).argmax()]

    def rival_starts(self, peaks: list[Peak], rng: np.random.Generator) -> list[np.ndarray]:
        """Other structures with the best peak's frequencies, away from all known peaks."""
        problem, best = self._problem, peaks[0]
        count = starts_in_a_round(problem)
        model = problem.models_at(best.point[None])
        targets = problem.likelihood.wanted_frequencies(*model, count, self.fits(best), rng)
        common = np.full((count, 1), np.median(best.point[self._stiffness]))
        scattered = self._scattered(common, rng.uniform(*_RIVAL_SDS, (count, 1)), rng)
        candidates = with_frequencies(problem, scattered, targets)
        if len(candidates):
            candidates = candidates[np.argsort(-self._surfaces[BLUR].log_density(candidates))]
        known = [peak.point for peak in peaks + self._blurred_peaks]
        starts: list[np.ndarray] = []
        for point in candidates:
            gaps = np.abs(np.array(known + starts) - point)[:, self._stiffness].max(axis=1)
            if len(starts) < STARTS and gaps.min() > _OTHER_START:
                starts.append(point)
        return starts

    def without_extremes(self, peak: Peak) -> list[np.ndarray]:
        """The peak with its extreme forces and noises put back, if it has any. While the modes were
        misplaced, a climb may have called a whole channel noise, and no slope leads back."""
        is_extreme = abs(peak.point) > _EXTREME
        is_extreme[self._stiffness] = False
        is_extreme[self._damping] = False
        return [np.where(is_extreme, 0, peak.point)] if is_extreme.any() else []

    def add(
        self, peaks: list[Peak], starts: list[np.ndarray], blurs: list[float]
    ) -> tuple[list[Peak], list[float]]:
        """The distinct peaks with those from `starts`, and the height of each start's climb."""
        climbed = self._problem.map(self._climb, list(zip(starts, blurs, strict=False)))
        for start, end in zip(starts, climbed, strict=True):
            if end:
                self._climbs.append((start[self._stiffness], end.point[self._stiffness]))
        blurred = sorted(filter(None, climbed), key=lambda peak: -peak.log_density)
        worth_polishing = []
        for peak in blurred:
            is_new = all(peak.is_apart_from(known) for known in self._blurred_peaks)
            least = self._best_height() - _WORTH_POLISHING * self._margin()
            if is_new and peak.log_density > least:
                self._blurred_peaks.append(peak)
                worth_polishing.append(peak)
        polished = self._problem.map(self._polish, worth_polishing)
        return distinct([*peaks, *polished]), [peak.log_density for peak in blurred]

    def count_best(self, heights: list[float]) -> int:
        return sum(height > self._best_height() - self._margin() for height in heights)

    def arrivals_at(self, peak: Peak) -> int:
        """From how many different structures a climb has reached that of the peak."""
        origins: list[np.ndarray] = []
        for start, end in self._climbs:
            is_new = all(np.abs(start - origin).max() > _OTHER_START for origin in origins)
            if is_new and np.abs(end - peak.point[self._stiffness]).max() < _SAME_END:
                origins.append(start)
        return len(origins)

    def all_repeat(self, heights: list[float]) -> bool:
        """By Good and Turing, peaks met once tell the chance of one that has not been met."""
        alike = abs(np.subtract.outer(heights, heights)) < self._margin()
        return bool(np.all(alike.sum(axis=1) > 1))

    def fits(self, peak: Peak) -> bool:
        return self._surfaces[NO_BLUR].p_value(peak.point) > _FITS

    def _best_height(self) -> float:
        return max((peak.log_density for peak in self._blurred_peaks), default=-np.inf)

    def _margin(self) -> float:
        """How far heights on wide bins may mislead."""
        return _HEIGHT_ERROR + self._problem.likelihood.height_error

    def _climb(self, start: tuple[np.ndarray, float]) -> Peak | None:
        """A start with no blur keeps its frequencies while its forces and noise settle."""
        point, first_blur = start
        if first_blur == NO_BLUR:
            blurs, effort, held = [BLUR], _STRUCTURE_HELD, self._stiffness
        else:
            blurs, effort, held = sorted({first_blur, BLUR})[::-1], _DAMPING_HELD, self._damping
        for blur in blurs:
            peak = self._surfaces[blur].climb(self._with_damping(point, blur), effort, held)
            if peak is None:
                return None
            point = peak.point
        return self._surfaces[BLUR].climb(point, _BLURRED_TOP)

    def _polish(self, blurred: Peak) -> Peak | None:
        return self._surfaces[NO_BLUR].climb(blurred.point, TO_THE_TOP)

    def _with_usual_levels(self) -> np.ndarray:
        """The prior's centre, with forces and noise of about the record's size."""
        centre = self._with_damping(np.zeros(len(self._problem.priors)), HEAVY_BLUR)
        held = np.concatenate([self._stiffness, self._damping])
        peak = self._surfaces[HEAVY_BLUR].climb(centre, _NUISANCE_ALONE, held)
        return self._with_damping(peak.point if peak else centre, BLUR)

    def _with_damping(self, point: np.ndarray, damping: float) -> np.ndarray:
        scores = self._problem.transform.to_normal(np.full((1, len(point)), damping))[0]
        point = point.copy()
        point[self._damping] = scores[self._damping].clip(-_FARTHEST_DAMPING, _FARTHEST_DAMPING)
        return point

    def _scattered(
        self, common: np.ndarray, sd: float | np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        points = np.tile(self._usual_point, (len(common), 1))
        departures = rng.normal(size=(len(common), len(self._stiffness)))
        points[:, self._stiffness] = common + sd * departures
        return points
