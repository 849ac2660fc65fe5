"""What the job says of a building before it is measured."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shm_update.models.building.polygon import Polygon, common_centroid
from shm_update.records.location import DECIMALS, Location, Point

DIRECTIONS = ("x", "y", "twist")
_MASS_PER_AREA = 900.0  # kg/m² of floor: between a steel building's 600 and a concrete one's 1100
_MOST_ZONES = 40  # the storeys of a taller building share their departures with their neighbours
_USUAL_SIDE = 20.0  # m, of a plan that is not given
_USUAL_STOREY = 3.3  # m, of a real building; it gives the scale of a laboratory's model
_LOWEST_STOREY = 2.2  # m; anything lower is a laboratory's model
# The sd of a floor's ln mass, unless the job gives it. These are judgements.
_UNCERTAINTY_OF_GIVEN_MASS = 0.10  # finishes and contents are seldom known better
_UNCERTAINTY_OF_GUESSED_MASS = 0.30  # spans steel and concrete buildings
_UNCERTAINTY_WITHOUT_A_PLAN = 0.8  # the floor's area is then a guess too
_LONGEST_RIGID_FLOOR = 3.0  # span over depth, up to which ASCE 7 takes a concrete floor as rigid


@dataclass(frozen=True, eq=False)
class Geometry:
    """In SI, from the lowest storey up. Storey i lies under floor i."""

    heights: np.ndarray
    plans: np.ndarray  # (floors, 2): the sides along x and y; of an outline, how far it reaches
    masses: np.ndarray
    common_mass_sd: float  # of the logarithm of all masses together
    floor_mass_sd: float  # and of each on its own
    stiffness: np.ndarray | None  # by storey, where the design's is given
    is_planar: bool
    mass_sd_is_known: bool = True  # as it is for a guess, or where the job states it
    basements: int = 0  # the lowest storeys, which are in the ground
    isolation: int | None = None  # the storey that is a layer of isolators, from 1
    outlines: tuple[Polygon, ...] = ()  # each floor's, in the job's axes, where it gives them
    floor_names: tuple[str, ...] = ()  # from floor 0, where it gives them

    @classmethod
    def of(
        cls,
        heights: np.ndarray,
        plans: np.ndarray | None = None,
        masses: np.ndarray | None = None,
        mass_uncertainty: float | None = None,
        stiffness: np.ndarray | None = None,
        basements: int = 0,
        isolation: int | None = None,
        outlines: tuple[Polygon, ...] = (),
        floor_names: tuple[str, ...] = (),
    ) -> Geometry:
        """With no `plans` the building stands in one plane."""
        scale = _scale(heights, isolation)
        side = _USUAL_SIDE * scale
        sides = np.full((len(heights), 2), side) if plans is None else plans
        usual = _UNCERTAINTY_OF_GUESSED_MASS if masses is None else _UNCERTAINTY_OF_GIVEN_MASS
        if masses is None and plans is None:
            usual = _UNCERTAINTY_WITHOUT_A_PLAN
        is_known = masses is None or mass_uncertainty is not None
        uncertainty = usual if mass_uncertainty is None else mass_uncertainty
        # Half of the variance is common. Of a wide guess it is more, since floors are much alike.
        by_floor = min(uncertainty / np.sqrt(2), _UNCERTAINTY_OF_GIVEN_MASS)
        if masses is None:
            masses = _MASS_PER_AREA * scale * _areas(sides, outlines)
        common = float(np.sqrt(uncertainty**2 - by_floor**2))
        return cls(
            heights,
            sides,
            masses,
            common_mass_sd=common,
            floor_mass_sd=float(by_floor),
            stiffness=stiffness,
            is_planar=plans is None,
            mass_sd_is_known=is_known,
            basements=basements,
            isolation=isolation,
            outlines=outlines,
            floor_names=floor_names,
        )

    @property
    def storeys(self) -> int:
        return len(self.heights)

    @property
    def directions(self) -> tuple[str, ...]:
        return DIRECTIONS[:1] if self.is_planar else DIRECTIONS

    @cached_property
    def levels(self) -> np.ndarray:
        """The height of each floor, from floor 0."""
        return np.concatenate([[0.0], np.cumsum(self.heights)])

    @property
    def height(self) -> float:
        return float(self.heights.sum())

    @property
    def scale(self) -> float:
        """1 for a real building, and less for a model of one."""
        return _scale(self.heights, self.isolation)

    @cached_property
    def zones(self) -> np.ndarray:
        """Each storey's, from 0. Where zones hold several storeys, the lowest still holds one."""
        storeys = np.arange(self.storeys)
        if self.storeys <= _MOST_ZONES:
            return storeys
        return -(-storeys * (_MOST_ZONES - 1) // (self.storeys - 1))

    @cached_property
    def areas(self) -> np.ndarray:
        """Each floor's."""
        return _areas(self.plans, self.outlines)

    @property
    def floors_may_bend(self) -> bool:
        """Whether some floor is long or has wings. Its polar moment of area over its area² tells
        both, and is (length / depth + depth / length) / 12 for a rectangle."""
        limit = (_LONGEST_RIGID_FLOOR + 1 / _LONGEST_RIGID_FLOOR) / 12
        return not self.is_planar and bool(np.any(self.gyration**2 / self.areas > limit))

    @cached_property
    def corners(self) -> list[tuple[Point, ...]]:
        """Of each floor, anticlockwise, in the job's axes."""
        if self.outlines:
            return [outline.corners for outline in self.outlines]
        return [((-x, -y), (x, -y), (x, y), (-x, y)) for x, y in (self.plans / 2).tolist()]

    @cached_property
    def axis(self) -> Point:
        """In the job's axes, where the model twists about: the centroid of all the floors."""
        return common_centroid(self.outlines) if self.outlines else (0.0, 0.0)

    @cached_property
    def centroids(self) -> np.ndarray:
        """(floors, 2): of each floor's area, from the axis about which the model twists."""
        if not self.outlines:
            return np.zeros_like(self.plans)
        return self.from_axis([outline.centroid for outline in self.outlines])

    def from_axis(self, points: ArrayLike) -> np.ndarray:
        """Points in the job's axes, as seen from the model's."""
        offsets = np.subtract(points, self.axis)
        return offsets.round(DECIMALS) if self.outlines else offsets

    def point_of(self, sensor: Location) -> Point:
        """In the job's axes. One with no `at` lies at the centre of its floor."""
        if sensor.at or not self.outlines:
            return sensor.at or (0.0, 0.0)
        return self.outlines[max((sensor.floor or 0) - 1, 0)].centroid

    @property
    def may_be_off_centre(self) -> bool:
        """Whether floors differ in size, and the job does not say how they lie over each other."""
        return not self.outlines and bool(np.ptp(self.plans, axis=0).any())

    @property
    def in_an_outline(self) -> dict[str, Any]:
        """The fields of an `Outline` that only this building has."""
        return {
            "corners": tuple(outline.corners for outline in self.outlines),
            "basements": self.basements,
            "isolation": self.isolation,
        }

    @property
    def identity(self) -> tuple[object, ...]:
        """Equal for the same building. Stored results hold a hash of it."""
        numbers = []
        for array in (self.heights, self.plans, self.masses, self.stiffness):
            if array is not None:
                numbers.append([f"{value:.12g}" for value in array.flat])
        # These count only where they are given, so that other buildings keep their hashes. The
        # outline's origin counts, since the sensors' places mean nothing without it.
        options = [(key, value) for key, value in self.in_an_outline.items() if value]
        return numbers, self.is_planar, *options

    @cached_property
    def gyration(self) -> np.ndarray:
        """Each floor's radius of gyration, were its mass spread evenly."""
        if self.outlines:
            return np.array([outline.gyration for outline in self.outlines])
        return np.sqrt(np.sum(self.plans**2, axis=1) / 12)


def _areas(plans: np.ndarray, outlines: tuple[Polygon, ...]) -> np.ndarray:
    return np.array([outline.area for outline in outlines]) if outlines else plans.prod(axis=1)


def _scale(heights: np.ndarray, isolation: int | None) -> float:
    usual = float(np.median(np.delete(heights, isolation - 1) if isolation else heights))
    return 1.0 if usual >= _LOWEST_STOREY else usual / _USUAL_STOREY
