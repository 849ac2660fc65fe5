"""An unedited script, followed until its model stands under gravity."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, NoReturn

import numpy as np

from .commands import Commands, nothing
from .failures import Line
from .geometry import vertical_direction
from .matrices import Mesh
from .mirror import Mirror

# Damping is estimated from the record, and the shaking never starts.
_DYNAMIC = ["rayleigh", "modalDamping", "modalDampingQ", "groundMotion", "imposedMotion"]
_DYNAMIC += ["imposedSupportMotion", "responseSpectrumAnalysis"]
_BEGINNING_A_MODEL = ("model", "uniaxialMaterial", "nDMaterial", "section", "geomTransf")
_NODES_OF_A_SECTION_TEST = 2  # it has a single element of zero length


class Stop(NamedTuple):
    """Where the script was left, in words that follow "stopped"."""

    reason: str
    line: Line | None
    analyses: int  # static ones, run on the model that stands


class Script(Commands):
    """Calls `then` where the model is ready.

    `then` never returns, so that no `catch`, `except` or `finally` of the script's can go on.
    """

    def __init__(self, mirror: Mirror, vertical: int | None, then: Callable[[], NoReturn]) -> None:
        super().__init__(mirror)
        self._vertical, self._then = vertical, then
        self.stopped: Stop | None = None
        self.wiped_at: Stop | None = None
        self._begin()
        for name in _DYNAMIC:
            self.replace(name, nothing)
        for name in _BEGINNING_A_MODEL:
            self.replace(name, partial(self._building, name))
        for name in ("analysis", "integrator", "pattern", "load", "eleLoad", "sp", "wipeAnalysis"):
            self.replace(name, getattr(self, name))

    def _begin(self) -> None:
        self._analyses, self._analysis, self._integrator = 0, "", ""
        self._new_loads, self._has_new_weight = np.zeros(3), False

    def finish(self, reason: str, line: Line | None = None) -> NoReturn:
        self.stopped = self.wiped_at or Stop(reason, line, self._analyses)
        self._then()

    def wipe(self, *words: Any) -> None:
        """Put off until another model begins, since many scripts wipe when they are done."""
        self.ops.remove("recorders")
        if self.ops.getNodeTags():
            self.wiped_at = self.wiped_at or Stop("before its `wipe`", self.line(), self._analyses)
        else:
            self._wipe_now()

    def _wipe_now(self) -> None:
        super().wipe()
        self.wiped_at = None
        self._begin()

    def _building(self, name: str, *words: Any) -> Any:
        if self.wiped_at:
            self._wipe_now()
        return getattr(self.ops, name)(*words)

    def timeSeries(self, *words: Any) -> None:
        if self.wiped_at:
            self._wipe_now()
        if "-filePath" not in words and "-file" not in words:
            return super().timeSeries(*words)
        with suppress(self.ops.OpenSeesError):  # a ground motion, which need not be at hand
            super().timeSeries(*words)

    def pattern(self, *words: Any) -> None:
        if words[0] == "Plain":
            self.ops.pattern(*words)

    def analysis(self, *words: Any) -> None:
        self._analysis = words[0]
        if words[0] == "Static" or self._is_a_section_test():
            self.ops.analysis(*words)

    def integrator(self, *words: Any) -> None:
        self._integrator = words[0]
        if words[0] == "LoadControl" or self._is_a_section_test():
            self.ops.integrator(*words)

    def wipeAnalysis(self, *words: Any) -> None:
        self._analysis = self._integrator = ""
        self.ops.wipeAnalysis()

    def load(self, node: int, *words: Any) -> None:
        self.ops.load(node, *words)
        dimensions = len(self.ops.nodeCoord(node))
        forces = [abs(word) for word in words[:dimensions] if not isinstance(word, str)]
        self._new_loads[: len(forces)] += forces

    def eleLoad(self, *words: Any) -> None:
        self.ops.eleLoad(*words)
        self._has_new_weight = True

    def sp(self, node: int, direction: int, size: float, *words: Any) -> None:
        self.ops.sp(node, direction, size, *words)
        if size and direction <= len(self.ops.nodeCoord(node)):
            self._new_loads[direction - 1] = np.inf

    def analyze(self, *words: Any) -> int:
        if not self._is_a_section_test():
            if "Transient" in self._analysis or self._analysis == "PFEM":
                self.finish("before its transient analysis", self.line())
            if self._integrator not in ("", "LoadControl") or self._pushes_sideways():
                self.finish("before its pushover or lateral-load analysis", self.line())
        self._analyses += 1
        self._new_loads, self._has_new_weight = np.zeros(3), False
        return super().analyze(*words)

    def _is_a_section_test(self) -> bool:
        """Such as the moment–curvature analysis that a script runs before it builds the frame."""
        nodes = self.ops.getNodeTags()
        is_small = len(nodes) <= _NODES_OF_A_SECTION_TEST
        return is_small and not any(any(self.ops.nodeMass(node)) for node in nodes)

    def _pushes_sideways(self) -> bool:
        if self._has_new_weight or not self._new_loads.any():
            return False
        vertical = self._vertical or vertical_direction(Mesh(self.ops))
        is_vertical = np.arange(1, 4) == vertical
        return bool(self._new_loads[~is_vertical].sum() > self._new_loads[is_vertical].sum())
