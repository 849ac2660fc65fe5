"""Finding the floors of a finite-element model, and the storey of each element."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_update.models.opensees.geometry import MeshGeometry

_SAME_LEVEL = 1e-4  # of the model's height: typed coordinates are rounded
_SAME_FLOOR = 0.25  # of the usual storey height: joint panels, offsets and steps lie closer
# A level is a floor from these shares of the largest at any level. They are judgements.
_LEAST_SPAN = 0.1  # of the horizontal members' length; a stair's landing has less
_LEAST_MASS = 0.25  # the weight of a column that is lumped at its middle is less
_LEAST_MASS_OF_A_STICK = 0.02  # with no beams only mass marks a floor, so a light one counts


@dataclass(frozen=True, eq=False)
class FloorLevels:
    base: float
    heights: np.ndarray  # of the floors, lowest first
    tops: np.ndarray  # how far up each floor's own members reach
    nodes: list[list[int]]  # of each floor

    @property
    def storey_heights(self) -> np.ndarray:
        return np.diff([self.base, *self.heights])


def find_levels(geometry: MeshGeometry, direction: int) -> FloorLevels:
    """A floor is a height with beams, a slab or a diaphragm, or with much of the mass."""
    tolerance, base = _tolerance(geometry), _base(geometry, direction)
    order = np.argsort(geometry.heights)
    level = np.empty(len(order), int)
    level[order] = np.cumsum(np.diff(geometry.heights[order], prepend=-np.inf) > tolerance) - 1
    height = np.bincount(level, geometry.heights) / np.bincount(level)
    moves = geometry.attached & ~_is_still(geometry, direction)
    can_be = (np.bincount(level, moves) > 0) & (height > base + tolerance)
    strength = _strength(geometry, level, moves, can_be)
    candidates = np.flatnonzero(strength)
    reach = _SAME_FLOOR * _usual_gap(np.diff([base, *height[candidates]]))
    floors: list[int] = []
    for candidate in candidates[np.argsort(-strength[candidates], kind="stable")]:
        taken = np.array([base, *height[floors]])
        if np.all(abs(height[candidate] - taken) > reach):
            floors.append(candidate)
    floors.sort()
    tops, nodes = [], []
    for floor in floors:
        near = candidates[abs(height[candidates] - height[floor]) <= reach]
        tops.append(height[near].max() + tolerance)
        nodes.append(np.array(geometry.nodes)[(level == floor) & moves].tolist())
    return FloorLevels(base, height[floors], np.array(tops), nodes)


def given_levels(
    geometry: MeshGeometry, direction: int, floors: Sequence[Sequence[int]]
) -> FloorLevels:
    """Of the floors whose nodes the job lists."""
    by_floor = [geometry.heights[geometry.rows(list(nodes))] for nodes in floors]
    return FloorLevels(
        _base(geometry, direction),
        np.array([heights.mean() for heights in by_floor]),
        np.array([heights.max() for heights in by_floor]) + _tolerance(geometry),
        [list(nodes) for nodes in floors],
    )


def storey_of_elements(geometry: MeshGeometry, levels: FloorLevels) -> dict[int, int]:
    """From 0. A storey has its columns and the floor above; a hinge goes with its member."""
    points = np.column_stack([geometry.plan, geometry.heights])
    storeys, members_at, springs = {}, defaultdict(list), []
    for tag, nodes in geometry.elements.items():
        corners = points[geometry.rows(nodes)]
        storeys[tag] = int(np.searchsorted(levels.tops[:-1], corners[:, -1].mean()))
        if np.ptp(corners, axis=0).max() <= _tolerance(geometry):
            springs.append(tag)
        else:
            for node in nodes:
                members_at[node].append(storeys[tag])
    for tag in springs:
        ends = [members_at[node] for node in geometry.elements[tag] if members_at[node]]
        if ends:  # the node with fewer members is the hinge's own, and the other is the joint
            fewest = min(map(len, ends))
            storeys[tag] = max(max(members) for members in ends if len(members) == fewest)
    return storeys


def _tolerance(geometry: MeshGeometry) -> float:
    return _SAME_LEVEL * float(np.ptp(geometry.heights))


def _base(geometry: MeshGeometry, direction: int) -> float:
    supports = geometry.is_held(direction) & geometry.attached
    return float(geometry.heights[supports if supports.any() else slice(None)].min())


def _is_still(geometry: MeshGeometry, direction: int) -> np.ndarray:
    still = geometry.is_held(direction)
    for follower, leader in map(geometry.rows, geometry.ties):
        still[follower] |= still[leader]
    return still


def _strength(
    geometry: MeshGeometry, level: np.ndarray, moves: np.ndarray, can_be: np.ndarray
) -> np.ndarray:
    """How surely each level is a floor; 0 if it is none."""
    span = np.zeros(len(can_be))
    for rows in map(geometry.rows, (*geometry.elements.values(), *geometry.ties)):
        if np.ptp(level[rows]) == 0:
            span[level[rows[0]]] += np.ptp(geometry.plan[rows], axis=0).max()
    span[span <= _tolerance(geometry)] = 0
    mass = np.bincount(level, geometry.mass * moves)
    span = _over_the_largest(span * can_be)
    mass = _over_the_largest(mass * can_be)
    if not (span.any() or mass.any()):  # a stick whose elements carry its mass
        return can_be.astype(float)
    is_floor = (span >= _LEAST_SPAN) | (mass >= _LEAST_MASS)
    if not span.any():
        is_floor = mass >= _LEAST_MASS_OF_A_STICK
    return (span + mass) * is_floor


def _over_the_largest(values: np.ndarray) -> np.ndarray:
    return values / (values.max() or 1)


def _usual_gap(gaps: np.ndarray) -> float:
    """Half of the height lies in gaps of at least this size."""
    gaps = np.sort(gaps)
    return float(gaps[np.searchsorted(np.cumsum(gaps), gaps.sum() / 2)]) if len(gaps) else 0.0
