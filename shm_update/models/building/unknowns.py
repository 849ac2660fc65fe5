"""The building's parameters, with priors from what is usual. docs/method.md has a table of them.

Frequencies set the level of stiffness, and all else is a share or a ratio. The data then fix
the first few at once, and leave the others free of them.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from shm_update.models.building.geometry import Geometry
from shm_update.models.parameters import Kind, Role

SYSTEMS = ("shear", "frame", "walls", "dual")
FOUNDATIONS = ("fixed", "flexible")
_PERIOD_PER_METRE = 0.02  # s: ambient periods are near 0.015 in concrete and 0.025 in steel

Values = Mapping[str, np.ndarray]
"""A batch, by the name of a group: (its labels, samples)."""

_ALL, _FRAMED, _JOINTED = SYSTEMS, ("shear", "frame", "dual"), ("frame", "dual")
_APART = "scatter of directions"
_WALLED, _DUAL = ("walls", "dual"), ("dual",)


@dataclass(frozen=True)
class Group:
    """Parameters of one name: one, or one for each of `labels`."""

    name: str
    kind: Kind
    centre: float | np.ndarray
    sd: float
    is_ratio: bool = True  # lognormal about the median `centre`; else normal
    labels: tuple[str, ...] = ("",)
    systems: tuple[str, ...] = _ALL  # those on which it acts
    role: Role = "overall"
    scaled_by: str | None = None


def heavy_tailed(scores: np.ndarray) -> np.ndarray:
    """Standard normal scores, left alone up to 1.5. Then 1 in 80 lies beyond 5, and 1 in 2,000
    beyond 16, so that a soft storey is not smoothed away."""
    beyond = np.maximum(np.abs(scores) - 1.5, 0)
    return scores + np.copysign(4 * beyond * beyond * beyond / (beyond + 0.5), scores)


def groups_of(geometry: Geometry) -> list[Group]:
    groups = [*_levels(geometry), *_systems(geometry), *_soil(geometry), *_storeys(geometry)]
    if not geometry.is_planar:
        groups += _plan(geometry)
    if geometry.common_mass_sd:
        groups.append(Group("all floors", "mass", 1, geometry.common_mass_sd, role="unseen"))
        floors = _zones(geometry, "floor")
        groups.append(Group("of", "mass", 1, geometry.floor_mass_sd, True, floors, role="local"))
    return groups


def usual_frequency(geometry: Geometry) -> float:
    """The first mode's, in Hz: by the design's stiffness if that is given, else by the height."""
    if geometry.stiffness is None:
        return float(np.sqrt(geometry.scale) / (_PERIOD_PER_METRE * geometry.height))
    forces = geometry.masses * geometry.levels[1:]
    motion = np.cumsum(np.cumsum(forces[::-1])[::-1] / geometry.stiffness)
    return float(np.sqrt(forces @ motion / (geometry.masses @ motion**2)) / (2 * np.pi))


def _sways(geometry: Geometry) -> tuple[str, ...]:
    return geometry.directions[:2]


def _zones(geometry: Geometry, word: str) -> tuple[str, ...]:
    zones = geometry.zones
    ends = [np.flatnonzero(zones == zone)[[0, -1]] + 1 for zone in range(zones[-1] + 1)]
    return tuple(f"{word} {a}" if a == b else f"{word}s {a}–{b}" for a, b in ends)


def _levels(geometry: Geometry) -> list[Group]:
    spread = 0.55 if geometry.scale == 1 or geometry.stiffness is not None else 1.2
    groups = [Group("frequency", "stiffness", usual_frequency(geometry), spread)]
    if not geometry.is_planar:
        groups.append(Group("frequency y over x", "stiffness", 1, 0.35))
        groups.append(Group("frequency of twist over sway", "stiffness", 1.25, 0.3))
    return groups


def _systems(geometry: Geometry) -> list[Group]:
    sways, every = _sways(geometry), geometry.directions
    slender = (geometry.height / geometry.plans[len(geometry.plans) // 2, : len(sways)]) ** 2
    told = geometry.stiffness is not None
    taper = 0.0 if told else min(0.025 * geometry.storeys, 0.8)
    wall_shear = np.append(0.02 + 0.4 / slender, 1.0)[: len(every)]
    return [
        Group("frame taper", "shape", taper, 0.25 if told else 0.45, False, systems=_FRAMED),
        Group("wall taper", "shape", taper, 0.45, False, systems=_WALLED),
        Group("beams over columns", "shape", 0.6, 1.1, systems=_JOINTED),
        Group("beams over columns, rise", "shape", taper, 0.3 + taper, False, systems=_JOINTED),
        Group("beams over columns in", "shape", 1, 0.4, True, every, _JOINTED),
        Group("braces over frame", "shape", 0.15, 1.6, systems=_JOINTED),
        Group("braces over frame in", "shape", 1, 0.8, True, every, _JOINTED),
        Group("bending over racking in", "shape", 0.015 * slender, 0.9, True, sways, _JOINTED),
        Group("wall over frame", "shape", 1, 1.3, systems=_DUAL),
        Group("wall over frame in", "shape", 1, 0.9, True, every, _DUAL),
        Group("wall shear over bending", "shape", 1, 0.9, systems=_WALLED),
        Group("wall shear over bending in", "shape", wall_shear, 0.9, True, every, _WALLED),
    ]


def _soil(geometry: Geometry) -> list[Group]:
    return [
        Group("soil over structure", "soil", 0.15, 0.9),
        Group("rocking over sway", "soil", 1, 1.0),
        Group("soil in", "soil", 1, 0.25, True, geometry.directions),
        Group("foundation mass", "soil", 0.6, 0.9),
    ]


def _storeys(geometry: Geometry) -> list[Group]:
    """Each storey's departures from a regular building, as scores that a scatter scales."""
    storeys = _zones(geometry, "storey")
    shared = "scatter of storeys"
    groups = [
        Group(shared, "shape", 0.08, 0.4, role="scatter"),
        Group("departure of", "stiffness", 0, 1, False, storeys, _ALL, "local", shared),
        Group("step at", "stiffness", 0, 1, False, storeys[1:], _ALL, "local", shared),
        Group(_APART, "shape", 0.04, 0.6, role="scatter"),
    ]
    return groups + [
        Group(
            f"departure in {direction} of", "stiffness", 0, 1, False, storeys, _ALL, "local", _APART
        )
        for direction in geometry.directions
    ]


def _plan(geometry: Geometry) -> list[Group]:
    """Places are shares of the plan's sides."""
    axes, storeys = ("x", "y"), _zones(geometry, "storey")
    groups = [
        Group("centre of stiffness in", "shape", 0, 0.1, False, axes),
        Group("wall from frame in", "shape", 0, 0.2, False, axes, _DUAL),
        Group("centre of mass in", "mass", 0, 0.03, False, axes),
        Group("radius of gyration", "mass", 1.03, 0.08),
        *(
            Group(f"shift in {axis} of", "shape", 0, 1, False, storeys, _FRAMED, "local", _APART)
            for axis in axes
        ),
    ]
    if np.ptp(geometry.plans, axis=0).any():
        groups.append(Group("setback off centre in", "shape", 0, 0.5, False, axes))
    return groups
