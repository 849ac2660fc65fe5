"""A building's deflection under forces on its floors, one sample in each SIMD lane.

A storey's unknowns are its drifts, then the three rotations of each direction at its top. The
stiffness matrix is then banded, and a solution costs as much as the building has storeys.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from shm_update.models.building.members import (
    BEAM,
    BRACE,
    CHORD,
    COLUMN,
    FRAME,
    ROCKING,
    SWAY,
    TWIST,
    WALL,
    WALL_BENDING,
    WALL_SHEAR,
    Members,
)
from shm_update.numerics.compilation import inlined, kernel
from shm_update.numerics.lanes import aligned, clear, in_lanes, out_of_lanes
from shm_update.numerics.simd import WIDTH, load, spread, store

CASES = 6  # load cases solved together, so that each entry of the matrix is read once for all
UNKNOWNS = 4  # of a storey, in each direction


def deflection(members: Members, forces: np.ndarray) -> np.ndarray:
    """The motion of the centres of mass under forces on them, for up to CASES load cases.

    Both are (cases, floors from 0, directions, samples).
    """
    arrays = members.springs, members.levers, members.mass_levers, members.soil
    motion = in_lanes(forces).copy()
    _deflections(members.heights, *map(in_lanes, arrays), motion)
    return out_of_lanes(motion, members.count)


def storey_stiffness(members: Members) -> np.ndarray:
    """Storey shear over drift under its floor's centre of mass, on a fixed base, under forces in
    proportion to mass times height: (samples, directions, storeys). For twist, torque over angle.
    """
    directions = members.inertia.shape[1]
    levels = np.concatenate([[0.0], np.cumsum(members.heights)])
    forces = members.inertia * levels[:, None, None]
    fixed = replace(members, soil=np.zeros_like(members.soil))
    motion = deflection(fixed, forces * np.eye(directions)[:, None, :, None])
    drifts = np.diff(np.einsum("dfds->fds", motion), axis=0)
    if directions > TWIST:  # or the twist below a setback would pass for drift
        twists = np.moveaxis(motion[:, :-1, TWIST], 0, 1)
        drifts -= np.diff(members.mass_levers, axis=0) * twists
    return (np.cumsum(forces[::-1], axis=0)[-2::-1] / drifts).T


@inlined
def _rotation_rows(storey: int, a: int, directions: int) -> tuple[int, int, int]:
    """Those of the frame's joints, of the frame as a whole and of the wall, in direction `a`."""
    joint = (storey * UNKNOWNS + 1) * directions + 3 * a
    return joint, joint + 1, joint + 2


@inlined
def _add(band: np.ndarray, row: int, column: int, value: Any) -> None:
    """`band[i, k]` is the entry k places left of the diagonal. The base's rotations, whose
    numbers are negative, are held."""
    if min(row, column) >= 0:
        place = (max(row, column), abs(row - column))
        store(band, place, load(band, place) + value)


@inlined
def _add_bending(band: np.ndarray, first: int, second: int, stiffness: Any) -> None:
    """A spring on the difference of two rotations."""
    _add(band, first, first, stiffness)
    _add(band, second, second, stiffness)
    _add(band, first, second, 0.0 - stiffness)


@inlined
def _add_shear(
    band: np.ndarray, drift: int, twist: int, top: int, height: float, stiffness: Any, lever: Any
) -> None:
    """A spring on drift + lever × twist − height × the mean of the rotations at both ends."""
    bottom, arm = top - (band.shape[1] - 1), -0.5 * height
    _add(band, drift, drift, stiffness)
    _add(band, top, bottom, stiffness * (arm * arm))
    for end in (top, bottom):
        _add(band, end, end, stiffness * (arm * arm))
        _add(band, end, drift, stiffness * arm)
        _add(band, end, twist, stiffness * lever * arm)
    _add(band, twist, twist, stiffness * lever * lever)
    _add(band, twist, drift, stiffness * lever)


