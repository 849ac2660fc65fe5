"""Members, and the stiffness that OpenSees finds for them at the rigid floors. All in SI."""

from __future__ import annotations

import ctypes
import hashlib
import importlib.util
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

SHEAR_MODULUS_RATIO = 2.6  # E / G, at a Poisson's ratio of 0.3
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "shm-update" / "truth"

Joint = tuple[int, float, float]  # floor, x, y


class Member(NamedTuple):
    """A column, wall, bearing, beam or strut. It belongs to the storey under its upper end.

    `inertia` and `shear_area` of an upright member resist sway along x and along y. A beam's first
    inertia is for bending in its upright plane. With no shear area there is no shear deformation.
    """

    kind: str
    start: Joint
    end: Joint
    modulus: float
    area: float
    inertia: tuple[float, float] = (0.0, 0.0)
    torsion: float = 0.0
    shear_area: tuple[float, float] | None = None

    @property
    def storey(self) -> int:
        return self.end[0]

    @property
    def along(self) -> str | None:
        """The axis of the plane that a beam or strut lies in; None for an upright member."""
        if self.start[1:] == self.end[1:]:
            return None
        return "x" if self.start[2] == self.end[2] else "y"

    def weakened(self, share: float, direction: str) -> Member:
        """The member with `share` of its resistance to sway along "x", "y" or "both" gone."""
        if direction in ("both", self.along):
            return self._replace(modulus=self.modulus * (1 - share))
        if self.along:
            return self
        left = (1 - share, 1.0) if direction == "x" else (1.0, 1 - share)
        return self._replace(
            inertia=_times(self.inertia, left),
            shear_area=self.shear_area and _times(self.shear_area, left),
        )


def _times(pair: tuple[float, float], factors: tuple[float, float]) -> tuple[float, float]:
    return pair[0] * factors[0], pair[1] * factors[1]


def opensees():
    """`openseespy.opensees`. One of its Linux wheels needs help to find the BLAS that it ships."""
    if wheel := importlib.util.find_spec("openseespylinux"):
        for blas in Path(wheel.origin).parent.glob("lib/libblas*"):
            ctypes.CDLL(str(blas))
    return importlib.import_module("openseespy.opensees")


def floor_flexibility(
    members: Sequence[Member], heights: Sequence[float], rigid_beams: bool = False
) -> np.ndarray:
    """The fixed-base flexibility for x, y and twist at each floor's plan centre, cached on disk."""

    def solve() -> np.ndarray:
        ops = opensees()
        _build(ops, members, heights, rigid_beams)
        return _unit_loads(ops, len(heights))

    return cached(repr((list(members), [float(height) for height in heights], rigid_beams)), solve)


def cached(key: str, make: Callable[[], np.ndarray]) -> np.ndarray:
    path = CACHE / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.npy"
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(f".{os.getpid()}.npy")
        np.save(unfinished, make())
        unfinished.replace(path)
    return np.load(path)


def _build(ops, members: Sequence[Member], heights: Sequence[float], rigid_beams: bool) -> None:
    """Nodes 1 to n are the floors' centres; the joints follow."""
    ops.wipe()
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    levels = np.concatenate([[0.0], np.cumsum(heights)]).tolist()
    joints = sorted({joint for member in members for joint in (member.start, member.end)})
    tags = {joint: tag for tag, joint in enumerate(joints, start=len(levels))}
    for (floor, x, y), tag in tags.items():
        ops.node(tag, x, y, levels[floor])
        if floor == 0:
            ops.fix(tag, 1, 1, 1, 1, 1, 1)
        elif rigid_beams:
            ops.fix(tag, 0, 0, 1, 1, 1, 0)
    for floor in range(1, len(levels)):
        ops.node(floor, 0.0, 0.0, levels[floor])
        ops.fix(floor, 0, 0, 1, 1, 1, 0)
        ops.rigidDiaphragm(3, floor, *[tag for joint, tag in tags.items() if joint[0] == floor])
    add_members(ops, members, tags)


def add_members(ops, members: Sequence[Member], tags: dict[Joint, int]) -> None:
    """As elements 1 to n, between the nodes with these tags."""
    ops.geomTransf("Linear", 1, 1.0, 0.0, 0.0)  # upright: local z is x
    ops.geomTransf("Linear", 2, 0.0, 0.0, 1.0)  # level: local z is up
    for tag, member in enumerate(members, start=1):
        _add_element(ops, tag, (tags[member.start], tags[member.end]), member)


def _add_element(ops, tag: int, ends: tuple[int, int], member: Member) -> None:
    moduli = (member.modulus, member.modulus / SHEAR_MODULUS_RATIO)
    section, axes = (member.torsion, *member.inertia), 2 if member.along else 1
    if member.kind == "strut":
        ops.uniaxialMaterial("Elastic", tag, member.modulus)
        ops.element("Truss", tag, *ends, member.area, tag)
    elif member.shear_area:
        local_shear = member.shear_area[::-1]
        ops.element(
            "ElasticTimoshenkoBeam", tag, *ends, *moduli, member.area, *section, *local_shear, axes
        )
    else:
        ops.element("elasticBeamColumn", tag, *ends, member.area, *moduli, *section, axes)


def prepare_statics(ops) -> None:
    """For one load pattern after another, on one factorisation."""
    ops.constraints("Transformation")
    ops.numberer("RCM")
    ops.system("ProfileSPD")
    ops.algorithm("Linear", "-factorOnce")
    ops.integrator("LoadControl", 0.0)
    ops.analysis("Static")
    ops.timeSeries("Constant", 1)


def _unit_loads(ops, storeys: int) -> np.ndarray:
    """Load each floor freedom in turn."""
    freedoms = [(floor, dof) for floor in range(1, storeys + 1) for dof in (1, 2, 6)]
    prepare_statics(ops)
    columns = []
    for floor, dof in freedoms:
        ops.pattern("Plain", 1, 1)
        ops.load(floor, *[float(loaded == dof) for loaded in range(1, 7)])
        if ops.analyze(1) != 0:
            raise RuntimeError("OpenSees could not solve the building")
        columns.append([ops.nodeDisp(*freedom) for freedom in freedoms])
        ops.remove("loadPattern", 1)
    flexibility = np.array(columns)
    return (flexibility + flexibility.T) / 2
