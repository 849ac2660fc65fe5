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
from shm_update.updating.search.peaks import Peak, distinct_by_form

OVERALL: tuple[Role, ...] = ("overall",)
SAME_HEIGHT = 5.0  # in ln density: what two rough climbs of one peak can differ by

_DRAWS = 256  # from the prior, in a cycle: one batch of the solver
_STARTS = 3  # the best of those draws are climbed
_MOST_CYCLES = 5  # bounds the time where starts keep disagreeing
_AGREEING = 2  # starts that must reach the best peak, so that it is no accident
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

    def from_the_prior(self, form: Form, worth: float = -np.inf) -> RoughPeaks:
        """It goes on until starts agree, unless they all end below the height `worth`."""
        space = self._climber.space(form, OVERALL)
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
        points, log_priors = [], []
        for form in forms:
            space = self._climber.space(form, OVERALL)
            drawn = np.tile(peak.whole[space.columns], (draws, 1))
            is_added = ~np.isin(space.columns, peak.space.columns)
            scores = self._rng.standard_normal((len(drawn) - 1, is_added.sum()))
            drawn[1:, is_added] = _WIDER * scores
            points.append(space.whole(drawn))
            # The added parameters' own density is left out: a climb will bring them in.
            log_priors.append(form.log_prior)
        values = self._climber.log_likelihood(np.vstack(points), self._likelihood)
        values = values.reshape(len(forms), -1)
        order = np.argsort(-values.max(axis=1) - log_priors, kind="stable")
        return [(forms[at], points[at][values[at].argmax()]) for at in order]

    def climb(self, starts: list[tuple[Form, np.ndarray]]) -> list[Peak]:
        def climb_one(start: tuple[Form, np.ndarray]) -> Peak | None:
            form, point = start
            space = self._climber.space(form, OVERALL)
            return self._climber.climb(space, point, _ROUGH, self._likelihood)

        return list(filter(None, self._problem.map(climb_one, starts)))
