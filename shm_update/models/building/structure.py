"""The built-in building as a structure: its parameters, its forms, and its modes at sensors."""

from __future__ import annotations

import copy
import hashlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import product

import numpy as np

from shm_update.models.building import proportions
from shm_update.models.building.drawing import building_drawing
from shm_update.models.building.export import opensees_script
from shm_update.models.building.forms import NONE, Aspects
from shm_update.models.building.geometry import Geometry
from shm_update.models.building.members import (
    BEAM,
    SWAY,
    WALL_BENDING,
    WALL_SHEAR,
    Members,
)
from shm_update.models.building.ritz import floor_modes, lowest_modes
from shm_update.models.building.sensors import Sensors, corner_sites, sensors_at
from shm_update.models.building.special_storeys import basement_counts, layers, over_ordinary
from shm_update.models.building.springs import departures, wall_share
from shm_update.models.building.statics import storey_stiffness
from shm_update.models.building.unknowns import Group, groups_of
from shm_update.models.drawing import Drawing
from shm_update.models.outline import Outline, ReportedQuantity
from shm_update.models.parameters import Choices, Form, Parameter
from shm_update.models.structure import ChangedSolver, FloorModes, ModalSolver, Modes, Structure
from shm_update.numerics.lanes import in_lanes
from shm_update.records.location import Location
from shm_update.units import STANDARD_GRAVITY

_SAMPLES_AT_ONCE = 256  # their springs then stay in the processor's cache
_SOFTEST = 0.2  # Hz over √(g / height): any softer, and it would buckle under its own weight
_STIFFEST = 250.0  # Hz × m: near half of what a solid block of concrete would have
_UNITS = {"x": "N/m", "y": "N/m", "twist": "N m"}
# The nominal building is doubly symmetric, as no real one is.
_EXAMPLE = {
    "frequency y over x": 0.87,
    "frequency of twist over sway": 1.25,
    "rocking over sway": 1.0,
    "centre of stiffness in x": 0.05,
    "centre of stiffness in y": 0.03,
}


