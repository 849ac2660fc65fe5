"""Members and shells with mass at every joint, which OpenSees solves whole. All in SI."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from benchmarks.truth.members import (
    SHEAR_MODULUS_RATIO,
    Joint,
    Member,
    add_members,
    cached,
    opensees,
    prepare_statics,
)
from benchmarks.truth.soil import Footing

MOST_MODES = 60  # many are vertical, and a survey needs a dozen that are not
FREEDOMS = (1, 2, 3, 4, 5, 6)  # of a node in OpenSees: along x, y, z, and about them


class Panel(NamedTuple):
    """A shell element: a piece of a wall or of a floor."""

    corners: tuple[Joint, ...]  # four, in order around it
    modulus: float
    thickness: float


@dataclass(frozen=True)
class JointModel:
    """A joint's first number counts `levels`. Those of level 0 are fixed, or on the footing.

    Masses move vertically too, so floors and walls have their rotary inertia.
    """

    levels: tuple[float, ...]
    members: tuple[Member, ...]
    panels: tuple[Panel, ...]
    masses: dict[Joint, float]  # of every joint above level 0
    rigid_floors: bool
    footing: Footing | None = None
    side_springs: dict[Joint, float] = field(default_factory=dict)  # alike along x, y and z

    @cached_property
    def joints(self) -> list[Joint]:
        joints = {joint for panel in self.panels for joint in panel.corners}
        joints |= {joint for member in self.members for joint in (member.start, member.end)}
        return sorted(joints)

    @cached_property
    def joint_levels(self) -> np.ndarray:
        return np.array([joint[0] for joint in self.joints])

    @cached_property
    def places(self) -> np.ndarray:
        """(joint, x y)."""
        return np.array([joint[1:] for joint in self.joints])

    @cached_property
    def joint_masses(self) -> np.ndarray:
        return np.array([self.masses.get(joint, 0.0) for joint in self.joints])

    def without_soil(self) -> JointModel:
        return replace(self, footing=None, side_springs={})

    def modes(self) -> tuple[np.ndarray, np.ndarray]:
        """Frequencies in Hz, and motions (mode, joint, x y twist) of unit modal mass."""
        table = cached(f"modes of {self!r}", self._solve_modes)
        return table[:, 0], table[:, 1:].reshape(len(table), -1, 3)

    def sway(self, forces: np.ndarray) -> np.ndarray:
        """(joint, x y): along x under these forces along x, and along y under them along y."""
        return cached(f"sway of {self!r} under {forces.tolist()}", lambda: self._solve_sway(forces))

    def _solve_modes(self) -> np.ndarray:
        ops = self._built()
        # Arnoldi's method needs more freedoms with mass than the modes that it is asked for.
        squares = ops.eigen(min(MOST_MODES, len(self.masses) // 2))
        rows = []
        for mode, square in enumerate(squares, start=1):
            motion = np.array([ops.nodeEigenvector(tag, mode) for tag in self._tags.values()])
            rows.append([np.sqrt(square) / (2 * np.pi), *motion[:, [0, 1, 5]].flat])
        return np.array(rows)

    def _solve_sway(self, forces: np.ndarray) -> np.ndarray:
        ops = self._built()
        columns = []
        for freedom in (1, 2):
            ops.pattern("Plain", 1, 1)
            for tag, force in zip(self._tags.values(), forces, strict=True):
                ops.load(tag, *(force * np.eye(6)[freedom - 1]).tolist())
            if ops.analyze(1) != 0:
                raise RuntimeError("OpenSees could not solve the building")
            columns.append([ops.nodeDisp(tag, freedom) for tag in self._tags.values()])
            ops.remove("loadPattern", 1)
        return np.column_stack(columns)

    @cached_property
    def _tags(self) -> dict[Joint, int]:
        return {joint: tag for tag, joint in enumerate(self.joints, start=1)}

    def _built(self):
        ops = opensees()
        ops.wipe()
        ops.model("basic", "-ndm", 3, "-ndf", 6)
        for (level, x, y), tag in self._tags.items():
            ops.node(tag, x, y, self.levels[level])
        add_members(ops, self.members, self._tags)
        for panel in self.panels:
            _add_panel(ops, panel, [self._tags[corner] for corner in panel.corners])
        self._add_masses(ops)
        self._add_supports(ops)
        prepare_statics(ops)
        return ops

    def _add_masses(self, ops) -> None:
        """A rigid floor's horizontal mass is at its centre, which keeps the matrix diagonal."""
        for joint, mass in self.masses.items():
            horizontal = 0.0 if self.rigid_floors else mass
            ops.mass(self._tags[joint], horizontal, horizontal, mass, 0.0, 0.0, 0.0)
        if self.rigid_floors:
            for level in range(1, len(self.levels)):
                self._add_rigid_floor(ops, level)

    def _add_rigid_floor(self, ops, level: int) -> None:
        on_level = np.flatnonzero(self.joint_levels == level)
        masses = self.joint_masses[on_level]
        centre = np.average(self.places[on_level], axis=0, weights=masses)
        inertia = masses @ np.sum((self.places[on_level] - centre) ** 2, axis=1)
        node = _new_node(ops, [*centre, self.levels[level]])
        ops.fix(node, 0, 0, 1, 1, 1, 0)
        ops.mass(node, masses.sum(), masses.sum(), 0.0, 0.0, 0.0, inertia)
        ops.rigidDiaphragm(3, node, *(on_level + 1).tolist())

    def _add_supports(self, ops) -> None:
        for joint, stiffness in self.side_springs.items():
            _add_springs(ops, self._tags[joint], (stiffness,) * 3)
        feet = [tag for joint, tag in self._tags.items() if joint[0] == 0]
        if self.footing is None:
            for foot in feet:
                ops.fix(foot, 1, 1, 1, 1, 1, 1)
            return
        block = _new_node(ops, self.footing.centre)
        ops.mass(block, *self.footing.masses)
        _add_springs(ops, block, self.footing.springs)
        for foot in feet:
            ops.rigidLink("beam", block, foot)


def _new_node(ops, place) -> int:
    tag = max(ops.getNodeTags()) + 1
    ops.node(tag, *map(float, place))
    return tag


def _next_element(ops) -> int:
    return len(ops.getEleTags()) + 1


def _add_panel(ops, panel: Panel, nodes: list[int]) -> None:
    tag = _next_element(ops)
    poisson = SHEAR_MODULUS_RATIO / 2 - 1
    ops.section("ElasticMembranePlateSection", tag, panel.modulus, poisson, panel.thickness, 0.0)
    ops.element("ASDShellQ4", tag, *nodes, tag)


def _add_springs(ops, node: int, springs: tuple[float, ...]) -> None:
    """From a node to the ground, for its first freedoms."""
    ground = _new_node(ops, ops.nodeCoord(node))
    ops.fix(ground, 1, 1, 1, 1, 1, 1)
    for freedom, stiffness in zip(FREEDOMS, springs, strict=False):
        tag = _next_element(ops)
        ops.uniaxialMaterial("Elastic", tag, stiffness)
        ops.element("zeroLength", tag, ground, node, "-mat", tag, "-dir", freedom)
