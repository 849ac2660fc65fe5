"""Peaks of the posterior of a structure with several forms or with local parameters.

Rough peaks of the most general form come by two routes: from all the modes at once, and from the
lowest few, adding the others in turn, which a foreign mode does not mislead. The rarer forms that
it suspects are tried on those. The best climb on with their local parameters, and the search then
spreads from each form that is in the running to its neighbours, and from the best to its rivals. If
the best peak is strained, all this is done again, more thoroughly.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from shm_update.messages import Progress, silent
from shm_update.models.parameters import Form
from shm_update.updating.likelihood import Likelihood
from shm_update.updating.problem import Problem
from shm_update.updating.search.fisher_scoring import Effort
from shm_update.updating.search.form_space import FormClimber
from shm_update.updating.search.peaks import Peak, Search, distinct_by_form, within
from shm_update.updating.search.rough_peaks import SAME_HEIGHT, RoughSearch

_MODES_AT_ONCE = 3  # added in a stage: a building's modes come in threes, x, y and twist
_MOST_ATTEMPTS = 3  # bounds the time where each finds a better peak that is still strained
_UNUSUAL = 3.2  # sds of its prior: one parameter in 700 lies further out
_ABSURD = 5.0  # the same: a peak that needs such a value stands in for one that was not found
_DRAWS_FOR_A_RIVAL = 256  # of the parameters that it adds: it may be far out in their prior
_MOST_PARENTS = 12  # bounds the time where a few modes fit every form alike
_FITS = 1e-3  # the least p-value of the residuals: a peak with wrong pairs has far less
_FITS_CLOSELY = 0.99  # the same, of a peak that leaves no other much to gain
_SCATTER_ROUNDS = 3  # Newton's steps on a nearly quadratic evidence
_SETTLED_SCATTER = 0.5  # in its prior's sds: the sampler mends a shorter step by itself

# In ln evidence below the best.
_HOPELESS = 15.0  # the local parameters and the scatters seldom make up so much
_WORTH_NEIGHBOURS = 7.0  # a simpler neighbour gains less than this by the parameters that it drops
_IN_THE_RUNNING = 7.0  # the scatter, which is yet to be learned, favours no form by more

# Climbs that only lead to another stop early, and the last ones go to the top.
_BETWEEN_STAGES = Effort(8, 1.0)
_LAST_STAGE = Effort(25, 0.3)
_POLISH = Effort(25, 0.1)


class _Start(NamedTuple):
    route: int
    peak: Peak
    is_repeated: bool


def search_forms(problem: Problem, seed: int, progress: Progress = silent) -> Search:
    """The peaks come by evidence. A form that has none is far less likely than the best."""
    search = _FormSearch(problem, np.random.default_rng([seed, 1]))
    peaks: list[Peak] = []
    starts: list[_Start] = []
    climbed: list[Peak | None] = []
    for attempt in range(_MOST_ATTEMPTS):
        new_starts = []
        for route, stages in enumerate(search.routes):
            progress(f"Searching for solutions: from {stages[0].measured_count} modes", None)
            new_starts += search.rough_starts(route, is_thorough=attempt > 0)
        progress("Searching for solutions: the storeys", None)
        starts += new_starts
        climbed += problem.map(search.climb_by_stages, new_starts)
        best_before = peaks[0].log_evidence if peaks else -np.inf
        peaks = distinct_by_form([*peaks, *climbed])
        if not peaks:
            return Search([], search.climber.calls, is_sure=False)
        progress("Searching for solutions: each form", None)
        peaks = search.with_rivals(search.with_neighbours(peaks))
        peaks = search.with_neighbours(peaks)
        is_settled = peaks[0].log_evidence < best_before + SAME_HEIGHT
        if is_settled or not search.is_strained(peaks[0]):
            break
    is_sure = is_settled or search.is_sure(peaks[0], starts, climbed)
    is_sure &= bool(np.abs(peaks[0].point).max() < _ABSURD)

    progress("Searching for solutions: the likeliest forms", None)
    hopeful = within(peaks, _IN_THE_RUNNING)
    polished = problem.map(search.polished, hopeful)
    peaks = distinct_by_form([*polished, *peaks[len(hopeful) :]])
    return Search(peaks, search.climber.calls, is_sure)


class _FormSearch:
    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._problem = problem
        self._structure = problem.structure
        self._rng = rng
        self._parents: list[Peak] = []  # whose neighbours have been climbed
        self._tried_at: dict[Form, float] = {}  # the best ln evidence when each was last climbed
        self.climber = FormClimber(problem)
        self.routes = _routes(problem.likelihood)

    def rough_starts(self, route: int, is_thorough: bool) -> list[_Start]:
        rough = RoughSearch(self._problem, self.climber, self.routes[route][0], self._rng)
        # A few modes seldom tell the rarer forms.
        peaks, is_repeated = rough.worth_climbing(route == 0 or is_thorough, is_thorough)
        return [_Start(route, peak, is_repeated) for peak in peaks]

    def is_strained(self, peak: Peak) -> bool:
        """Whether it fits only loosely, or by something that its prior all but rules out."""
        return self._p_value(peak) < _FITS_CLOSELY or np.abs(peak.point).max() > _UNUSUAL

    def _p_value(self, peak: Peak) -> float:
        return self.climber.surface(self.climber.space(peak.form)).p_value(peak.point)

    def climb_by_stages(self, start: _Start) -> Peak | None:
        stages = self.routes[start.route]
        space = self.climber.space(start.peak.form)
        peak: Peak | None = start.peak
        # Blurred at first, or the modes that only local parameters can fit are given up.
        for stage in (stages[0].blurred(1), *stages):
            effort = _LAST_STAGE if stage is stages[-1] else _BETWEEN_STAGES
            peak = peak and self.climber.climb(space, peak.whole, effort, stage)
        return peak

    def is_sure(self, best: Peak, starts: list[_Start], climbed: list[Peak | None]) -> bool:
        """Both routes led as high; or the best fits, and closely or from several starts."""
        winners = [
            start
            for start, peak in zip(starts, climbed, strict=True)
            if peak and peak.log_evidence > best.log_evidence - SAME_HEIGHT
        ]
        if len({start.route for start in winners}) > 1:
            return True
        is_repeated = any(start.is_repeated for start in winners)
        return self._p_value(best) > (_FITS if is_repeated else _FITS_CLOSELY)

    def with_rivals(self, peaks: list[Peak]) -> list[Peak]:
        """Of the best peak. Its other parameters stay, since they already fit the rest."""
        best = peaks[0]
        settled = {peak.form for peak in within(peaks, _IN_THE_RUNNING)}
        forms = [form for form in self._structure.rivals(best.form) if form not in settled]
        rough = RoughSearch(self._problem, self.climber, self._problem.likelihood, self._rng)
        rough_peaks = rough.climb(rough.likeliest_starts(best, forms, _DRAWS_FOR_A_RIVAL))
        starts = [_Start(0, peak, is_repeated=False) for peak in rough_peaks]
        return distinct_by_form([*peaks, *self._problem.map(self.climb_by_stages, starts)])

    def with_neighbours(self, peaks: list[Peak]) -> list[Peak]:
        """Best first, so that what is worth climbing is known early."""
        for _ in range(_MOST_PARENTS):
            hopeful = within(peaks, _WORTH_NEIGHBOURS)
            waiting = [peak for peak in hopeful if not any(peak is done for done in self._parents)]
            if not waiting:
                break
            parent, best = waiting[0], peaks[0]
            self._parents.append(parent)
            settled = {peak.form for peak in within(peaks, _HOPELESS)}
            tasks = [
                (form, parent, best)
                for form in self._structure.neighbours(parent.form)
                if form not in settled and self._is_worth_trying(form, parent, best)
            ]
            climbed = self._problem.map(lambda task: self._climb_neighbour(*task), tasks)
            peaks = distinct_by_form([*peaks, *climbed])
        return peaks

    def _is_worth_trying(self, form: Form, parent: Peak, best: Peak) -> bool:
        """Once for each form, unless a far better peak has turned up since."""
        if parent.log_evidence < self._tried_at.get(form, -np.inf) + _HOPELESS:
            return False
        self._tried_at[form] = best.log_evidence
        return True

    def _climb_neighbour(self, form: Form, parent: Peak, best: Peak) -> Peak | None:
        space = self.climber.space(form)
        worth = best.log_density - _HOPELESS
        return self.climber.climb(space, parent.whole, _LAST_STAGE._replace(worth=worth))

    def polished(self, peak: Peak) -> Peak:
        """Climbed to the top, with each scatter at the value that the evidence wants."""
        space = self.climber.space(peak.form)
        for _ in range(_SCATTER_ROUNDS):
            point, longest_step = self.climber.with_learned_scatter(space, peak.point)
            peak = self.climber.climb(space, space.whole(point), _POLISH) or peak
            if longest_step < _SETTLED_SCATTER:
                break
        return peak


def _routes(likelihood: Likelihood) -> list[list[Likelihood]]:
    """Each route's stages: all the modes at once; and, if there are enough, a few at a time."""
    total = likelihood.measured_count
    counts = [*range(_MODES_AT_ONCE, total - 1, _MODES_AT_ONCE), total]
    stages = [likelihood.of_lowest(count) for count in counts]
    return [stages[-1:], stages] if len(stages) > 1 else [stages]
