"""What the forms of a general model that are sampled on have in common."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from shm_update.models.close_modes import EQUAL, groups_within, tracked
from shm_update.models.drawing import Drawing
from shm_update.models.general import FullModel
from shm_update.models.structure import ModalSolver, Modes, Structure
from shm_update.records.location import Location


class PreparedModel(Structure):
    """A form of `source` to sample on, with its factors and places."""

    def __init__(self, source: FullModel, mode_count: int) -> None:
        self.source = source
        self.mode_count = mode_count
        self.factor_names = source.factor_names
        self.factor_of_storey = source.factor_of_storey
        self.factors_follow_storeys = source.factors_follow_storeys
        self.floors = source.floors
        self.modal_mass = source.modal_mass
        self.remarks = source.remarks
        self.heights = source.heights

    @abstractmethod
    def _solver(self, locations: Sequence[Location], modes: int, more: np.ndarray) -> ModalSolver:
        """Its shapes hold `locations`, and then the rows of `more` (readings, equations)."""

    def solver(self, locations: Sequence[Location], modes: int) -> ModalSolver:
        groups = groups_within(self.source.nominal_frequency, EQUAL)
        equal = [group for group in groups if len(group) > 1 and group.start < modes]
        if equal:
            references = equal[-1].stop
            whole_groups = min(max(modes, references), self.mode_count)
            solve = self.tracking_solver(locations, whole_groups, references)
            return lambda factors: Modes(*(part[:, :modes].copy() for part in solve(factors)))
        return self._solver(locations, modes, np.empty((0, self.source.system.motion.shape[1])))

    def tracking_solver(
        self, locations: Sequence[Location], modes: int, references: int
    ) -> ModalSolver:
        solve = self._solver(locations, modes, self.source.overlap_readings(references))
        return lambda factors: tracked(solve(factors), self.source.nominal_frequency[:references])

    def close_groups(self, modes: int) -> list[range]:
        return self.source.close_groups(modes)

    def drawing(self, sensors: Sequence[Location]) -> Drawing | None:
        return self.source.drawing(sensors)

    def ground_influence(self, locations: Sequence[Location]) -> np.ndarray:
        return self.source.ground_influence(locations)

    def fingerprint(self) -> str:
        return self.source.fingerprint()

    def prepared(
        self, lowest: np.ndarray, highest: np.ndarray, top_frequency: float, workers: int
    ) -> Structure:
        return self.source.prepared(lowest, highest, top_frequency, workers)

    def close(self) -> None:
        self.source.close()
