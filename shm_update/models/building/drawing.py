"""A building of storeys as a wire frame: each floor's outline on its corner columns."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.models.drawing import Drawing
from shm_update.records.location import Location

_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
_WIDTH = 1.3  # of a building in one plane, in storey heights × √storeys: a sketch, not a size


def storey_drawing(
    heights: Sequence[float], plans: Sequence[Sequence[float]], sensors: Sequence[Location]
) -> Drawing:
    """With no `plans`, an elevation. No factor is shown, since a storey has one each way."""
    levels = np.concatenate([[0.0], np.cumsum(heights)])
    width = _WIDTH * levels[-1] / np.sqrt(len(heights))
    outlines = np.array([_CORNERS * plan for plan in plans or [(width, 0)] * len(heights)])
    outlines = outlines if plans else outlines[:, :2, :1]
    corners = outlines.shape[1]
    # Each storey has its own feet, which stand inside the floor below at a setback.
    ends = [(own, levels[at + top]) for at, own in enumerate(outlines) for top in (0, 1)]
    points = np.vstack([np.column_stack([own, np.full(corners, level)]) for own, level in ends])
    rings = np.arange(len(points)).reshape(-1, corners)
    is_drawn = [
        at % 2 or not at or np.any(ends[at][0] != ends[at - 1][0]) for at in range(len(ends))
    ]
    floors = rings[np.array(is_drawn, dtype=bool)]
    members = np.vstack(
        [
            np.stack([rings[::2], rings[1::2]], axis=2).reshape(-1, 2),
            np.stack([floors, np.roll(floors, 1, axis=1)], axis=2).reshape(-1, 2),
        ]
    )
    members = np.unique(np.sort(members), axis=0)
    kept = [0, 1, 2] if plans else [0, 2]
    places = [(*((plans and own.at) or (0, 0)), levels[own.floor or 0]) for own in sensors]
    angles = np.radians([own.azimuth or 0 for own in sensors])
    headings = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]).round(15)
    return Drawing(
        points=points,
        members=members,
        factor_of_member=np.full(len(members), -1),
        supports=rings[0],
        axes=tuple("xyz"[axis] for axis in kept),
        sensors=np.array(places, float).reshape(-1, 3)[:, kept],
        sensor_directions=headings[:, kept],
    )
