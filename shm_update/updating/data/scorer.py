"""What a layout of sensors should tell of stiffness, over the buildings that may be true."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from shm_update.brief import brief_repr
from shm_update.models import Location, Structure
from shm_update.updating.inputs import Inputs

Layout = tuple[int, ...]
"""The sites that have a sensor, in rising order. Where each floor has one site, they are floors."""


@dataclass(frozen=True)
class PlannedSurvey:
    inputs: Inputs  # with no records; its job's [simulation] stands in for them
    structure: Structure  # the inputs', prepared
    sites: Sequence[Location]  # where a sensor may go, from the base up
    noise: np.ndarray  # the PSD of a sensor at each site
    buildings: np.ndarray  # (buildings, factors) that may be true
    focus: Sequence[int]  # the factors that are scored; all other unknowns are marginalised


@dataclass(frozen=True)
class Scored:
    sites: Layout
    score: float  # nats: ½ ln det of the prior's covariance over the posterior's
    sd: np.ndarray  # of each stiffness factor, averaged over the buildings
    floors: Layout  # those that have a sensor

    __repr__ = brief_repr


class Scorer(ABC):
    assumption: ClassVar[str]
    """What its predictions take the building to be, as a sentence for the report."""
    sds_fall_to_nothing: ClassVar[bool]
    """With enough sensors. If so, an sd that stays near the prior's is worth a warning."""

    def __init__(self, survey: PlannedSurvey) -> None:
        self.draws = len(survey.buildings)
        self._floor_of_site = [site.floor or 0 for site in survey.sites]

    @staticmethod
    @abstractmethod
    def require_plannable(structure: Structure, excitation: str) -> None:
        """Raise an `InputError` for a survey that it cannot predict."""

    @staticmethod
    @abstractmethod
    def usual_draws(floors: int, excitation: str) -> int:
        """The number of buildings to average over."""

    @property
    @abstractmethod
    def prior_sd(self) -> np.ndarray:
        """What `Scored.sd` would be with no record."""

    @abstractmethod
    def cost(self, sensors: int, layouts: int, shared: int) -> float:
        """Roughly the CPU seconds for `layouts` that come from `shared` calls of `with_each`."""

    @abstractmethod
    def with_each(
        self, fixed: Layout, added: Sequence[int], draws: int | None = None, longer: float = 1.0
    ) -> list[Scored]:
        """`fixed` with each site of `added`, on the first `draws` buildings, for a record that
        is `longer` times the planned one."""

    def _scored(self, sites: Iterable[int], score: float, sd: np.ndarray) -> Scored:
        layout = tuple(sorted(sites))
        floors = sorted({self._floor_of_site[site] for site in layout})
        return Scored(layout, float(score), sd, tuple(floors))

    def of(self, layout: Layout, draws: int | None = None, longer: float = 1.0) -> Scored:
        return self.with_each(layout[:-1], layout[-1:], draws, longer)[0]
