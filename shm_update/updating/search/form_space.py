"""Climbing on some of a structure's parameters: those of one form, or the overall ones alone."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from shm_update.models.parameters import Form, Role
from shm_update.updating.likelihood import Likelihood
from shm_update.updating.problem import Problem
from shm_update.updating.search.fisher_scoring import Effort, Surface
from shm_update.updating.search.peaks import FormSpace, Peak

EVERY_ROLE: tuple[Role, ...] = ("overall", "local", "scatter")
"""But for "unseen", whose parameters change no mode."""

_LONGEST_SCATTER_STEP = 1.5  # in the prior's sds: Laplace's evidence is not quadratic further out
_SCATTER_CURVATURE = 1.5  # of ln evidence in ln scatter, for each informed parameter: at most 2


def form_space(problem: Problem, form: Form, *roles: Role) -> FormSpace:
    """The free parameters of this form that have these roles."""
    column_of = {name: column for column, name in enumerate(problem.names)}
    origin = np.zeros(len(column_of))
    parameters, columns = [], []
    for index, parameter in enumerate(problem.structure.parameters):
        column = column_of.get(str(parameter))
        if column is None:
            continue
        if index in form.held:
            # Those with bounds select the form. The others are held at their prior's centre, 0.
            if parameter.prior and parameter.prior.bounds:
                origin[column] = ndtri(problem.priors[column].cdf(form.held[index]))
        elif parameter.role in roles:
            parameters.append(parameter)
            columns.append(column)
    return FormSpace(form, parameters, np.array(columns, dtype=int), origin)


class FormClimber:
    """Climbs in the forms' spaces of one problem, and counts the calls."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._surfaces: list[Surface] = []
        self._spaces: dict[tuple[Form, tuple[Role, ...]], FormSpace] = {}

    def space(self, form: Form, roles: tuple[Role, ...] = EVERY_ROLE) -> FormSpace:
        if (form, roles) not in self._spaces:
            self._spaces[form, roles] = form_space(self._problem, form, *roles)
        return self._spaces[form, roles]

    @property
    def calls(self) -> int:
        return sum(surface.calls for surface in self._surfaces)

    def log_likelihood(self, points: np.ndarray, likelihood: Likelihood) -> np.ndarray:
        """Of points among all the unknowns, which may be of several forms."""
        surface = Surface(likelihood, self._problem.models_at)
        self._surfaces.append(surface)
        return surface.log_density(points) + 0.5 * np.sum(points**2, axis=1)

    def surface(self, space: FormSpace, likelihood: Likelihood | None = None) -> Surface:
        """By default, of the problem's own likelihood."""
        problem = self._problem
        surface = Surface(
            likelihood or problem.likelihood, lambda points: problem.models_at(space.whole(points))
        )
        self._surfaces.append(surface)
        return surface

    def climb(
        self,
        space: FormSpace,
        start: np.ndarray,
        effort: Effort,
        likelihood: Likelihood | None = None,
    ) -> Peak | None:
        """`start` is a point among all the unknowns.

        Scatters are held: the density would always gain from a wider one, at no real gain.
        """
        surface = self.surface(space, likelihood)
        peak = surface.climb(start[space.columns], effort, held=space.having("scatter"))
        return replace(peak, space=space) if peak else None

    def with_learned_scatter(self, space: FormSpace, point: np.ndarray) -> tuple[np.ndarray, float]:
        """A Newton step of each scatter on Laplace's evidence (MacKay's rule), and the longest."""
        slope, precision = self.surface(space).slope_and_precision(point)
        informed = 1 - np.linalg.inv(precision).diagonal()
        point = point.copy()
        longest = 0.0
        for column in space.having("scatter"):
            scatter = space.parameters[column]
            sd = scatter.ln_sd
            scaled = np.flatnonzero([local.scaled_by == scatter.name for local in space.parameters])
            informed_count = informed[scaled].sum()
            curvature = 1 + _SCATTER_CURVATURE * sd**2 * informed_count
            step = (slope[column] - sd * informed_count) / curvature
            step = np.clip(step, -_LONGEST_SCATTER_STEP, _LONGEST_SCATTER_STEP)
            point[column] += step
            point[scaled] *= np.exp(-0.5 * sd * step)
            longest = max(longest, abs(step))
        return point, longest
