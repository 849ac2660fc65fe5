"""Climbing on some of a structure's parameters: those of one form, or the overall ones alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from shm_update.likelihood import Likelihood
from shm_update.models.parameters import Form, Parameter, Role
from shm_update.updating.problem import Problem
from shm_update.updating.search.fisher_scoring import Peak, Surface

_APART = 25.0  # the squared distance between distinct peaks, in their own sds
_TIGHTEST = 25.0  # the most curvature that counts for that, since ridges bend


class FormSpace:
    """The parameters of one form that have these roles. All others keep their values."""

    def __init__(self, problem: Problem[Any], form: Form, *roles: Role) -> None:
        self.form, self._problem = form, problem
        column_of = {name: column for column, name in enumerate(problem.names)}
        sampled = [
            (index, each, column_of[str(each)])
            for index, each in enumerate(problem.structure.parameters)
            if str(each) in column_of
        ]
        self._base = np.zeros(len(column_of))
        for index, each, column in sampled:
            if index in form.held and each.prior and each.prior.bounds:
                self._base[column] = ndtri(problem.priors[column].cdf(form.held[index]))
        own = [row for row in sampled if row[0] not in form.held and row[1].role in roles]
        self.parameters: list[Parameter] = [each for _, each, _ in own]
        self.columns = np.array([column for _, _, column in own], dtype=int)
        self._surfaces: list[Surface] = []

    @property
    def calls(self) -> int:
        return sum(surface.calls for surface in self._surfaces)

    def surface(self, likelihood: Likelihood | None = None) -> Surface:
        """By default, of the problem's own likelihood."""
        problem = self._problem
        surface = Surface(
            likelihood or problem.likelihood, lambda own: problem.models_at(self.whole(own))
        )
        self._surfaces.append(surface)
        return surface

    def whole(self, points: np.ndarray) -> np.ndarray:
        """Points of this subspace as the problem's."""
        whole = np.tile(self._base, (*points.shape[:-1], 1))
        whole[..., self.columns] = points
        return whole

    def having(self, *roles: Role) -> np.ndarray:
        return np.flatnonzero([each.role in roles for each in self.parameters])

    def climb(
        self, whole: np.ndarray, steps: int, tolerance: float, likelihood: Likelihood | None = None
    ) -> FormPeak | None:
        """Scatters are held: the density would always gain from a wider one, at no real gain."""
        peak = self.surface(likelihood).climb(
            whole[self.columns], steps, tolerance, self.having("scatter")
        )
        return FormPeak(self, peak, peak.log_evidence) if peak else None


@dataclass(frozen=True)
class FormPeak:
    space: FormSpace
    peak: Peak
    log_evidence: float  # of its form, by Laplace's approximation

    @property
    def whole(self) -> np.ndarray:
        return self.space.whole(self.peak.point)


def with_learned_scatter(space: FormSpace, point: np.ndarray) -> tuple[np.ndarray, float]:
    """A Newton step of each scatter on Laplace's evidence (MacKay's rule), and the longest."""
    slope, precision = space.surface().slope_and_precision(point)
    informed = 1 - np.linalg.inv(precision).diagonal()
    point, largest = point.copy(), 0.0
    for column in space.having("scatter"):
        scatter = space.parameters[column]
        assert scatter.prior and scatter.prior.lognormal
        sd = scatter.prior.lognormal[1]
        scaled = np.flatnonzero([each.scaled_by == scatter.name for each in space.parameters])
        count = informed[scaled].sum()
        step = np.clip((slope[column] - sd * count) / (1 + 1.5 * sd**2 * count), -1.5, 1.5)
        point[column] += step
        point[scaled] *= np.exp(-0.5 * sd * step)
        largest = max(largest, abs(step))
    return point, largest


def _are_apart(one: FormPeak, other: FormPeak) -> bool:
    gap = one.peak.point - other.peak.point
    curvature, axes = np.linalg.eigh(other.peak.precision)
    return bool((gap @ axes) ** 2 @ np.minimum(curvature, _TIGHTEST) > _APART)


def distinct_peaks(peaks: Sequence[FormPeak | None]) -> list[FormPeak]:
    kept: list[FormPeak] = []
    for peak in sorted(filter(None, peaks), key=lambda each: -each.log_evidence):
        if all(other.space is not peak.space or _are_apart(peak, other) for other in kept):
            kept.append(peak)
    return kept
