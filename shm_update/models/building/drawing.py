"""A building of storeys as a wire frame: each floor's outline on its corner columns."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.models.building.geometry import Geometry
from shm_update.models.drawing import Drawing
from shm_update.records.location import Location

_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2  # of a plan whose sides are 1
_WIDTH = 1.3  # of a building in one plane, in storey heights × √storeys: a sketch, not a size


def building_drawing(geometry: Geometry, sensors: Sequence[Location]) -> Drawing:
    plans = [] if geometry.is_planar else geometry.plans.tolist()
    return storey_drawing(geometry.heights.tolist(), plans, sensors)


def storey_drawing(
    heights: Sequence[float], plans: Sequence[Sequence[float]], sensors: Sequence[Location]
) -> Drawing:
    """With no `plans`, an elevation. No factor is shown, since a storey has one each way."""
    levels = np.concatenate([[0.0], np.cumsum(heights)])
    if plans:
        outlines = np.array([_CORNERS * plan for plan in plans])
        axes = [0, 1, 2]
    else:
        width = _WIDTH * levels[-1] / np.sqrt(len(heights))
        outlines = np.array([_CORNERS[:2, :1] * width for _ in heights])
        axes = [0, 2]
    points, rings = _rings(outlines, levels)
    members = _members(outlines, rings)
    places = []
    for sensor in sensors:
        x, y = sensor.at if plans and sensor.at else (0, 0)
        places.append((x, y, levels[sensor.floor or 0]))
    angles = np.radians([sensor.azimuth or 0 for sensor in sensors])
    headings = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]).round(15)
    return Drawing(
        points=points,
        members=members,
        factor_of_member=np.full(len(members), -1),
        supports=rings[0],
        axes=tuple("xyz"[axis] for axis in axes),
        sensors=np.array(places, float).reshape(-1, 3)[:, axes],
        sensor_directions=headings[:, axes],
    )


def _rings(outlines: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points, and the rows of those at the foot and at the top of each storey in turn.

    Each storey has its own foot, which stands inside the floor below at a setback.
    """
    corners = outlines.shape[1]
    blocks = []
    for storey, outline in enumerate(outlines):
        for level in levels[storey : storey + 2]:
            blocks.append(np.column_stack([outline, np.full(corners, level)]))
    points = np.vstack(blocks)
    return points, np.arange(len(points)).reshape(-1, corners)


def _members(outlines: np.ndarray, rings: np.ndarray) -> np.ndarray:
    """The columns, and the outline of each floor, of the base, and of each foot at a setback."""
    feet, tops = rings[::2], rings[1::2]
    is_setback = np.any(outlines[1:] != outlines[:-1], axis=(1, 2))
    drawn = np.vstack([tops, feet[:1], feet[1:][is_setback]])
    columns = np.stack([feet, tops], axis=2).reshape(-1, 2)
    edges = np.stack([drawn, np.roll(drawn, 1, axis=1)], axis=2).reshape(-1, 2)
    return np.unique(np.sort(np.vstack([columns, edges])), axis=0)
