"""The drawing of an OpenSees model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from shm_update.models.drawing import Drawing
from shm_update.models.opensees.geometry import AXES, MeshGeometry
from shm_update.models.opensees.node_places import NodePlaces
from shm_update.records.location import Location

_FAINT = 0.002  # of a member's stiffness: gravity's load shifts when its neighbours soften
_BRICK_EDGES = [(own, own // 4 * 4 + (own + 1) % 4) for own in range(8)]
_BRICK_EDGES += [(own, own + 4) for own in range(4)]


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
    headings = [np.append(places.heading(own), 0)[np.array(order) - 1] for own in sensors]
    return Drawing(
        points=points,
        members=np.array(list(members), int).reshape(-1, 2),
        factor_of_member=np.array(list(members.values()), int),
        supports=np.flatnonzero(_is_supported(geometry)),
        axes=tuple(AXES[own - 1] if own else "" for own in order),
        sensors=np.array([places.point(own) for own in sensors]).reshape(-1, len(order)),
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
    ends = {tag: geometry.rows(own[:2]) for tag, own in geometry.elements.items() if own[1:]}
    if not ends:
        return {}
    first, second = np.array(list(ends.values())).T
    joining = np.array([(by_node @ abs(own) @ by_node.T)[first, second] for own in (whole, *parts)])
    joining = joining[1:] * (joining[1:] > _FAINT * joining[0])
    return {tag: int(own.argmax()) for tag, own in zip(ends, joining.T, strict=True) if own.any()}


def _edges(rows: list[int], points: np.ndarray) -> list[tuple[int, int]]:
    """A member's line, the outline of a shell's or a joint's corners, or the edges of a brick."""
    if len(rows) >= 8:
        spread = np.linalg.svd(points[rows[:8]] - points[rows[0]], compute_uv=False)
        if len(spread) == 3 and spread[2] > 0.01 * spread[0]:
            return [(rows[first], rows[second]) for first, second in _BRICK_EDGES]
    corners = rows[: 3 if len(rows) == 6 else 4]
    return list(zip(corners, corners[1:] + corners[:1], strict=True))


def _is_supported(geometry: MeshGeometry) -> np.ndarray:
    held = [geometry.is_held(own) for own in range(1, geometry.dimensions + 1)]
    return np.all(held, axis=0) & geometry.attached
