"""What the parent can ask of a model."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .commands import Commands
from .failures import AnalysisRefusal, Refusal
from .geometry import geometry
from .matrices import WINDOW, Entries, Mesh, at_once, by_windows
from .script import Script
from .ties import penalty_matrix

MOST_FREEDOMS = 100_000  # a larger model would take too long to extract and to factorise
_DENSE_EIGEN_UP_TO = 250  # freedoms; the time of OpenSees's dense solver grows as their cube


class Session:
    """`build` makes the model stand at the factors that it is given."""

    _no_model = (
        "the function leaves no model behind",
        "Build it with `openseespy.opensees`, and do not call `wipe()` at the end.",
    )

    def __init__(
        self,
        commands: Commands,
        build: Callable[[np.ndarray], None],
        progress: Callable[[float], None],
    ) -> None:
        self.commands, self.ops = commands, commands.ops
        self._build, self._progress = build, progress

    def geometry(self, factors: np.ndarray) -> dict[str, Any]:
        return geometry(self._standing(factors))

    def whole(self, factors: np.ndarray, groups: list[list[int]] | None = None) -> tuple[Any, ...]:
        """The fields of `extraction.Extract`."""
        mesh = self._standing(factors)
        dimensions = len(self.ops.nodeCoord(mesh.nodes[0]))
        penalty = penalty_matrix(mesh)
        if groups or mesh.size > WINDOW:
            mass, stiffness, parts = by_windows(mesh, groups or [], self._progress)
        else:
            mass, stiffness = at_once(self.ops, mass=1.0), at_once(self.ops, stiffness=1.0)
            parts = []
        return mesh.freedoms(mesh.nodes), dimensions, mass, penalty, stiffness, parts

    def stiffness(self, batch: np.ndarray, skip_failed: bool = False) -> list[Entries | None]:
        matrices: list[Entries | None] = []
        for factors in batch:
            try:
                mesh = self._standing(factors)
            except AnalysisRefusal:
                if not skip_failed:
                    raise
                matrices.append(None)
                continue
            if mesh.size > WINDOW:
                matrices.append(by_windows(mesh, [], self._progress).stiffness)
            else:
                matrices.append(at_once(self.ops, stiffness=1.0))
        return matrices

    def eigenvalues(
        self, factors: np.ndarray, modes: int, rank: int, unused: list[tuple[int, int]]
    ) -> list[float]:
        """From OpenSees's own solver: as many of `modes` as it can give in reasonable time.

        Freedoms with neither mass nor stiffness, which are `unused`, would make it singular.
        """
        ops, mesh = self.ops, self._standing(factors)
        # ARPACK needs room for min(2 k, k + 8) vectors among the freedoms that have mass.
        by_arpack = min(modes, max((rank - 1) // 2, rank - 9))
        dense = by_arpack < modes and mesh.size - len(mesh.held()) <= _DENSE_EIGEN_UP_TO
        ops.wipeAnalysis()
        for node, direction in unused:
            ops.fix(node, *(int(axis == direction) for _, axis in mesh.freedoms([node])))
        ops.constraints("Transformation")
        ops.numberer("RCM")
        if mesh.size > WINDOW:
            ops.system("SparseGeneral")
        try:
            if dense:
                return list(ops.eigen("-fullGenLapack", modes))
            return list(ops.eigen(by_arpack)) if by_arpack else []
        except ops.OpenSeesError:
            return []

    def _standing(self, factors: np.ndarray) -> Mesh:
        self._build(factors)
        self.commands.settle()
        mesh = Mesh(self.ops)
        if not mesh.nodes:
            raise Refusal(*self._no_model)
        if mesh.size > MOST_FREEDOMS:
            raise Refusal(
                f"the model has {mesh.size:,} freedoms, and the limit is {MOST_FREEDOMS:,}",
                "Use a coarser mesh.",
                code="too_large",
            )
        return mesh


class ScriptSession(Session):
    """The one model of an unedited script. `whole` and `eigenvalues` use it up."""

    _no_model = (
        "the script builds no model",
        "Give the file that you would run, which defines the nodes or calls those that do.",
    )

    def __init__(self, script: Script, progress: Callable[[float], None]) -> None:
        super().__init__(script, lambda factors: None, progress)
        self._script = script

    def stop(self, factors: np.ndarray) -> tuple[Any, ...]:
        """The fields of `script.Stop`."""
        return tuple(self._script.stopped or ())
