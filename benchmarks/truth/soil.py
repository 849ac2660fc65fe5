"""Soil as the static springs of a rigid footing on a half-space. All in SI."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

SOIL_DENSITY = 1800.0  # typical of clay and sand
SOIL_POISSON = 0.35  # typical above the water table
FOOTING_DENSITY = 2300.0  # between stone and concrete
PILES = 4  # m/s more of wave speed for each storey: a judgement of what piles add
ROCKING_SCATTER = 0.4  # sd of ln stiffness by direction, for strips, piles and neighbours
SWAY_SCATTER = 0.15  # the same for sway, which depends less on how the footing is laid out


class Springs(NamedTuple):
    sway: float
    vertical: float
    twist: float
    rocking: tuple[float, ...]  # as the building sways along x, and along y


class Footing(NamedTuple):
    """A rigid block under floor 0. Its springs and masses act at its centre."""

    centre: tuple[float, ...]  # x, y, z
    springs: tuple[float, ...]  # along x, y, z, and about them
    masses: tuple[float, ...]  # the same


def surface_springs(wave_speed: float, x: float, y: float) -> Springs:
    """Of a rectangle x by y: each is that of the disc with the same area or moment of area."""
    shear = SOIL_DENSITY * wave_speed**2
    radius = np.sqrt(x * y / np.pi)
    rocking = tuple(
        8 * shear * (width * length**3 / (3 * np.pi)) ** 0.75 / (3 * (1 - SOIL_POISSON))
        for length, width in ((x, y), (y, x))
    )
    return Springs(
        sway=8 * shear * radius / (2 - SOIL_POISSON),
        vertical=4 * shear * radius / (1 - SOIL_POISSON),
        twist=16 / 3 * shear * (x * y * (x**2 + y**2) / (6 * np.pi)) ** 0.75,
        rocking=rocking,
    )


def side_stiffness(wave_speed: float, x: float, y: float, depth: float) -> float:
    """What the soil against the sides adds in sway: depth over radius, as Pais and Kausel give."""
    return float(surface_springs(wave_speed, x, y).sway * depth / np.sqrt(x * y / np.pi))


def random_footing(
    wave_speed: float, plan: np.ndarray, depth: float, rng: np.random.Generator
) -> Footing:
    """A block sunk to its top under the plan's centre, with Kausel's factors for that depth."""
    x, y = plan
    surface = surface_springs(wave_speed, x, y)
    embedment = depth / np.sqrt(x * y / np.pi)
    sway = surface.sway * (1 + embedment) * rng.lognormal(0, SWAY_SCATTER, 2)
    rocking = (1 + 2 * embedment) * rng.lognormal(0, ROCKING_SCATTER, 2) * surface.rocking
    vertical = surface.vertical * (1 + 0.5 * embedment)
    twist = surface.twist * (1 + 2.67 * embedment)
    springs = np.array([*sway, vertical, rocking[1], rocking[0], twist])

    mass = FOOTING_DENSITY * x * y * depth
    gyration_squared = np.array([y**2 + depth**2, x**2 + depth**2, x**2 + y**2]) / 12
    masses = mass * np.array([1, 1, 1, *gyration_squared])
    return Footing((0.0, 0.0, -depth / 2), tuple(springs.tolist()), tuple(masses.tolist()))
