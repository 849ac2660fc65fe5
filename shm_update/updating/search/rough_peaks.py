"""Cheap climbs on a structure's overall parameters, which find how its modes pair with the
measured ones. They use the blurred likelihood, since the local parameters are still missing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from shm_update.models.parameters import Form, Role
from shm_update.updating.likelihood import Likelihood
from shm_update.updating.problem import Problem
from shm_update.updating.search.fisher_scoring import Effort
from shm_update.updating.search.form_space import FormClimber
from shm_update.updating.search.peaks import Peak, distinct_by_form, within

_OVERALL: tuple[Role, ...] = ("overall",)
SAME_HEIGHT = 5.0  # in ln density: what two rough climbs of one peak can differ by

_DRAWS = 256  # from the prior, in a cycle: one batch of the solver
_STARTS = 3  # the best of those draws are climbed
_MOST_CYCLES = 5  # bounds the time where starts keep disagreeing
_AGREEING = 2  # starts that must reach the best peak, so that it is no accident
_COMMON = 0.1  # a suspect's prior odds, from which it gets starts of its own
_SUSPECTS = 2  # of the others, the likeliest few are climbed
_SUSPECTS_IF_THOROUGH = 5  # the same, once the best peak has proved strained
_MOST_PEAKS = 2  # that climb on, besides the best of each common form
_MARGIN = 15.0  # in ln evidence below the best: local parameters may make up so much
_DRAWS_FOR_A_SUSPECT = 16  # of the parameters that it adds: one SIMD vector
_WIDER = 1.6  # than their prior: a form is most needed where its parameters are extreme
_ROUGH = Effort(20, 0.5)


class RoughPeaks(NamedTuple):
    peaks: list[Peak]  # best first
    is_repeated: bool  # whether several starts reached the best


class RoughSearch:
    def __init__(
        self,
        problem: Problem,
        climber: FormClimber,
        likelihood: Likelihood,
        rng: np.random.Generator,
    ) -> None:
        self._problem = problem
        self._climber = climber
        self._likelihood = likelihood.blurred(1)
        self._rng = rng

    def worth_climbing(self, with_suspects: bool, is_thorough: bool) -> RoughPeaks:
        """The best few peaks, and the best of the general form and of each common suspect."""
        structure = self._problem.structure
        general = structure.forms[0]
        peaks, is_repeated = self._from_the_prior(general)
        if not peaks:
            return RoughPeaks([], is_repeated)
        least_prior = general.log_prior + np.log(_COMMON)
        common = [form for form in structure.suspects(general) if form.log_prior > least_prior]
        if with_suspects:
            regular = peaks[0]
            peaks += self.climb(self.likeliest_starts(regular, common))
            for form in common:
                worth = -np.inf if is_thorough else regular.log_density
                peaks += self._from_the_prior(form, worth).peaks
            count = _SUSPECTS_IF_THOROUGH if is_thorough else _SUSPECTS
            peaks = self._with_suspects(regular, distinct_by_form(peaks), common, count)
        effort = 2 if is_thorough else 1
        chosen = within(peaks, effort * _MARGIN)[: effort * _MOST_PEAKS]
        for form in (general, *common):
            of_form = [peak for peak in within(peaks, 2 * effort * _MARGIN) if peak.form == form]
            if not any(peak.form == form for peak in chosen):
                chosen += of_form[:1]
        return RoughPeaks(chosen, is_repeated)

    def _with_suspects(
        self, parent: Peak, peaks: list[Peak], common: list[Form], count: int
    ) -> list[Peak]:
        """The `count` likeliest suspects of the parent, and then of each new best peak."""
        structure = self._problem.structure
        tried, screened = {parent.form, *common}, set()
        while parent.form not in screened:
            screened.add(parent.form)
            suspects = [form for form in structure.suspects(parent.form) if form not in tried]
            starts = self.likeliest_starts(parent, suspects)[:count]
            # An irregularity may be a storey off its place. Such a form has the same parameters.
            starts += [
                (form, parent.whole)
                for form in structure.neighbours(parent.form)
                if form not in tried and form.held.keys() == parent.form.held.keys()
            ]
            tried.update(form for form, _ in starts)
            peaks = distinct_by_form([*peaks, *self.climb(starts)])
            parent = peaks[0]
        return peaks

    def _from_the_prior(self, form: Form, worth: float = -np.inf) -> RoughPeaks:
        """It goes on until starts agree, unless they all end below the height `worth`."""
        space = self._climber.space(form, _OVERALL)
        surface = self._climber.surface(space, self._likelihood)
        climbed: list[Peak] = []
        for _ in range(_MOST_CYCLES):
            drawn = self._rng.standard_normal((_DRAWS, len(space.columns)))
            best_draws = drawn[np.argsort(-surface.log_density(drawn))[:_STARTS]]
            climbed += self.climb([(form, start) for start in space.whole(best_draws)])
            heights = np.array([peak.log_density for peak in climbed])
            best = heights.max(initial=-np.inf)
            agreeing = int(np.sum(heights > best - SAME_HEIGHT))
            if agreeing >= _AGREEING or best < worth:
                break
        return RoughPeaks(distinct_by_form(climbed), agreeing >= _AGREEING)

    def likeliest_starts(
        self, peak: Peak, forms: list[Form], draws: int = _DRAWS_FOR_A_SUSPECT
    ) -> list[tuple[Form, np.ndarray]]:
        """In each form, the peak with the best of a few values of what that form adds. The
        highest comes first."""
        if not forms:
            return []
        assert peak.space
        points = []
        for form in forms:
            space = self._climber.space(form, _OVERALL)
            drawn = np.tile(peak.whole[space.columns], (draws, 1))
            is_added = ~np.isin(space.columns, peak.space.columns)
            scores = self._rng.standard_normal((len(drawn) - 1, is_added.sum()))
            drawn[1:, is_added] = _WIDER * scores
            points.append(space.whole(drawn))
        # The added parameters' own density is left out: a climb will bring them in.
        log_priors = [form.log_prior for form in forms]
        values = self._climber.log_likelihood(np.vstack(points), self._likelihood)
        values = values.reshape(len(forms), -1)
        order = np.argsort(-values.max(axis=1) - log_priors, kind="stable")
        return [(forms[at], points[at][values[at].argmax()]) for at in order]

    def climb(self, starts: list[tuple[Form, np.ndarray]]) -> list[Peak]:
        def climb_one(start: tuple[Form, np.ndarray]) -> Peak | None:
            form, point = start
            space = self._climber.space(form, _OVERALL)
            return self._climber.climb(space, point, _ROUGH, self._likelihood)

        return list(filter(None, self._problem.map(climb_one, starts)))
