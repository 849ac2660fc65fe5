"""A model that is not linear in its factors, rebuilt by worker processes for every sample."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import sparse

from shm_update.models.eigen import Unstable
from shm_update.models.general import FullModel, stacked
from shm_update.models.opensees.child.matrices import Entries
from shm_update.models.opensees.extraction import checked
from shm_update.models.opensees.process import AnalysisFailed, Pool
from shm_update.models.opensees.rebuilding import Rebuilder
from shm_update.models.prepared import PreparedModel
from shm_update.models.structure import ModalSolver, Modes
from shm_update.models.system import System
from shm_update.notices import Notice
from shm_update.records.location import Location

_DENSE_UP_TO = 150  # freedoms; a batch of such small models is solved as one dense stack
_ENTRIES_PER_REQUEST = 2_000_000  # of a batch's matrices, which then take 16 MB as dense ones
_NO_STIFFNESS = np.empty(0, int), np.empty(0, int), np.empty(0)  # unstable, so its modes are NaN


class DirectModel(PreparedModel):
    """Factors at which it buckles, or its analysis fails, give NaN: a likelihood of zero."""

    def __init__(
        self,
        source: FullModel,
        rebuilder: Rebuilder,
        mode_count: int,
        workers: int,
        only_stiffness_varies: bool,
    ) -> None:
        super().__init__(source, mode_count)
        self._rebuilder, self._only_stiffness_varies = rebuilder, only_stiffness_varies
        self._pool = Pool(rebuilder.builder, max(workers, 1))
        self._pool.start()
        reason = "The factors change the model's mass or constraints"
        if only_stiffness_varies:
            reason = "The model's stiffness is not linear in its factors"
        self.slow_because = f"{reason}, so OpenSees rebuilds it for every call"
        if only_stiffness_varies:
            self.slow_because += '. Factors by "storeys" or by element tag would take seconds'

    def _solver(self, locations: Sequence[Location], modes: int, more: np.ndarray) -> ModalSolver:
        system, workers = self.source.system, self._pool.size

        def read(built: System) -> sparse.csr_array:
            rows = built.places.readings(locations, built.motion)
            return sparse.csr_array(sparse.vstack([rows, more])) if len(more) else rows

        readings = read(system)
        most_rows = max(_ENTRIES_PER_REQUEST // system.motion.shape[0] ** 2, 1)

        def share(factors: np.ndarray) -> Modes:
            if self._only_stiffness_varies:
                return self._of_batch(self._pool.ask("stiffness", factors, True), readings, modes)
            solutions = []
            for row in factors:
                try:
                    built, stiffness = self._rebuilder.rebuilt(self._pool, row)
                except AnalysisFailed:
                    built = system
                    stiffness = system.constrained(self._rebuilder.nominal.matrix(_NO_STIFFNESS))
                solutions.append(self._of_one(built, stiffness, read(built), modes))
            return stacked(solutions, modes, readings.shape[0])

        def solve(factors: np.ndarray) -> Modes:
            rows = int(np.clip(-(-len(factors) // workers), 1, most_rows))
            shares = [factors[first : first + rows] for first in range(0, len(factors), rows)]
            if workers == 1 or len(shares) <= 1:
                return stacked(list(map(share, shares)), modes, readings.shape[0])
            with ThreadPoolExecutor(workers) as threads:
                return stacked(list(threads.map(share, shares)), modes, readings.shape[0])

        return solve

    def _of_batch(
        self, built: list[Entries | None], readings: sparse.csr_array, modes: int
    ) -> Modes:
        batch = [entries or _NO_STIFFNESS for entries in built]
        system, size = self.source.system, self.source.system.motion.shape[0]
        if size > _DENSE_UP_TO:
            matrices = map(system.constrained, map(self._rebuilder.nominal.matrix, batch))
            solutions = [self._of_one(system, matrix, readings, modes) for matrix in matrices]
            return stacked(solutions, modes, readings.shape[0])
        free = np.zeros((len(batch), size, size))
        motion = system.motion.toarray()
        rows, columns, values = map(np.concatenate, zip(*batch, strict=True))
        checked((rows, columns, values), size)
        samples = np.repeat(range(len(batch)), [len(entries[0]) for entries in batch])
        free[samples, rows, columns] = values
        stiffness = motion.T @ ((free + free.transpose(0, 2, 1)) / 2) @ motion
        return system.modes(
            *system.eigensolver.lowest_of_stack(stiffness, modes), readings, self.modal_mass
        )

    def _of_one(
        self, system: System, stiffness: sparse.csr_array, readings: sparse.csr_array, modes: int
    ) -> Modes:
        try:
            values, vectors = system.eigensolver.lowest(stiffness, modes)
        except Unstable:
            values, vectors = np.full(modes, np.nan), np.full((stiffness.shape[0], modes), np.nan)
        return system.modes(values[None], vectors[None], readings, self.modal_mass)

    def verify(self, factors: np.ndarray, modes: int) -> tuple[dict[str, float], list[Notice]]:
        errors, notices = self.source.compare(
            self.source.few(factors), min(modes, self.mode_count), None
        )
        return {"equations": float(self.source.system.motion.shape[1])} | errors, notices

    def close(self) -> None:
        self._pool.close()
        super().close()
