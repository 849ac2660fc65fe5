"""The penalty matrix CᵀC of a model's constraints C u = 0.

A large model's is read off the constraints' forces. Nodes of one colour are displaced together, and
the colours are such that the force on a tied node has one cause. A few residuals then give the
whole sparse matrix, whichever command made the ties.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .failures import Refusal
from .matrices import WINDOW, Entries, Mesh, at_once, set_up

SUPPORT_PENALTY = 1e30  # tells a support from a tie between freedoms, whose penalty is 1
_DWARFING = 2.0**300  # a penalty beside which the elements' forces vanish; it rounds nothing
_NUDGE = 2.0**-30  # a displacement too small to change an element's state
_ROUNDING = 1e-13  # a tie's entries are about 1, so a smaller one is rounding
_MOST_DENSE = 10_000  # freedoms; OpenSees hands a matrix over at about 50 bytes an entry

Leaders = dict[int, list[int]]  # for each constrained node, those that it follows


def penalty_matrix(mesh: Mesh) -> Entries:
    ops = mesh.ops
    leaders = {node: ops.getRetainedNodes(node) for node in ops.getConstrainedNodes()}
    entries = {}
    if leaders and (mesh.size <= WINDOW or _has_joints(mesh)):
        rows, columns, values = at_once(ops, ties=1.0)
        indices = zip(rows.tolist(), columns.tolist(), strict=True)
        entries = dict(zip(indices, values.tolist(), strict=True))
    elif leaders:
        set_up(ops, ("Penalty", 0.0, _DWARFING), "Diagonal", 0.0, 1.0)
        colours = _colours(leaders)
        with _undeformed(mesh, list(colours)):
            entries = _tie_entries(mesh, leaders, colours)
    for node, direction in mesh.held():
        row = mesh.first[node] + direction - 1
        entries[row, row] = SUPPORT_PENALTY
    places = sorted(entries)
    rows, columns = np.array(places, int).reshape(-1, 2).T
    return rows, columns, np.array([entries[place] for place in places])


def _has_joints(mesh: Mesh) -> bool:
    """Asking for the forces of a joint element's ties ends OpenSees's process."""
    has_joints = any(mesh.ops.eleType(tag).startswith("Joint") for tag in mesh.ops.getEleTags())
    if has_joints and mesh.size > _MOST_DENSE:
        raise Refusal(
            f"the model has {mesh.size:,} freedoms, and with Joint2D or Joint3D elements the "
            f"limit is {_MOST_DENSE:,}",
            "Use a coarser mesh, or joints of springs and stiff members.",
            code="too_large",
        )
    return has_joints


@contextmanager
def _undeformed(mesh: Mesh, nodes: list[int]) -> Iterator[None]:
    """Gravity's displacements would leave their rounding in the forces."""
    moved = {place: size for place in mesh.freedoms(nodes) if (size := mesh.ops.nodeDisp(*place))}
    for place in moved:
        mesh.ops.setNodeDisp(*place, 0.0, "-commit")
    yield
    for place, size in moved.items():
        mesh.ops.setNodeDisp(*place, size, "-commit")


def _tie_entries(
    mesh: Mesh, leaders: Leaders, colours: dict[int, int]
) -> dict[tuple[int, int], float]:
    at_rest = _forces(mesh, [], 1)
    entries = {}
    pairs = [(node, node) for node in colours]
    pairs += [(node, leader) for node, followed in leaders.items() for leader in followed]
    for colour in set(colours.values()):
        nodes = [node for node in colours if colours[node] == colour]
        for direction in range(1, max(mesh.sizes[node] for node in nodes) + 1):
            moved = {node for node in nodes if mesh.sizes[node] >= direction}
            forces = (_forces(mesh, sorted(moved), direction) - at_rest).tolist()
            for loaded, cause in (pair for pair in pairs if pair[1] in moved):
                column = mesh.first[cause] + direction - 1
                for row in range(mesh.first[loaded], mesh.first[loaded] + mesh.sizes[loaded]):
                    if abs(forces[row]) > _ROUNDING:
                        entries[row, column] = entries[column, row] = forces[row]
    return entries


def _forces(mesh: Mesh, nodes: list[int], direction: int) -> np.ndarray:
    ops = mesh.ops
    for node in nodes:
        ops.setNodeDisp(node, direction, _NUDGE)
    forces = np.array(ops.printB("-ret")) / (-_DWARFING * _NUDGE)
    for node in nodes:
        ops.setNodeDisp(node, direction, 0.0, "-commit")
    return forces


def _colours(leaders: Leaders) -> dict[int, int]:
    """A leader differs from each of its followers, and from all else that they are tied to."""
    neighbours, differs = defaultdict(set), defaultdict(set)
    for node, followed in leaders.items():
        neighbours[node].update(followed)
        for leader in followed:
            neighbours[leader].add(node)
    for node, followed in leaders.items():
        for leader, other in itertools.product(followed, neighbours[node] | {node}):
            if other != leader:
                differs[leader].add(other)
                differs[other].add(leader)
    colours: dict[int, int] = {}
    for node in sorted(differs):
        taken = {colours.get(other) for other in differs[node]}
        colours[node] = next(colour for colour in itertools.count() if colour not in taken)
    return colours
