"""A shear building whose matrices come from OpenSees."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from shm_update.messages import InputError
from shm_update.models.opensees.base import Siting
from shm_update.models.opensees.function_model import FunctionModel
from shm_update.models.opensees.process import Builder
from shm_update.models.reduced import ReducedModel
from shm_update.models.reduction import Reduction
from shm_update.models.shear import ShearBuilding
from shm_update.models.structure import ModalSolver, Structure
from shm_update.records.location import Location


class OpenSeesShearBuilding(ReducedModel):
    """Every freedom is kept, so it is exact for any factors. It takes the places of `native`."""

    def __init__(self, native: ShearBuilding) -> None:
        storeys = {
            "mass": native.mass.tolist(),
            "stiffness": native.stiffness.tolist(),
            "names": [native.factor_names[factor] for factor in native.factor_of_storey],
        }
        script = Path(__file__).with_name("springs.py")
        floors = [[Location(node=floor.floor, direction=1)] for floor in native.floors]
        builder = Builder(script, "build", native.factor_names, storeys)
        try:
            source = FunctionModel(builder, Siting(floors, 1), native.mode_count)
        except InputError as error:  # the script is ours, so the user's job is the file to name
            raise error.changed(file=None, place="structure.solver") from None
        source.close()
        basis = np.diag(source.system.eigensolver.mass.diagonal() ** -0.5)
        super().__init__(source, Reduction.on(basis, source.stiffness, len(basis)), len(basis))
        self.native, self.floors = native, native.floors
        self.factors_follow_storeys, self.factor_of_storey = True, native.factor_of_storey

    def storey_stiffness(self, values: np.ndarray) -> np.ndarray:
        return self.native.storey_stiffness(values)

    def solver(self, locations: Sequence[Location], modes: int) -> ModalSolver:
        self.native.solver(locations, modes)  # refuses a place that is no floor
        return super().solver(locations, modes)

    def drawing(self, sensors: Sequence[Location]) -> None:
        return None

    def fingerprint(self) -> str:
        return self.native.fingerprint()

    def prepared(
        self, lowest: np.ndarray, highest: np.ndarray, top_frequency: float, workers: int
    ) -> Structure:
        return self
