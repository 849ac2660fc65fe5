"""Where a model's nodes and elements are, and which way is up."""

from __future__ import annotations

from typing import Any

import numpy as np

from .matrices import Mesh

_LOW = 0.3  # of the height: supports lie lower than this on average, basements and slopes included
_FLAT = 1e-9  # of the model's size; a smaller extent is rounding
_SHARE_DIGITS = 6  # so that rounding does not choose between axes that are alike


def geometry(mesh: Mesh) -> dict[str, Any]:
    """The fields of `MeshGeometry`."""
    ops, coordinates = mesh.ops, mesh.coordinates()
    travel = coordinates.shape[1]
    return {
        "nodes": mesh.nodes,
        "coordinates": coordinates,
        "mass": np.array([max(ops.nodeMass(node)[:travel]) for node in mesh.nodes]),
        "elements": mesh.elements(),
        "held": mesh.held(),
        "ties": [
            (node, leader)
            for node in ops.getConstrainedNodes()
            for leader in ops.getRetainedNodes(node)
        ],
        "vertical": vertical_direction(mesh),
    }


def vertical_direction(mesh: Mesh) -> int:
    """From 1; 0 in a model of one dimension. In space it is the axis at whose foot the supports
    lie, since some engineers take y and others z."""
    coordinates = mesh.coordinates()
    if coordinates.shape[1] < 3:
        return 2 if coordinates.shape[1] == 2 else 0
    held = set(mesh.held())
    count = np.array([sum((node, axis) in held for axis in (1, 2, 3)) for node in mesh.nodes])
    supports = coordinates[count == count.max()]
    above = (supports - coordinates.min(axis=0)).mean(axis=0)
    extent = np.ptp(coordinates, axis=0)
    share = np.where(extent > _FLAT * extent.max(), above / np.maximum(extent, 1e-300), np.inf)
    lowest = 2 - int(share[::-1].round(_SHARE_DIGITS).argmin())  # a tie goes to z, then y
    return lowest + 1 if share[lowest] < _LOW else 3