@kernel
def factorise(
    heights: np.ndarray, springs: np.ndarray, levers: np.ndarray, block: int, band: np.ndarray
) -> None:
    """Assemble a block's stiffness in `band`, and replace it by L and 1 / D of L D Lᵀ."""
    directions = springs.shape[2]
    width = UNKNOWNS * directions
    clear(band)
    for i, h in enumerate(heights):
        for a in range(directions):
            drift = i * width + a
            joint, whole, wall = _rotation_rows(i, a, directions)
            twist = i * width + TWIST if a < directions - 1 else -1
            column, at = load(springs, (COLUMN, i, a, block)), load(levers, (FRAME, i, a, block))
            _add_shear(band, drift, twist, joint, h, column, at)
            _add_bending(band, joint, joint - width, column * (h * h / 12))
            _add_bending(band, joint, whole, load(springs, (BEAM, i, a, block)))
            _add_bending(band, whole, whole - width, load(springs, (CHORD, i, a, block)))
            _add_shear(band, drift, twist, whole, h, load(springs, (BRACE, i, a, block)), at)
            at = load(levers, (WALL, i, a, block))
            _add_shear(band, drift, twist, wall, h, load(springs, (WALL_SHEAR, i, a, block)), at)
            _add_bending(band, wall, wall - width, load(springs, (WALL_BENDING, i, a, block)))
    size = len(band)
    for pivot in range(size):
        inverse = 1.0 / load(band, (pivot, 0))
        store(band, (pivot, 0), inverse)
        for down in range(min(width, size - 1 - pivot), 0, -1):
            row = pivot + down
            share = load(band, (row, down)) * inverse
            for other in range(1, down + 1):
                entry = load(band, (row, down - other)) - share * load(band, (pivot + other, other))
                store(band, (row, down - other), entry)
            store(band, (row, down), share)


@inlined
def _cases(work: np.ndarray, row: int) -> Any:
    """A row of all CASES, which stays in the processor's registers."""
    a, b, c = load(work, (row, 0)), load(work, (row, 1)), load(work, (row, 2))
    return a, b, c, load(work, (row, 3)), load(work, (row, 4)), load(work, (row, 5))


@inlined
def _less(cases: Any, entry: Any, known: Any) -> Any:
    a, b, c = cases[0] - entry * known[0], cases[1] - entry * known[1], cases[2] - entry * known[2]
    d, e, f = cases[3] - entry * known[3], cases[4] - entry * known[4], cases[5] - entry * known[5]
    return a, b, c, d, e, f


@inlined
def _put(work: np.ndarray, row: int, cases: Any) -> None:
    for case in range(CASES):
        store(work, (row, case), cases[case])


@inlined
def _substitute(band: np.ndarray, work: np.ndarray) -> None:
    """Solve for the columns of `work`, in place. Rows go in twos, which halves the reading."""
    size, width = band.shape[0], band.shape[1] - 1
    for row in range(0, size, 2):
        first, second = _cases(work, row), _cases(work, row + 1)
        if row >= width:
            first = _less(first, load(band, (row, width)), _cases(work, row - width))
        for back in range(min(width - 1, row), 0, -1):
            known = _cases(work, row - back)
            first = _less(first, load(band, (row, back)), known)
            second = _less(second, load(band, (row + 1, back + 1)), known)
        _put(work, row, first)
        _put(work, row + 1, _less(second, load(band, (row + 1, 1)), first))
    for row in range(size - 1, 0, -2):
        for end in (row, row - 1):
            for case in range(CASES):
                store(work, (end, case), load(work, (end, case)) * load(band, (end, 0)))
        first, second = _cases(work, row), _cases(work, row - 1)
        if row + width < size:
            first = _less(first, load(band, (row + width, width)), _cases(work, row + width))
        for down in range(min(width - 1, size - 1 - row), 0, -1):
            known = _cases(work, row + down)
            first = _less(first, load(band, (row + down, down)), known)
            second = _less(second, load(band, (row + down, down + 1)), known)
        _put(work, row, first)
        _put(work, row - 1, _less(second, load(band, (row, 1)), first))


