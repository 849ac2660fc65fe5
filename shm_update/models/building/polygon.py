"""A floor's outline: a simple polygon, in axes whose origin may be far away."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from shm_update.messages import InputError
from shm_update.records.location import DECIMALS, Point, point_text

_TOUCHING = 1e-5  # m: a few times what rounding to `DECIMALS` can move a point off an edge
_IN_ORDER = "Give the corners in their order round the floor, each once."


@dataclass(frozen=True)
class Polygon:
    """Its corners run anticlockwise, from the lowest of those that lie furthest to the left."""

    corners: tuple[Point, ...]

    @classmethod
    def through(cls, points: Sequence[Point]) -> Polygon:
        """From points in either order, closed or not. Those on a straight edge are no corners."""
        corners = _turning_points(np.round(points, DECIMALS))
        if len(corners) < 3:
            remedy = "Give at least three corners that are not on one line."
            raise InputError("the outline encloses no area", remedy)
        _require_simple(corners)
        if _cross(corners - corners[0], _following(corners) - corners[0]).sum() < 0:
            corners = corners[::-1]
        first = np.lexsort(corners.T[::-1])[0]
        return cls(tuple((x + 0.0, y + 0.0) for x, y in np.roll(corners, -first, axis=0).tolist()))

    def seen_from(self, origin: ArrayLike) -> np.ndarray:
        """(corners, 2). Rounded, so that they are the same wherever the outline's origin lies."""
        return np.round(np.subtract(self.corners, origin), DECIMALS)

    @cached_property
    def sides(self) -> np.ndarray:
        """How far it reaches along x and along y."""
        return np.ptp(self.seen_from(self.corners[0]), axis=0)

    @cached_property
    def area(self) -> float:
        return float(self._triangles(self.corners[0])[2].sum())

    @cached_property
    def centroid(self) -> Point:
        starts, ends, areas = self._triangles(self.corners[0])
        offset = np.round(areas @ (starts + ends) / (3 * self.area), DECIMALS)
        x, y = np.round(self.corners[0] + offset, DECIMALS).tolist()
        return x, y

    @cached_property
    def gyration(self) -> float:
        """The polar radius of gyration, about the centroid."""
        starts, ends, areas = self._triangles(self.centroid)
        mean_squares = np.sum(starts**2 + starts * ends + ends**2, axis=1) / 6
        return float(np.sqrt(areas @ mean_squares / self.area))

    def distance(self, point: Point) -> float:
        """From the floor to the point; 0 inside it."""
        starts = self.seen_from(point)
        ends = _following(starts)
        winding = np.arctan2(_cross(starts, ends), np.sum(starts * ends, axis=1)).sum()
        return 0.0 if winding > np.pi else float(_distances(starts, ends).min())

    def meets(self, polygon: Polygon) -> bool:
        """Whether the two have a point in common."""
        if self.distance(polygon.corners[0]) == 0 or polygon.distance(self.corners[0]) == 0:
            return True
        origin = self.corners[0]
        return bool(_edges_meet(self.seen_from(origin), polygon.seen_from(origin)).any())

    def _triangles(self, apex: Point) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each edge's start and end as seen from `apex`, and the signed area that it sweeps."""
        starts = self.seen_from(apex)
        ends = _following(starts)
        return starts, ends, _cross(starts, ends) / 2


def floor_centres(outlines: Sequence[Polygon]) -> tuple[Point, ...]:
    """From floor 0, which has the outline of floor 1."""
    return tuple(outline.centroid for outline in (*outlines[:1], *outlines))


def common_centroid(polygons: Sequence[Polygon]) -> Point:
    """Of all their areas together."""
    first = polygons[0].centroid
    offsets = np.round([np.subtract(polygon.centroid, first) for polygon in polygons], DECIMALS)
    mean = np.average(offsets, axis=0, weights=[polygon.area for polygon in polygons])
    x, y = np.round(first + mean.round(DECIMALS), DECIMALS).tolist()
    return x, y


def _following(corners: np.ndarray) -> np.ndarray:
    return np.roll(corners, -1, axis=0)


def _cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def _distances(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """From the origin to each segment."""
    edges = ends - starts
    squared_lengths = np.sum(edges**2, axis=-1).clip(_TOUCHING**2)
    along = (-np.sum(starts * edges, axis=-1) / squared_lengths).clip(0, 1)
    return np.linalg.norm(starts + along[..., None] * edges, axis=-1)


def _turning_points(points: np.ndarray) -> np.ndarray:
    """Without those that repeat a neighbour, or lie on the line between their neighbours."""
    row = 0
    while row < len(points) and len(points) >= 3:
        before, after = points[[row - 1, (row + 1) % len(points)]] - points[row]
        if _distances(before, after) <= _TOUCHING:
            points = np.delete(points, row, axis=0)
            row = max(row - 1, 0)
        else:
            row += 1
    return points


def _edges_meet(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(edges of the first, edges of the second): whether they cross or touch."""
    straddles, touches = _ends_against_edges(first, second)
    is_straddled, is_touched = _ends_against_edges(second, first)
    return (straddles & is_straddled.T) | touches | is_touched.T


def _ends_against_edges(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whether an edge of the first has an end on each side of an edge of the second, and whether
    it has an end on that edge."""
    starts = second - first[:, None]
    ends = _following(second) - first[:, None]
    sides = np.sign(_cross(starts, ends).round(2 * DECIMALS))
    is_on_edge = _distances(starts, ends) <= _TOUCHING
    return sides * _following(sides) < 0, is_on_edge | _following(is_on_edge)


def _require_simple(corners: np.ndarray) -> None:
    """Only neighbouring edges may meet."""
    relative = corners - corners[0]
    meet = np.triu(_edges_meet(relative, relative), 2)
    meet[0, -1] = False
    if not meet.any():
        return
    edges = [
        f"from {point_text(corners[edge])} to {point_text(_following(corners)[edge])}"
        for edge in np.argwhere(meet)[0]
    ]
    raise InputError(f"the outline's edge {edges[0]} crosses or touches that {edges[1]}", _IN_ORDER)
