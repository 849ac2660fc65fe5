"""From a batch of the building's parameters to its springs and masses.

Arrays here end with (directions, samples), and most begin with the storeys.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from shm_update.models.building import members as part
from shm_update.models.building.geometry import Geometry
from shm_update.models.building.members import Members, levers_at
from shm_update.models.building.special_storeys import has_layer, put_in_layers, with_basement_walls
from shm_update.models.building.springs import springs_of, wall_share
from shm_update.models.building.statics import deflection
from shm_update.models.building.unknowns import (
    SCATTER_OF_MASSES,
    Values,
    common_mass,
)
from shm_update.numerics.heavy_tails import heavy_tailed

_SHIFT = 0.25  # of the frames' scatter, as a share of the plan: what one façade's change gives
_ROCKING_ARM = 0.2  # a footing's rocking stiffness over its sway stiffness × its length²
_EFFECTIVE_HEIGHT = 0.7  # of the building's: where the first mode's resultant force acts
_SOIL_SHARE = np.array([1.0, 1.0, 0.4])  # in x, y and twist; a judgement that it twists less


def members_of(geometry: Geometry, values: Values) -> Members:
    inertia = _inertia(geometry, values)
    springs = springs_of(geometry, values)
    levers, mass_levers = _levers(geometry, values)
    frequency = _frequencies(geometry, values)
    soil = _soil_over_structure(geometry, values, frequency / values["frequency"])
    soil[part.ROCKING_INERTIA, :2] = _rocking_inertia(geometry, values, inertia)
    unscaled = Members(
        geometry.heights, springs, levers, inertia, mass_levers, soil, _tilt_floors(geometry)
    )
    put_in_layers(geometry, values, unscaled)
    # A basement's walls are known in SI. So the tuning takes them at about the scale it will find.
    rough_scale = (2 * np.pi * frequency) ** 2 * inertia[1:].sum(axis=0)
    boxed = with_basement_walls(geometry, values, unscaled, rough_scale)
    scale, soil = _tuning(geometry, boxed, frequency, has_layer(geometry, values))
    springs *= scale
    return with_basement_walls(geometry, values, replace(unscaled, soil=soil))


def _frequencies(geometry: Geometry, values: Values) -> np.ndarray:
    if geometry.is_planar:
        return values["frequency"]
    root = np.sqrt(values["frequency y over x"])
    return values["frequency"] * np.concatenate(
        [1 / root, root, values["frequency of twist over sway"]]
    )


def _inertia(geometry: Geometry, values: Values) -> np.ndarray:
    masses = geometry.masses[:, None] * common_mass(geometry, values)
    if "floor mass" in values:
        masses *= (values["floor mass"] ** values[SCATTER_OF_MASSES])[geometry.zones]
    masses = np.concatenate([masses[:1] * values["foundation mass"], masses])
    if geometry.is_planar:
        return masses[:, None]
    radius = _from_the_base(geometry.gyration)[:, None] * values["radius of gyration"]
    return np.stack([masses, masses, masses * radius**2], axis=1)


def _from_the_base(by_floor: np.ndarray) -> np.ndarray:
    return np.concatenate([by_floor[:1], by_floor])


def _levers(geometry: Geometry, values: Values) -> tuple[np.ndarray, np.ndarray]:
    shares = wall_share(values)
    storeys = geometry.storeys
    levers = np.zeros((2, storeys, *shares.shape))
    if geometry.is_planar:
        return levers, np.zeros((storeys + 1, *shares.shape))
    # Places are (storeys, x and y, samples).
    sides = geometry.plans[..., None]
    middle = geometry.centroids[..., None]
    if geometry.may_be_off_centre:
        middle = middle + values["setback off centre in"] * (sides.max(axis=0) - sides) / 2
    centre, apart = values["centre of stiffness in"], values["wall from frame in"]
    share = shares[1::-1]
    scores = np.stack([values["shift in x of"], values["shift in y of"]], axis=1)
    shifts = heavy_tailed(scores)[geometry.zones] * (_SHIFT * values["scatter of directions"])
    frames = middle + sides * (centre - share * apart + shifts)
    walls = middle[-1] + sides[-1] * (centre + (1 - share) * apart)
    masses = _from_the_base(middle + sides * values["centre of mass in"])
    levers[part.FRAME] = levers_at(frames)
    levers[part.WALL] = levers_at(walls[None])
    return levers, levers_at(masses)


@lru_cache(maxsize=8)
def _tilt_floors(geometry: Geometry) -> np.ndarray:
    """Floors tilt much alike, so two can stand for all: those at the quartiles of the inertia."""
    running = np.cumsum(geometry.masses * geometry.plans.prod(axis=1))
    return np.unique(1 + np.searchsorted(running / running[-1], [0.25, 0.75]))


def _rocking_inertia(geometry: Geometry, values: Values, inertia: np.ndarray) -> np.ndarray:
    """Along x and y: each floor's mass is spread evenly over its side.

    It is left out of a regular building on a fixed base. There it made no simulated building's
    modes likelier, and it slows both the solver and the sampler.
    """
    can_rock = (values["foundation"] > 0) | has_layer(geometry, values)
    squares = _from_the_base(geometry.plans)[:, : inertia.shape[1], None] ** 2
    return can_rock * values["rocking inertia"] * np.sum(inertia[:, :2] * squares, axis=0) / 12


def _soil_over_structure(geometry: Geometry, values: Values, frequency: np.ndarray) -> np.ndarray:
    """The flexibility of sway and of rocking, each over the structure's own. `frequency` is each
    direction's over the mean."""
    count = len(frequency)
    arms = np.append(geometry.plans[0], np.inf)[:count, None] ** 2
    lever = _EFFECTIVE_HEIGHT * geometry.height
    rocking = values["rocking over sway"] * lever**2 / (_ROCKING_ARM * arms)
    sway = values["foundation"] * values["soil over structure"] / (1 + rocking[:2].mean(axis=0))
    # One soil lies under all directions, so it counts for more under a stiffer one.
    sway = sway * values["soil in"] * frequency**2 * _SOIL_SHARE[:count, None]
    soil = np.array([sway, sway * rocking, 0 * sway])
    soil[part.ROCKING, :2] *= values["rocking in"]
    soil[part.SWAY, part.TWIST :] *= values.get("twisting", 1)
    return soil


