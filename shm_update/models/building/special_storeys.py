"""Storeys that are no part of the building's trend: a soft one, isolators, and basements.

Arrays here end with (directions, samples), as those of `Members` do.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from shm_update.models.building import members as part
from shm_update.models.building.geometry import Geometry
from shm_update.models.building.members import Members, levers_at
from shm_update.models.building.springs import ordinary_storeys
from shm_update.models.building.unknowns import ISOLATORS, SOFT_STOREY, Values, common_mass

_SHEARING = part.COLUMN, part.BRACE, part.WALL_SHEAR
_OVERTURNING = part.CHORD, part.WALL_BENDING
_SHEAR_MODULUS = 12e9  # Pa, of uncracked concrete
_YOUNGS_MODULUS = 30e9  # Pa, of the same
_WALL_THICKNESS = 0.3  # m: usual for a wall that holds back soil


def layers(geometry: Geometry, values: Values) -> list[tuple[str, np.ndarray, np.ndarray]]:
    """The soft storey and the isolators: the name of their parameters, the samples that have
    them, and the storey of each from 0."""
    soft = values["soft_storey"][0]
    found = [(SOFT_STOREY, np.flatnonzero(soft), soft[soft > 0] - 1)]
    if geometry.isolation:
        found.append((ISOLATORS, np.arange(len(soft)), np.full(len(soft), geometry.isolation - 1)))
    return [layer for layer in found if len(layer[1])]


def has_layer(geometry: Geometry, values: Values) -> np.ndarray:
    return (values["soft_storey"] > 0) | bool(geometry.isolation)


def over_ordinary(values: Values, name: str) -> np.ndarray:
    """A layer's stiffness over an ordinary storey's."""
    return values[f"{name} over ordinary"] * values[f"{name} in"]


def put_in_layers(geometry: Geometry, values: Values, members: Members) -> None:
    """In place. A layer shears as one spring, whatever stands above it, and has its own centre."""
    springs = members.springs
    for name, samples, storeys in layers(geometry, values):
        wanted = ordinary_storeys(geometry)[storeys] * over_ordinary(values, name).T[samples]
        present = sum(springs[kind, storeys, :, samples] for kind in _SHEARING)
        for kind in _SHEARING:
            springs[kind, storeys, :, samples] *= wanted / present
        for kind in _OVERTURNING:
            springs[kind, storeys, :, samples] *= values[f"{name} in overturning"].T[samples]
        if not geometry.is_planar:
            off_centre = values[f"{name} off centre in"].T[samples] * geometry.plans[storeys]
            levers = levers_at(geometry.centroids[storeys] + off_centre)
            for line in (part.FRAME, part.WALL):
                members.levers[line, storeys, :, samples] = levers


def basement_counts(geometry: Geometry, values: Values) -> np.ndarray:
    """By sample: the storeys with walls all round, whether the job or the form says so."""
    return np.maximum(values["stiff_storeys"][0], geometry.basements) - values["bare_basements"][0]


def with_basement_walls(
    geometry: Geometry, values: Values, members: Members, unit: np.ndarray | float = 1.0
) -> Members:
    """With a box of walls beside each basement's members, whose springs are in this `unit`.

    Sensors hardly see a basement move, so its stiffness comes from its size.
    """
    counts = basement_counts(geometry, values)
    if not (most := counts.max()):
        return members
    is_basement = (np.arange(most)[:, None] < counts)[:, None]
    if geometry.isolation and geometry.isolation <= most:
        is_basement[geometry.isolation - 1] = False
    # With the masses, so that a factor on all of those still changes no mode.
    factor = values["basement walls"] * values["basement walls in"] * common_mass(geometry, values)
    shear, bending = _box_of_walls(geometry)[:, :most, :, None] * (is_basement * factor / unit)
    springs, levers = members.springs.copy(), members.levers.copy()
    springs[part.BRACE, :most] += shear
    springs[part.CHORD, :most] += bending
    if not geometry.is_planar:
        centred = levers_at(geometry.centroids[:most])[..., None]
        levers[part.FRAME, :most] = np.where(is_basement, centred, levers[part.FRAME, :most])
    return replace(members, springs=springs, levers=levers)


@lru_cache(maxsize=8)
def _box_of_walls(geometry: Geometry) -> np.ndarray:
    """(shear and bending, storeys, directions), of walls around each storey's plan."""
    along, across = geometry.plans, geometry.plans[:, ::-1]
    thickness = _WALL_THICKNESS * geometry.scale / geometry.heights[:, None]
    shear = _SHEAR_MODULUS * thickness * 2 * along
    if geometry.stiffness is not None and geometry.basements:
        shear = np.column_stack([geometry.stiffness] * 2)
    bending = _YOUNGS_MODULUS * thickness * along**2 * (along / 6 + across / 2)
    sways = np.stack([shear, bending])
    twist = np.sum(sways * (across / 2) ** 2, axis=2, keepdims=True)
    return np.concatenate([sways, twist], axis=2)[..., : len(geometry.directions)]
