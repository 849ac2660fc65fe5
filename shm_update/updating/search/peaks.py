"""Peaks of a posterior, and what a search for them found.

Points are in standard normal space, where every prior is N(0, 1).
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shm_update.inference.guided.departures import NO_TAILS, Departures
from shm_update.models.parameters import Form, Parameter, Role

BETTER = 3.0  # in ln density: more than two climbs of one peak can differ by
_APART = 3.0  # sds between peaks: closer ones share one Gaussian's mass
_APART_ON_A_RIDGE = 5.0  # the same, where ridges bend, so that sds understate the overlap
_TIGHTEST = 25.0  # the most curvature that counts for that: an sd of a fifth of the prior's
_WORTH_KEEPING = 15.0  # ln evidence below the best peak's, which allows for Laplace's error
_MOST_PEAKS = 50  # no more can be worth 2 % each


@dataclass(frozen=True, eq=False)
class FormSpace:
    """Some of the parameters of one form of a structure. All others keep their values."""

    form: Form
    parameters: list[Parameter]
    columns: np.ndarray  # theirs, in a problem's points
    origin: np.ndarray  # a point of the problem, with the values of the others

    def whole(self, points: np.ndarray) -> np.ndarray:
        """Points of this space as the problem's."""
        whole = np.tile(self.origin, (*points.shape[:-1], 1))
        whole[..., self.columns] = points
        return whole

    def having(self, *roles: Role) -> np.ndarray:
        """The coordinates of this space whose parameters have one of the roles."""
        return np.flatnonzero([parameter.role in roles for parameter in self.parameters])

    @cached_property
    def departures(self) -> Departures:
        scatters = self.having("scatter")
        names = [self.parameters[column].name for column in scatters]
        scaled = [parameter.scaled_by in names for parameter in self.parameters]
        scores = np.flatnonzero(scaled)
        scatter_of = [names.index(self.parameters[column].scaled_by or "") for column in scores]
        sds = [self.parameters[column].ln_sd for column in scatters]
        reach = [1.0 if self.parameters[column].is_a_score else NO_TAILS for column in scores]
        return Departures(
            scores, np.array(scatter_of, np.int64), scatters, np.array(sds), np.array(reach)
        )


@dataclass(frozen=True)
class Peak:
    point: np.ndarray
    log_density: float  # ln L − |u|² / 2
    precision: np.ndarray  # Fisher information, with the prior's
    space: FormSpace | None = None  # in which the point lies; None for that of all the unknowns

    @property
    def whole(self) -> np.ndarray:
        """The point among all the unknowns."""
        return self.space.whole(self.point) if self.space else self.point

    @property
    def form(self) -> Form:
        return self.space.form if self.space else Form({}, {})

    @cached_property
    def log_evidence(self) -> float:
        """Laplace's approximation, times its form's prior probability."""
        log_volume = -0.5 * np.linalg.slogdet(self.precision).logabsdet
        return self.form.log_prior + self.log_density + log_volume

    def is_apart_from(self, other: Peak) -> bool:
        gap = self.point - other.point
        is_higher = self.log_density > other.log_density + BETTER
        return bool(gap @ other.precision @ gap > _APART**2 or is_higher)


@dataclass(frozen=True)
class Search:
    peaks: list[Peak]  # best first
    calls: int
    is_sure: bool  # the best peak fits, most starts led to it, or none leads anywhere new
    has_every_rival: bool = True

    @property
    def is_complete(self) -> bool:
        return self.is_sure and self.has_every_rival


def distinct(peaks: Iterable[Peak | None]) -> list[Peak]:
    """Each peak that can matter, once; the highest first. None stands for a failed climb."""
    kept: list[Peak] = []
    for peak in sorted(filter(None, peaks), key=lambda peak: -peak.log_density):
        if all(peak.is_apart_from(higher) for higher in kept):
            kept.append(peak)
    least = max((peak.log_evidence for peak in kept), default=0) - _WORTH_KEEPING
    return [peak for peak in kept if peak.log_evidence > least][:_MOST_PEAKS]


def distinct_by_form(peaks: Iterable[Peak | None]) -> list[Peak]:
    """Each peak of each form, once; the greatest evidence first, since forms differ in size."""
    kept: list[Peak] = []
    for peak in sorted(filter(None, peaks), key=lambda peak: -peak.log_evidence):
        of_its_form = [better for better in kept if better.form == peak.form]
        if all(_is_off_the_ridge(peak, better) for better in of_its_form):
            kept.append(peak)
    return kept


def within(peaks: list[Peak], margin: float) -> list[Peak]:
    """In ln evidence, of the best, which comes first."""
    return [peak for peak in peaks if peak.log_evidence > peaks[0].log_evidence - margin]


def _is_off_the_ridge(peak: Peak, better: Peak) -> bool:
    curvature, axes = np.linalg.eigh(better.precision)
    gap = (peak.point - better.point) @ axes
    return bool(gap**2 @ np.minimum(curvature, _TIGHTEST) > _APART_ON_A_RIDGE**2)
