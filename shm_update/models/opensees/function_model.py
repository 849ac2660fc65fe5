"""A model that a user's Python function builds in OpenSees."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from shm_update.messages import InputError, Progress, silent
from shm_update.models.eigen import Unstable
from shm_update.models.general import MOST_MODES, usable_box
from shm_update.models.opensees.base import OpenSeesModel, Siting
from shm_update.models.opensees.direct import DirectModel
from shm_update.models.opensees.extraction import Extract, linear_stiffness, same, without_rounding
from shm_update.models.opensees.process import AnalysisFailed, Builder, Pool, Share
from shm_update.models.opensees.rebuilding import Rebuilder
from shm_update.models.opensees.wire_frame import factors_by_coupling
from shm_update.models.reduced import ReducedModel
from shm_update.models.reduction import box_points
from shm_update.models.structure import Structure
from shm_update.models.system import System
from shm_update.records.location import Location

_STEP = 0.25  # down from 1: a function may well refuse factors above nominal
_LINEAR_WITHIN = 2e-4  # in frequency; gravity's P-Δ effect, for one, is only nearly linear
_LINEARITY_POINTS = 6  # drawn to test linearity, beside the softest and stiffest; each is a build
_LINEARITY_POINTS_IF_LARGE = 1  # since a large model is slow to build and solve


class FunctionModel(OpenSeesModel):
    """Rebuilds the model for each set of factors. If it is linear, `prepared` avoids that."""

    def __init__(
        self,
        builder: Builder,
        siting: Siting,
        most_modes: int = MOST_MODES,
        progress: Progress = silent,
    ) -> None:
        self.pool = Pool(builder)
        try:
            self._extract(builder.names, siting, most_modes, progress)
        except BaseException as error:
            self.close()
            if isinstance(error, InputError):
                raise error.located(builder.file) from None
            raise

    def _extract(
        self, names: Sequence[str], siting: Siting, most_modes: int, progress: Progress
    ) -> None:
        def step(done: int) -> Share:
            def share(part: float) -> None:
                progress("Extracting the matrices", (done + part) / (len(names) + 2))

            share(0)
            return share

        ones = np.ones(len(names))
        first = Extract(*self.pool.ask("whole", ones, progress=step(0)))
        again = Extract(*self.pool.ask("whole", ones, progress=step(1)))
        if not (again.has_system_of(first) and same(again.stiffness, first.stiffness)):
            raise InputError(
                "two calls with the same factors build different models",
                "Let the function depend on its factors alone: it must not change global values.",
            )
        geometry = self._geometry(ones)
        system = self._sited(first, geometry, siting)
        self.rebuilder = Rebuilder(self.pool.builder, first, system)
        free = first.matrix(first.stiffness)
        changes = []
        for done, softer in enumerate(ones - _STEP * np.eye(len(names)), 2):
            (built,) = self.pool.ask("stiffness", softer[None], progress=step(done))
            changes.append(without_rounding(free - first.matrix(built), free))
        self.factor_of_element = factors_by_coupling(geometry, first.freedoms, free, changes)
        parts = [system.constrained(change) / _STEP for change in changes]
        stiffness = linear_stiffness(system.constrained(free), parts)
        super().__init__(names, system, stiffness, most_modes)

    def assembled(self, factors: np.ndarray) -> tuple[System, sparse.csr_array]:
        return self.rebuilder.rebuilt(self.pool, factors)

    def shaken_along(self, base: Location) -> Structure:
        shaken = super().shaken_along(base)
        assert isinstance(shaken, FunctionModel)
        shaken.rebuilder = replace(self.rebuilder, system=shaken.system)
        return shaken

    def own_frequencies(self, factors: np.ndarray, modes: int) -> np.ndarray:
        return self.by_opensees(factors, modes)

    def prepared(
        self, lowest: np.ndarray, highest: np.ndarray, top_frequency: float, workers: int
    ) -> Structure:
        lowest, highest = usable_box(lowest, highest)
        count = _LINEARITY_POINTS_IF_LARGE if self.is_large else _LINEARITY_POINTS
        inside = box_points(lowest, highest, count, np.random.default_rng(1))
        points = np.unique(np.vstack([lowest, highest, inside]), axis=0)
        try:
            modes = self.modes_needed(lowest, highest, top_frequency)
            rebuilt = list(self._rebuilt_at(points, modes))
        finally:
            self.close()
        if any(system is not self.system for _, system, _ in rebuilt):
            return DirectModel(self, self.rebuilder, modes, workers, only_stiffness_varies=False)
        for point, _, values in rebuilt:
            if not self._is_linear_at(point, values):
                return DirectModel(self, self.rebuilder, modes, workers, only_stiffness_varies=True)
        return ReducedModel.over(self, lowest, highest, top_frequency, modes)

    def _rebuilt_at(
        self, points: np.ndarray, modes: int
    ) -> Iterator[tuple[np.ndarray, System, np.ndarray]]:
        for point in points:
            # A very soft frame may not carry its weight, which says nothing of linearity.
            with suppress(AnalysisFailed):
                yield point, *self.full_modes(point, modes)[:2]

    def _is_linear_at(self, factors: np.ndarray, rebuilt: np.ndarray) -> bool:
        try:
            values, _ = self.system.eigensolver.lowest(self.stiffness.at(factors), len(rebuilt))
        except Unstable:
            return False
        return bool(abs(np.sqrt(values / rebuilt) - 1).max() <= _LINEAR_WITHIN)