class Building(Structure):
    """Rigid floors on frames and walls, on a fixed base or on soil."""

    factors_follow_storeys = True
    # For what no form holds, such as a wall that changes apart from the frame. It was set on the
    # buildings that benchmarks/buildings.py names for tuning.
    storey_error = 0.02

    def __init__(self, geometry: Geometry, system: str = "auto", foundation: str = "auto") -> None:
        self.geometry = geometry
        self._aspects = Aspects(geometry, system, foundation)
        self._groups = groups_of(geometry)
        self._columns = _columns(self._aspects, self._groups)
        storeys = range(1, geometry.storeys + 1)
        self.factor_names = tuple(
            f"storey {storey}" + ("" if geometry.is_planar else f", {direction}")
            for direction, storey in product(geometry.directions, storeys)
        )
        self.factor_of_storey = tuple(range(len(self.factor_names)))
        self.mode_count = len(self.factor_names)
        self.modal_mass = float(geometry.masses.mean())
        self.floors = tuple(Location(floor=floor) for floor in storeys)
        self.directions, self.heights = geometry.directions, tuple(geometry.heights.tolist())
        self.floor_names = geometry.floor_names
        self.plans = () if geometry.is_planar else tuple(map(tuple, geometry.plans.tolist()))
        self.floors_may_bend = geometry.floors_may_bend
        self.damage_details = ("beams", "walls")
        if not geometry.is_planar:
            self.damage_details += ("shift",)
        self._base: Location | None = None  # where its motion is measured
        self.base_moves = foundation != "fixed"
        if self.base_moves:
            self.soil_springs = 2 * len(self.directions)  # in sway and in rocking

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        parameters = [aspect.parameter for aspect in self._aspects]
        regular = self._aspects.regular
        possible = regular + self._aspects.suspects(regular[0])
        for group in self._groups:
            parameters += group.parameters(is_free=any(map(group.acts_in, possible)))
        return tuple(parameters)

    @cached_property
    def forms(self) -> tuple[Form, ...]:
        return tuple(map(self._form, self._aspects.regular))

    def suspects(self, form: Form) -> list[Form]:
        return list(map(self._form, self._aspects.suspects(form.choices)))

    def rivals(self, form: Form) -> list[Form]:
        return list(map(self._form, self._aspects.rivals(form.choices)))

    def neighbours(self, form: Form) -> list[Form]:
        return list(map(self._form, self._aspects.neighbours(form.choices)))

    def _form(self, choices: Choices) -> Form:
        held, log_prior = {}, 0.0
        for column, aspect in enumerate(self._aspects):
            option = choices.get(aspect.name, NONE)
            held[column] = aspect.value_of(option)
            log_prior += aspect.log_prior(option)
        for group in self._groups:
            if not group.acts_in(choices):
                columns = range(len(self.parameters))[self._columns[group.name]]
                held |= {column: self.parameters[column].nominal for column in columns}
        return Form(choices, held, log_prior)

    @property
    def quantities(self) -> tuple[ReportedQuantity, ...]:
        places = product(self.directions, range(1, self.geometry.storeys + 1))
        return tuple(
            ReportedQuantity(factor, storey, direction, _UNITS[direction], "structure")
            for factor, (direction, storey) in enumerate(places)
        )

    def drawing(self, sensors: Sequence[Location]) -> Drawing:
        return building_drawing(self.geometry, sensors)

    @property
    def outline(self) -> Outline:
        return replace(super().outline, **self.geometry.in_an_outline)

    @property
    def example(self) -> np.ndarray:
        values = [_EXAMPLE.get(unknown.name, unknown.nominal) for unknown in self.parameters]
        return np.array(values, float)

    def example_with(self, factors: np.ndarray) -> np.ndarray:
        return np.broadcast_to(self.example, (*factors.shape[:-1], len(self.parameters)))

    def rows_of_storeys(self, by_storey: list[float]) -> list[float]:
        if self.geometry.is_planar:
            return by_storey
        unchanged = [1.0] * len(by_storey)  # twist follows the members along x and y by itself
        return by_storey + by_storey + unchanged

    @property
    def sensor_sites(self) -> tuple[tuple[Location, ...], ...]:
        return super().sensor_sites if self.geometry.is_planar else corner_sites(self.geometry)

    def changed_factors(self, values: np.ndarray, factors: np.ndarray) -> np.ndarray:
        changes = np.array(factors).reshape(len(values), len(self.directions), -1)
        changes[:, 2:] *= changes[:, :2].mean(axis=1, keepdims=True)  # as in `Members.scaled`
        if self.geometry.stiffness is None:  # a change of all storeys alike changes no factor
            changes /= np.median(changes, axis=2, keepdims=True)
        return self.stiffness_factors(values) * changes.reshape(len(values), -1)

    def opensees_script(self, values: np.ndarray) -> str:
        members, stiffness = self.members(values[None]), self.storey_stiffness(values[None])[0]
        return opensees_script(self.geometry, members, stiffness)

    def _named(self, values: np.ndarray) -> dict[str, np.ndarray]:
        # Whole blocks, since NumPy sums a lone sample in another order than a batch's.
        columns = in_lanes(values.T).reshape(values.shape[1], -1)
        named = {name: columns[span] for name, span in self._columns.items()}
        return named | {aspect.name: aspect.codes(named[aspect.name]) for aspect in self._aspects}

    def members(self, values: np.ndarray) -> Members:
        """The springs and masses, in SI, of each row of `values`."""
        members = proportions.members_of(self.geometry, self._named(values))
        if self._base:  # The foundation's sway is part of what was measured there.
            members.soil[SWAY, :2] = 0
        return members.of_samples(slice(len(values)))

    def solver(self, locations: Sequence[Location], modes: int) -> ModalSolver:
        solve = self.changed_solver(locations, modes)
        return lambda values: solve(values, None)

    def changed_solver(self, locations: Sequence[Location], modes: int) -> ChangedSolver:
        return partial(self._modes, sensors_at(self.geometry, locations, self.base_moves), modes)

    def _modes(
        self, sensors: Sensors, modes: int, values: np.ndarray, factors: np.ndarray | None
    ) -> Modes:
        angle = np.radians(self._ground_azimuth)
        ground = np.array([np.cos(angle), np.sin(angle), 0.0])
        parts = []
        for rows in _batches(len(values)):
            members = self.members(values[rows])
            if factors is not None:
                members = self._changed(members, factors[rows])
            parts.append(lowest_modes(members, sensors, modes, self.modal_mass, ground))
        return Modes(*map(np.concatenate, zip(*parts, strict=True)))

    def _changed(self, members: Members, factors: np.ndarray) -> Members:
        details = len(self.damage_details) * len(self.directions[:2]) * len(self.floors)
        of_storeys, of_soil = np.split(factors, [len(self.factor_names) + details], axis=1)
        if of_soil.size:
            members = members.with_soil_scaled(np.exp(of_soil).reshape(members.count, -1, 2))
        by_storey = of_storeys.reshape(members.count, -1, len(self.floors))
        scales, more = np.split(by_storey, [len(self.directions)], axis=1)
        members = members.scaled(scales)
        if not more.size:
            return members
        beams, walls, *shifts = np.split(more, len(self.damage_details), axis=1)
        members = members.scaled(np.exp(beams), [BEAM])
        members = members.scaled(np.exp(walls), [WALL_SHEAR, WALL_BENDING])
        return members.shifted(shifts[0] * self.geometry.plans.T[::-1]) if shifts else members

    def floor_modes(self, values: np.ndarray, modes: int) -> FloorModes:
        parts = [
            floor_modes(self.members(values[rows]), modes, self.modal_mass)
            for rows in _batches(len(values))
        ]
        return FloorModes(*map(np.concatenate, zip(*parts, strict=True)))

    def first_mode_limits(self) -> tuple[float, float]:
        height = self.geometry.height
        return _SOFTEST * float(np.sqrt(STANDARD_GRAVITY / height)), _STIFFEST / height

    def storey_stiffness(self, values: np.ndarray) -> np.ndarray:
        parts = [storey_stiffness(self.members(values[rows])) for rows in _batches(len(values))]
        return np.concatenate(parts)

    def on_soil(self, values: np.ndarray) -> np.ndarray:
        return self._named(values)["foundation"][0, : len(values)] > 0

    def stiffness_factors(self, values: np.ndarray) -> np.ndarray:
        """Each storey's members over a regular building's; or, along x and y, its lateral
        stiffness over the design's, where that is given."""
        named = self._named(values)
        frames, walls = departures(self.geometry, named)
        share = wall_share(named)
        factors = ((1 - share) * np.exp(frames) + share * np.exp(walls)).T
        for name, samples, storeys in layers(self.geometry, named):
            factors[samples, :, storeys] = over_ordinary(named, name).T[samples]
        factors, counts = factors[: len(values)], basement_counts(self.geometry, named)
        if len(boxed := np.flatnonzero(counts[: len(values)])):
            factors[boxed] = self._with_basements(factors[boxed], values[boxed], counts[boxed])
        if self.geometry.stiffness is not None:
            factors[:, :2] = self.storey_stiffness(values)[:, :2] / self.geometry.stiffness
        return factors.reshape(len(values), -1)

    def _with_basements(
        self, factors: np.ndarray, values: np.ndarray, counts: np.ndarray
    ) -> np.ndarray:
        """A basement's factor is its lateral stiffness, in the scale of the storey above them."""
        stiffness = self.storey_stiffness(values)
        scale = (factors / stiffness)[np.arange(len(values)), :, counts, None]
        is_basement = np.arange(self.geometry.storeys) < counts[:, None, None]
        return np.where(is_basement, stiffness * scale, factors)

    @property
    def _ground_azimuth(self) -> float:
        return (self._base.azimuth or 0.0) if self._base else 0.0

    def shaken_along(self, base: Location) -> Building:
        shaken = copy.copy(self)
        shaken._base = base
        shaken.base_moves = False
        return shaken

    def ground_influence(self, locations: Sequence[Location]) -> np.ndarray:
        azimuths = np.array([location.azimuth or 0 for location in locations])
        return np.cos(np.radians(azimuths - self._ground_azimuth))

    def fingerprint(self) -> str:
        described = *self.geometry.identity, [(*form.values(),) for form in self._aspects.regular]
        return hashlib.sha256(repr(described).encode()).hexdigest()


def _columns(aspects: Aspects, groups: Sequence[Group]) -> dict[str, slice]:
    """Where each group lies among the parameters, after those that choose the form."""
    columns = {aspect.name: slice(at, at + 1) for at, aspect in enumerate(aspects)}
    start = len(columns)
    for group in groups:
        columns[group.name] = slice(start, start + len(group.labels))
        start += len(group.labels)
    return columns


def _batches(count: int) -> list[slice]:
    return [slice(first, first + _SAMPLES_AT_ONCE) for first in range(0, count, _SAMPLES_AT_ONCE)]