@kernel
def deflect(
    heights: np.ndarray,
    mass_levers: np.ndarray,
    soil: np.ndarray,
    block: int,
    band: np.ndarray,
    work: np.ndarray,
    vectors: np.ndarray,
) -> None:
    """Replace the forces in `vectors` (CASES, floors from 0, directions) by the motion."""
    storeys, directions = len(heights), vectors.shape[2]
    width = UNKNOWNS * directions
    base = np.empty((CASES, directions, 2, WIDTH))
    clear(work)
    for case in range(CASES):
        for a in range(directions):
            shear, moment = spread(0.0), spread(0.0)
            for floor in range(storeys, -1, -1):
                shear += load(vectors, (case, floor, a))
                for b in range(TWIST if a == TWIST else 0):
                    shear += load(vectors, (case, floor, b)) * load(mass_levers, (floor, b, block))
                if floor:
                    store(work, ((floor - 1) * width + a, case), shear)
                    moment += shear * heights[floor - 1]
            store(base, (case, a, SWAY), shear * load(soil, (SWAY, a, block)))
            store(base, (case, a, ROCKING), moment * load(soil, (ROCKING, a, block)))
    _substitute(band, work)
    _add_up_drifts(heights, mass_levers, block, base, work, vectors)


@kernel
def deflect_by_moments(
    heights: np.ndarray,
    mass_levers: np.ndarray,
    soil: np.ndarray,
    block: int,
    band: np.ndarray,
    work: np.ndarray,
    moments: np.ndarray,
    vectors: np.ndarray,
) -> None:
    """Replace the overturning `moments` on the floors by their tilts, and write their motion to
    `vectors`. Both are as for `deflect`, but floor 0 of `moments` is not used.

    A floor tilts as its columns stretch, which is with the frame as a whole.
    """
    storeys, directions = len(heights), vectors.shape[2]
    base = np.zeros((CASES, directions, 2, WIDTH))
    clear(work)
    for case, a in np.ndindex(CASES, min(directions, TWIST)):
        total = spread(0.0)
        for i in range(storeys):
            moment = load(moments, (case, i + 1, a))
            _, whole, _ = _rotation_rows(i, a, directions)
            store(work, (whole, case), moment)
            total += moment
        store(base, (case, a, ROCKING), total * load(soil, (ROCKING, a, block)))
    _substitute(band, work)
    for case, a in np.ndindex(CASES, min(directions, TWIST)):
        rocking = load(base, (case, a, ROCKING))
        for i in range(storeys):
            _, whole, _ = _rotation_rows(i, a, directions)
            store(moments, (case, i + 1, a), rocking + load(work, (whole, case)))
    _add_up_drifts(heights, mass_levers, block, base, work, vectors)


@inlined
def _add_up_drifts(
    heights: np.ndarray,
    mass_levers: np.ndarray,
    block: int,
    base: np.ndarray,
    work: np.ndarray,
    vectors: np.ndarray,
) -> None:
    """To the motion of each centre of mass, from the `base`'s sway and tilt."""
    storeys, directions = len(heights), vectors.shape[2]
    width = UNKNOWNS * directions
    for case in range(CASES):
        for a in range(directions - 1, -1, -1):
            moved, tilt = load(base, (case, a, SWAY)), load(base, (case, a, ROCKING))
            for floor in range(storeys + 1):
                if floor:
                    moved += load(work, ((floor - 1) * width + a, case)) + tilt * heights[floor - 1]
                at_centre = moved
                if a < directions - 1:
                    lever = load(mass_levers, (floor, a, block))
                    at_centre = moved + lever * load(vectors, (case, floor, TWIST))
                store(vectors, (case, floor, a), at_centre)


@kernel
def workspace(storeys: int, directions: int) -> tuple[np.ndarray, np.ndarray]:
    """The `band` and `work` of `factorise` and `deflect`."""
    width = UNKNOWNS * directions
    size = storeys * width
    band = aligned(size * (width + 1)).reshape(size, width + 1, WIDTH)
    return band, aligned(size * CASES).reshape(size, CASES, WIDTH)


@kernel
def _deflections(
    heights: np.ndarray,
    springs: np.ndarray,
    levers: np.ndarray,
    mass_levers: np.ndarray,
    soil: np.ndarray,
    vectors: np.ndarray,
) -> None:
    cases, floors, directions, blocks, _ = vectors.shape
    band, work = workspace(floors - 1, directions)
    of_block = np.zeros((CASES, floors, directions, WIDTH))
    for block in range(blocks):
        factorise(heights, springs, levers, block, band)
        for case, floor, a in np.ndindex(cases, floors, directions):
            store(of_block, (case, floor, a), load(vectors, (case, floor, a, block)))
        deflect(heights, mass_levers, soil, block, band, work, of_block)
        for case, floor, a in np.ndindex(cases, floors, directions):
            store(vectors, (case, floor, a, block), load(of_block, (case, floor, a)))
