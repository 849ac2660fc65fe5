"""The drawing of an OpenSees model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from shm_update.models.drawing import Drawing
from shm_update.models.opensees.geometry import AXES, MeshGeometry
from shm_update.models.opensees.node_places import NodePlaces
from shm_update.records.location import Location

_FAINT = 0.002  # of a member's stiffness; so small a change may be gravity's load shifting to it
_THINNEST_BRICK = 0.01  # of its length; a thinner element of eight nodes is a shell
# By the places of a brick's eight nodes: the lower face, the upper face, and the uprights.
_BRICK_EDGES = (
    *((0, 1), (1, 2), (2, 3), (3, 0)),
    *((4, 5), (5, 6), (6, 7), (7, 4)),
    *((0, 4), (1, 5), (2, 6), (3, 7)),
)


def wire_frame(
    places: NodePlaces, factor_of_element: Mapping[int, int], sensors: Sequence[Location]
) -> Drawing:
    geometry = places.geometry
    points = np.column_stack([geometry.plan, geometry.heights])
    members: dict[tuple[int, ...], int] = {}
    for tag, nodes in geometry.elements.items():
        for edge in _edges(geometry.rows(nodes), points):
            key = tuple(sorted(edge))
            members[key] = max(members.get(key, -1), factor_of_element.get(tag, -1))
    order = [*geometry.horizontal, geometry.vertical]
    headings = [np.append(places.heading(sensor), 0)[np.array(order) - 1] for sensor in sensors]
    return Drawing(
        points=points,
        members=np.array(list(members), int).reshape(-1, 2),
        factor_of_member=np.array(list(members.values()), int),
        supports=np.flatnonzero(_is_supported(geometry)),
        axes=tuple(AXES[axis - 1] if axis else "" for axis in order),
        sensors=np.array([places.point(sensor) for sensor in sensors]).reshape(-1, len(order)),
        sensor_directions=np.array(headings).reshape(-1, len(order)),
    )


def factors_by_coupling(
    geometry: MeshGeometry,
    freedoms: Sequence[tuple[int, int]],
    whole: sparse.csr_array,
    parts: Sequence[sparse.csr_array],
) -> dict[int, int]:
    """Each element's factor, where only the matrices tell: the one that most joins its nodes."""
    rows = geometry.rows([node for node, _ in freedoms])
    by_node = sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))))
    ends = {
        tag: geometry.rows(nodes[:2]) for tag, nodes in geometry.elements.items() if len(nodes) > 1
    }
    if not ends:
        return {}
    first, second = np.array(list(ends.values())).T

    def coupling(matrix: sparse.csr_array) -> np.ndarray:
        return (by_node @ abs(matrix) @ by_node.T)[first, second]

    by_factor = np.array([coupling(part) for part in parts])
    by_factor[by_factor <= _FAINT * coupling(whole)] = 0
    return {
        tag: int(couplings.argmax())
        for tag, couplings in zip(ends, by_factor.T, strict=True)
        if couplings.any()
    }


def _edges(rows: list[int], points: np.ndarray) -> list[tuple[int, int]]:
    """A member's line, the outline of a shell's or a joint's corners, or the edges of a brick."""
    if len(rows) >= 8:
        spread = np.linalg.svd(points[rows[:8]] - points[rows[0]], compute_uv=False)
        if len(spread) == 3 and spread[2] > _THINNEST_BRICK * spread[0]:
            return [(rows[first], rows[second]) for first, second in _BRICK_EDGES]
    corners = rows[: 3 if len(rows) == 6 else 4]
    return list(zip(corners, corners[1:] + corners[:1], strict=True))


def _is_supported(geometry: MeshGeometry) -> np.ndarray:
    held = [geometry.is_held(axis) for axis in range(1, geometry.dimensions + 1)]
    return np.all(held, axis=0) & geometry.attached
