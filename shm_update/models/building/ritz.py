"""A building's lowest modes, by Ritz's method on its flexibility.

The inertia forces of a few smooth shapes are applied, and the modes sought among the deflections.
Those hold each soft storey's kink exactly, so few shapes are needed however tall the building.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from shm_update.models.building.members import ROCKING_INERTIA, SWAY, TWIST, Members
from shm_update.models.building.sensors import Sensors
from shm_update.models.building.statics import (
    CASES,
    deflect,
    deflect_by_moments,
    factorise,
    workspace,
)
from shm_update.models.dense import reflect
from shm_update.models.structure import FloorModes, Modes
from shm_update.models.tridiagonal import diagonalise, write_modes
from shm_update.numerics.compilation import inlined, kernel
from shm_update.numerics.lanes import aligned, clear, in_lanes
from shm_update.numerics.simd import WIDTH, if_less, load, spread, sqrt, store

_SPARE_SHAPES = 5  # in each direction, beyond its share of the modes
_POLYNOMIAL_SHAPES = 3  # the constant, the line and the parabola; the other shapes are sines
_LEAST_FLEXIBILITY = 1e-100  # stands for 0, so that its inverse is finite


@lru_cache(maxsize=32)
def _trial_shapes(heights: tuple[float, ...], directions: int, modes: int) -> np.ndarray:
    """(shapes, floors from 0), orthonormal: all of them, or smooth ones."""
    levels = np.cumsum([0, *heights])
    count = min(-(-modes // directions) + _SPARE_SHAPES, len(levels))
    if count == len(levels):
        return np.eye(count)
    height = levels / levels[-1]
    waves = np.sin(np.pi * np.outer(np.arange(count - _POLYNOMIAL_SHAPES) + 0.5, height))
    return np.linalg.qr(np.vstack([height**0, height, height**2, waves]).T)[0].T.copy()


def lowest_modes(
    members: Members, sensors: Sensors, modes: int, modal_mass: float, ground: np.ndarray
) -> Modes:
    """Scaled to `modal_mass`. The ground moves by `ground` (directions,), and does not twist."""
    count, directions = members.count, members.inertia.shape[1]
    shapes = _trial_shapes(tuple(members.heights), directions, modes)
    solution = Modes(
        np.empty((count, modes)),
        np.empty((count, modes, len(sensors.floors))),
        np.empty((count, modes)),
    )
    can_tilt = members.soil[ROCKING_INERTIA].any(axis=0)
    if can_tilt.any() != can_tilt.all():  # apart, or a row's rounding would depend on its batch
        for rows in (can_tilt, ~can_tilt):
            of_rows = lowest_modes(members.of_samples(rows), sensors, modes, modal_mass, ground)
            for whole, part in zip(solution, of_rows, strict=True):
                whole[rows] = part
        return solution
    arrays = members.springs, members.levers, members.inertia, members.mass_levers, members.soil
    wanted = *sensors, ground, modal_mass
    tilt_floors = members.tilt_floors if can_tilt.all() else members.tilt_floors[:0]
    assert modes <= len(shapes) * directions + len(tilt_floors) * min(directions, TWIST)
    _modes(members.heights, *map(in_lanes, arrays), shapes, tilt_floors, *wanted, *solution)
    return solution


def floor_modes(members: Members, modes: int, modal_mass: float) -> FloorModes:
    floors, directions, _ = members.inertia.shape
    everywhere = Sensors(
        floors=np.repeat(np.arange(floors), directions),
        weights=np.tile(np.eye(directions), (floors, 1)),
    )
    solution = lowest_modes(members, everywhere, modes, modal_mass, np.zeros(3))
    shapes = solution.shapes.reshape(members.count, modes, floors, directions)
    inertia = np.moveaxis(members.inertia, -1, 0)
    levers = np.moveaxis(members.mass_levers, -1, 0)
    # The motion of each centre of mass when the ground moves by 1 in each direction.
    rigid = np.eye(directions) + levers[..., None] * np.eye(3)[TWIST, :directions]
    at_centres = np.einsum("nfab,nmfb->nmfa", rigid, shapes)
    loads = np.einsum("nmfa,nfa,nfab->nmb", at_centres, inertia, rigid)
    # A foundation that cannot sway takes no part.
    moves = np.ones_like(inertia)
    moves[:, 0] = members.soil[SWAY].T > 0
    total = np.einsum("nfa,nfab->nb", inertia * moves, rigid**2)
    shares = loads**2 / (modal_mass * total[:, None])
    return FloorModes(solution.frequency, shapes, loads / modal_mass, shares)


@kernel
def _inertia_forces(
    shapes: np.ndarray, inertia: np.ndarray, block: int, forces: np.ndarray
) -> None:
    """M × the shapes, once these are orthonormal in each direction's masses (Gram–Schmidt)."""
    count, floors = shapes.shape
    unit = np.empty((count, floors, WIDTH))
    for a in range(inertia.shape[1]):
        for k in range(count):
            for floor in range(floors):
                store(unit, (k, floor), shapes[k, floor])
            for earlier in range(k):
                along = spread(0.0)
                for floor in range(floors):
                    along += load(forces, (a, earlier, floor)) * shapes[k, floor]
                for floor in range(floors):
                    rest = load(unit, (k, floor)) - along * load(unit, (earlier, floor))
                    store(unit, (k, floor), rest)
            square = spread(0.0)
            for floor in range(floors):
                value = load(unit, (k, floor))
                square += value * value * load(inertia, (floor, a, block))
            inverse = 1.0 / sqrt(square)
            for floor in range(floors):
                value = load(unit, (k, floor)) * inverse
                store(unit, (k, floor), value)
                store(forces, (a, k, floor), value * load(inertia, (floor, a, block)))


