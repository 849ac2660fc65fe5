"""Sparse mass and stiffness matrices, from an OpenSees that hands over only dense ones.

With every other freedom held, the equations of a few nodes are a small dense block of the whole
matrix. Such windows are moved over the model until they have covered every element.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

Entries = tuple[np.ndarray, np.ndarray, np.ndarray]  # rows, columns, values; repeats add up

# A window costs its freedoms squared, and a pass over the whole model. This balances the two.
WINDOW = 800
_PATTERN = 2**31 - 2  # the tag of our pattern that holds the rest; no user's is so high


class Mesh:
    """The nodes and elements that stand. Freedoms are in the order of node tag, then direction."""

    def __init__(self, ops: Any) -> None:
        self.ops = ops
        self.nodes: list[int] = sorted(ops.getNodeTags())
        self.sizes = {node: len(ops.nodeDisp(node)) for node in self.nodes}
        ends = np.cumsum(list(self.sizes.values()), dtype=int).tolist()
        self.first = dict(zip(self.nodes, [0, *ends], strict=False))
        self.size = sum(self.sizes.values())

    def freedoms(self, nodes: Sequence[int]) -> list[tuple[int, int]]:
        return [(node, axis) for node in nodes for axis in range(1, self.sizes[node] + 1)]

    def rows(self, nodes: Sequence[int]) -> np.ndarray:
        return np.array([self.first[node] + axis - 1 for node, axis in self.freedoms(nodes)], int)

    def elements(self) -> dict[int, list[int]]:
        return {tag: self.ops.eleNodes(tag) for tag in self.ops.getEleTags()}

    def coordinates(self) -> np.ndarray:
        points = [self.ops.nodeCoord(node) for node in self.nodes]
        coordinates = np.zeros((len(points), max(map(len, points))))
        for row, point in zip(coordinates, points, strict=True):
            row[: len(point)] = point
        return coordinates

    def held(self) -> list[tuple[int, int]]:
        fixed = self.ops.getFixedNodes()
        held = [(node, axis) for node in fixed for axis in self.ops.getFixedDOFs(node)]
        return [(node, axis) for node, axis in held if axis <= self.sizes.get(node, 0)]


class Matrices(NamedTuple):
    mass: Entries
    stiffness: Entries
    parts: list[Entries]  # the stiffness of each group of elements


def set_up(ops: Any, handler: Sequence[Any], system: str, mass: float, stiffness: float) -> None:
    """An analysis whose matrix is a weighted sum of mass and stiffness."""
    ops.wipeAnalysis()
    ops.constraints(*handler)
    ops.numberer("Plain")
    ops.algorithm("Linear")
    ops.integrator("GimmeMCK", mass, 0.0, stiffness)
    ops.system(system)
    ops.analysis("Transient")
    ops.initialize()


def at_once(ops: Any, mass: float = 0.0, stiffness: float = 0.0, ties: float = 0.0) -> Entries:
    """A small model's matrix over every freedom, held or not. The model is left as it is."""
    matrix = _dense(ops, ("Penalty", 0.0, ties), mass, stiffness)
    return _entries(matrix, np.arange(len(matrix)))


def by_windows(
    mesh: Mesh, groups: Sequence[Sequence[int]], progress: Callable[[float], None]
) -> Matrices:
    """Takes the model apart: a group's stiffness is what its removal takes from a window."""
    elements = mesh.elements()
    _release(mesh)
    grouped = {tag for group in groups for tag in group}
    attached = {node for nodes in elements.values() for node in nodes}
    rest = [nodes for tag, nodes in elements.items() if tag not in grouped]
    rest += [[node] for node in mesh.nodes if node not in attached]
    where = dict(zip(mesh.nodes, mesh.coordinates(), strict=True))
    pieces: list[tuple[int, list[int], list[int]]] = []
    for index, group in enumerate(groups):
        for chosen, nodes in _patches([elements[tag] for tag in group], mesh, where):
            pieces.append((index, [group[position] for position in chosen], nodes))
    pieces += [(0, [], nodes) for _, nodes in _patches(rest, mesh, where)]

    window, whole = _Window(mesh), _FirstSeen(mesh)
    parts: list[list[Entries]] = [[] for _ in groups]
    for done, (index, tags, nodes) in enumerate(pieces):
        progress(done / len(pieces))
        window.open_on(nodes)
        before = window.read(stiffness=1.0)
        whole.add(nodes, window.read(mass=1.0), before)
        if tags:
            window.remove(tags)
            parts[index].append(_entries(before - window.read(stiffness=1.0), mesh.rows(nodes)))
    return Matrices(_joined(whole.mass), _joined(whole.stiffness), list(map(_joined, parts)))


