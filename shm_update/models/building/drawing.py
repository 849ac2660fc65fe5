"""A building of storeys as a wire frame: each floor's outline on its corner columns."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.models.building.geometry import Geometry
from shm_update.models.drawing import Drawing
from shm_update.records.location import Location

_WIDTH = 1.3  # of a building in one plane, in storey heights × √storeys: a sketch, not a size


def building_drawing(geometry: Geometry, sensors: Sequence[Location]) -> Drawing:
    """In plan it is measured from the model's axis. No factor is shown, since a storey has one
    each way."""
    if geometry.is_planar:
        return elevation_drawing(geometry.heights.tolist(), sensors)
    outlines = [geometry.from_axis(corners) for corners in geometry.corners]
    points = [geometry.from_axis(geometry.point_of(sensor)) for sensor in sensors]
    return _wire_frame(geometry.levels, outlines, sensors, np.reshape(points, (-1, 2)))


def elevation_drawing(heights: Sequence[float], sensors: Sequence[Location]) -> Drawing:
    """Of storeys that move in one plane."""
    levels = np.concatenate([[0.0], np.cumsum(heights)])
    width = _WIDTH * levels[-1] / np.sqrt(len(heights))
    outlines = [np.array([[-width], [width]]) / 2] * len(heights)
    return _wire_frame(levels, outlines, sensors, np.zeros((len(sensors), 1)))


def _wire_frame(
    levels: np.ndarray,
    outlines: Sequence[np.ndarray],
    sensors: Sequence[Location],
    sensor_points: np.ndarray,
) -> Drawing:
    """The corners of `outlines` and the `sensor_points` have x, or x and y."""
    axes = [*range(outlines[0].shape[1]), 2]
    points, rings = _rings(outlines, levels)
    members = _members(outlines, rings)
    sensor_levels = levels[[sensor.floor or 0 for sensor in sensors]]
    angles = np.radians([sensor.azimuth or 0 for sensor in sensors])
    headings = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]).round(15)
    return Drawing(
        points=points,
        members=members,
        factor_of_member=np.full(len(members), -1),
        supports=rings[0],
        axes=tuple("xyz"[axis] for axis in axes),
        sensors=np.column_stack([sensor_points, sensor_levels]),
        sensor_directions=headings[:, axes],
    )


def _rings(
    outlines: Sequence[np.ndarray], levels: np.ndarray
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The points, and the rows of those at the foot and at the top of each storey in turn.

    Each storey has its own foot, which stands inside the floor below at a setback.
    """
    blocks = []
    for storey, outline in enumerate(outlines):
        for level in levels[storey : storey + 2]:
            blocks.append(np.column_stack([outline, np.full(len(outline), level)]))
    ends = np.cumsum([len(block) for block in blocks])
    return np.vstack(blocks), np.split(np.arange(ends[-1]), ends[:-1])


def _members(outlines: Sequence[np.ndarray], rings: Sequence[np.ndarray]) -> np.ndarray:
    """The columns, and the outline of each floor, of the base, and of each foot at a setback."""
    members = []
    for storey, (foot, top) in enumerate(zip(rings[::2], rings[1::2], strict=True)):
        members += [np.column_stack([foot, top]), np.column_stack([top, np.roll(top, 1)])]
        if storey == 0 or not np.array_equal(outlines[storey], outlines[storey - 1]):
            members.append(np.column_stack([foot, np.roll(foot, 1)]))
    return np.unique(np.sort(np.vstack(members)), axis=0)