@inlined
def _project(forces: np.ndarray, motion: np.ndarray, row: int, matrix: np.ndarray) -> None:
    """A row of the flexibility: the work of the earlier forces on this one's `motion`."""
    directions = forces.shape[0]
    for column in range(min(row + 1, directions * forces.shape[1])):
        a, k, work = column % directions, column // directions, spread(0.0)
        for floor in range(forces.shape[2]):
            work += load(forces, (a, k, floor)) * load(motion, (floor, a))
        store(matrix, (row, column), work)


@inlined
def _read(
    motion: np.ndarray,
    mass_levers: np.ndarray,
    block: int,
    floors: np.ndarray,
    weights: np.ndarray,
    readings: np.ndarray,
) -> None:
    for sensor, floor in enumerate(floors):
        reading = spread(0.0)
        for a in range(weights.shape[1]):
            moved = load(motion, (floor, a))
            if a < weights.shape[1] - 1:
                moved -= load(mass_levers, (floor, a, block)) * load(motion, (floor, TWIST))
            reading += moved * weights[sensor, a]
        store(readings, sensor, reading)


@kernel
def _modes(
    heights: np.ndarray,
    springs: np.ndarray,
    levers: np.ndarray,
    inertia: np.ndarray,
    mass_levers: np.ndarray,
    soil: np.ndarray,
    trial: np.ndarray,
    tilt_floors: np.ndarray,
    floors: np.ndarray,
    weights: np.ndarray,
    ground: np.ndarray,
    modal_mass: float,
    frequency: np.ndarray,
    shapes: np.ndarray,
    participation: np.ndarray,
) -> None:
    levels, directions, blocks, _ = inertia.shape
    swaying, sensors = len(trial) * directions, len(floors)
    size = swaying + min(directions, TWIST) * len(tilt_floors)
    moments = aligned(CASES * levels * directions).reshape(CASES, levels, directions, WIDTH)
    roots = np.empty((CASES, WIDTH))
    band, work = workspace(levels - 1, directions)
    forces = aligned(swaying * levels).reshape(directions, len(trial), levels, WIDTH)
    vectors = aligned(CASES * levels * directions).reshape(CASES, levels, directions, WIDTH)
    matrix = aligned(size * size).reshape(size, size, WIDTH)
    probes = aligned(size * (sensors + 1)).reshape(size, sensors + 1, WIDTH)
    diagonal, beside = aligned(size).reshape(size, WIDTH), aligned(size).reshape(size, WIDTH)
    for block in range(blocks):
        factorise(heights, springs, levers, block, band)
        _inertia_forces(trial, inertia, block, forces)
        for first in range(0, swaying, CASES):
            clear(vectors)
            for row in range(first, min(first + CASES, swaying)):
                a, k = row % directions, row // directions
                for floor in range(levels):
                    store(vectors, (row - first, floor, a), load(forces, (a, k, floor)))
            deflect(heights, mass_levers, soil, block, band, work, vectors)
            for row in range(first, min(first + CASES, swaying)):
                _project(forces, vectors[row - first], row, matrix)
                _read(vectors[row - first], mass_levers, block, floors, weights, probes[row])
                a, k, shaken = row % directions, row // directions, spread(0.0)
                for floor in range(levels):
                    shaken += load(forces, (a, k, floor))
                store(probes, (row, sensors), shaken * (ground[a] / math.sqrt(modal_mass)))
        # Then a unit moment for each lump of rotary inertia, scaled as the forces are.
        clear(moments)
        for case in range(size - swaying):
            a, floor = case // len(tilt_floors), tilt_floors[case % len(tilt_floors)]
            store(roots, case, sqrt(load(soil, (ROCKING_INERTIA, a, block)) / len(tilt_floors)))
            store(moments, (case, floor, a), load(roots, case))
        if size > swaying:
            deflect_by_moments(heights, mass_levers, soil, block, band, work, moments, vectors)
        for case in range(size - swaying):
            row = swaying + case
            _project(forces, vectors[case], row, matrix)
            for other in range(case + 1):
                a, floor = other // len(tilt_floors), tilt_floors[other % len(tilt_floors)]
                tilt = load(moments, (case, floor, a))
                store(matrix, (row, swaying + other), load(roots, other) * tilt)
            _read(vectors[case], mass_levers, block, floors, weights, probes[row])
            store(probes, (row, sensors), 0.0)
        for row in range(size - 1, -1, -1):
            if row > 1:
                reflect(matrix, probes, row, beside)
            store(diagonal, row, load(matrix, (row, row)))
        for row in range(1, size):
            store(beside, row - 1, load(matrix, (row, row - 1)))
        diagonalise(diagonal, beside, probes)
        for row in range(size):
            # The mass on a fixed base has no flexibility, and so no mode.
            flexibility = load(diagonal, row)
            square = 1.0 / if_less(flexibility, _LEAST_FLEXIBILITY, _LEAST_FLEXIBILITY, flexibility)
            store(diagonal, row, square)
            for sensor in range(sensors):
                reading = load(probes, (row, sensor)) * square * math.sqrt(modal_mass)
                store(probes, (row, sensor), reading)
        write_modes(diagonal, probes, block * WIDTH, frequency, shapes, participation)