class _Window:
    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.ops = mesh, mesh.ops
        self._nodes: list[int] = []
        self._standing = set(mesh.nodes)
        self.ops.timeSeries("Constant", _PATTERN)

    def open_on(self, nodes: list[int]) -> None:
        if self._nodes:
            self.ops.remove("loadPattern", _PATTERN)
        self._nodes = nodes
        # `fix` searches all the supports each time it adds one. A pattern's `sp` does not.
        self.ops.pattern("Plain", _PATTERN, _PATTERN)
        for node, direction in self.mesh.freedoms(sorted(self._standing.difference(nodes))):
            self.ops.sp(node, direction, 0.0)

    def remove(self, elements: list[int]) -> None:
        self.ops.wipeAnalysis()
        for tag in elements:
            self.ops.remove("ele", tag)
        self._standing = set(self.ops.getNodeTags())  # a joint element takes its own node along

    def read(self, mass: float = 0.0, stiffness: float = 0.0) -> np.ndarray:
        present = np.array([node in self._standing for node, _ in self.mesh.freedoms(self._nodes)])
        matrix = _dense(self.ops, ("Plain",), mass, stiffness)
        if present.all():
            return matrix
        padded = np.zeros((len(present), len(present)))
        padded[np.ix_(present, present)] = matrix
        return padded


class _FirstSeen:
    """The whole matrices. Two nodes' entries are whole in the first window that shows both."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self.mass: list[Entries] = []
        self.stiffness: list[Entries] = []
        self._windows: list[set[int]] = []

    def add(self, nodes: list[int], mass: np.ndarray, stiffness: np.ndarray) -> None:
        shown = np.array([[node in seen for node in nodes] for seen in self._windows], float)
        shown = shown.reshape(-1, len(nodes)).repeat([self.mesh.sizes[n] for n in nodes], axis=1)
        is_new, rows = shown.T @ shown == 0, self.mesh.rows(nodes)
        self.mass.append(_entries(np.where(is_new, mass, 0), rows))
        self.stiffness.append(_entries(np.where(is_new, stiffness, 0), rows))
        self._windows.append(set(nodes))


def _release(mesh: Mesh) -> None:
    """Take away every support and tie, which would hide equations. Tangents stay as they are."""
    ops = mesh.ops
    ops.wipeAnalysis()
    for pattern in ops.getPatterns():
        ops.remove("loadPattern", pattern)
    for node, direction in mesh.held():
        ops.remove("sp", node, direction)
    for node in ops.getConstrainedNodes():
        ops.remove("mp", node)


def _patches(
    members: list[list[int]], mesh: Mesh, where: dict[int, np.ndarray]
) -> Iterator[tuple[list[int], list[int]]]:
    """Neighbouring members that fit a window, and their nodes, by recursive bisection."""
    centres = np.array([np.mean([where[node] for node in member], axis=0) for member in members])
    waiting = [list(range(len(members)))] if members else []
    while waiting:
        chosen = waiting.pop()
        nodes = sorted({node for index in chosen for node in members[index]})
        windows = -(-sum(mesh.sizes[node] for node in nodes) // WINDOW)
        if windows == 1 or len(chosen) == 1:
            yield chosen, nodes
            continue
        along = centres[chosen, np.ptp(centres[chosen], axis=0).argmax()]
        ordered = np.array(chosen)[np.argsort(along, kind="stable")].tolist()
        cut = max(len(chosen) * (windows // 2) // windows, 1)
        waiting += [ordered[cut:], ordered[:cut]]


def _dense(ops: Any, handler: Sequence[Any], mass: float, stiffness: float) -> np.ndarray:
    set_up(ops, handler, "FullGeneral", mass, stiffness)
    size = ops.systemSize()
    return np.fromiter(ops.printA("-ret"), float, size * size).reshape(size, size)


def _entries(matrix: np.ndarray, rows: np.ndarray) -> Entries:
    first, second = np.nonzero(matrix)
    return rows[first], rows[second], matrix[first, second]


def _joined(pieces: list[Entries]) -> Entries:
    none = np.empty(0, int), np.empty(0, int), np.empty(0)
    rows, columns, values = map(np.concatenate, zip(none, *pieces, strict=True))
    return rows, columns, values