def _tuning(
    geometry: Geometry, members: Members, frequency: np.ndarray, has_layer: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The factor on the springs that gives each direction, taken alone, this `frequency` by
    Rayleigh's quotient; and the soil's flexibilities, of which `members` holds shares of the
    structure's."""
    inertia, levels = members.inertia, geometry.levels[:, None, None]
    forces = inertia * levels

    def alone(array: np.ndarray) -> np.ndarray:
        return array.reshape(*array.shape[:-2], 1, -1)

    apart = replace(
        members,
        springs=alone(members.springs),
        levers=alone(members.levers),
        mass_levers=alone(members.mass_levers),
        soil=alone(0 * members.soil),
    )
    motion = deflection(apart, alone(forces)[None]).reshape(forces.shape)
    work = np.sum(forces * motion, axis=0)
    base = np.array([forces.sum(axis=0), (forces * levels).sum(axis=0)])
    soil = members.soil.copy()
    # Soil is no softer under isolators. Without them the flexibility is about 1, by its scale.
    soil[:2] *= np.where(has_layer, base[0] ** 2, work) / base**2
    sway, tilt = soil[:2] * base
    motion += sway + tilt * levels
    kinetic = np.sum(inertia * motion**2, axis=0) + soil[part.ROCKING_INERTIA] * tilt**2
    factor = (2 * np.pi * frequency) ** 2 * kinetic / np.sum(forces * motion, axis=0)
    soil[:2] /= factor
    return factor, soil
