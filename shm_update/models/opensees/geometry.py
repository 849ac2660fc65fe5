"""Where an OpenSees model's nodes and elements are, in its own units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

AXES = "xyz"
_FLAT = 1e-9  # of the model's size; a smaller height is rounding


@dataclass(frozen=True, eq=False)
class MeshGeometry:
    nodes: list[int]
    coordinates: np.ndarray  # (nodes, dimensions)
    mass: np.ndarray  # what each node was given, without that of the elements
    elements: dict[int, list[int]]  # the nodes of each tag
    held: list[tuple[int, int]]  # node and direction
    ties: list[tuple[int, int]]  # a constrained node, and the one that it follows
    vertical: int  # a direction from 1; 0 in a model of one dimension

    @cached_property
    def _row_of(self) -> dict[int, int]:
        return {node: row for row, node in enumerate(self.nodes)}

    def rows(self, nodes: Sequence[int]) -> list[int]:
        return [self._row_of[node] for node in nodes]

    @property
    def dimensions(self) -> int:
        return self.coordinates.shape[1]

    @property
    def horizontal(self) -> list[int]:
        """The directions of the plan's x and, in space, of its y."""
        return [axis for axis in range(1, self.dimensions + 1) if axis != self.vertical]

    @cached_property
    def size(self) -> float:
        return float(np.linalg.norm(np.ptp(self.coordinates, axis=0)))

    @cached_property
    def attached(self) -> np.ndarray:
        """Whether each node belongs to an element or a tie."""
        used = {node for nodes in (*self.elements.values(), *self.ties) for node in nodes}
        return np.array([node in used for node in self.nodes])

    def is_held(self, direction: int) -> np.ndarray:
        held = {node for node, axis in self.held if axis == direction}
        return np.array([node in held for node in self.nodes])

    @cached_property
    def has_height(self) -> bool:
        """A chain of springs may have all its nodes at one point."""
        return bool(np.ptp(self.coordinates[:, self.vertical - 1]) > _FLAT * self.size)

    @cached_property
    def heights(self) -> np.ndarray:
        """Of each node. Where the model has none, the number of elements down to a support."""
        if self.has_height:
            return self.coordinates[:, self.vertical - 1]
        ends = [nodes[:2] for nodes in self.elements.values() if len(nodes) > 1]
        pairs = np.array([self.rows(nodes) for nodes in ends])
        supports = np.flatnonzero(self.is_held(1))
        if not (len(pairs) and len(supports)):
            return np.zeros(len(self.nodes))
        graph = sparse.csr_matrix((np.ones(len(pairs)), pairs.T), (len(self.nodes),) * 2)
        steps = dijkstra(graph, False, supports, unweighted=True, min_only=True)
        return np.nan_to_num(steps, posinf=0.0)

    @cached_property
    def plan(self) -> np.ndarray:
        """(nodes, horizontal directions). A model of one dimension is a single upright line."""
        if self.dimensions == 1:
            return np.zeros((len(self.nodes), 1))
        return self.coordinates[:, np.array(self.horizontal) - 1]
