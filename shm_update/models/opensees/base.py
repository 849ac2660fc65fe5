"""What the two kinds of OpenSees model share: nodes in space, and OpenSees's own eigen-solver."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from shm_update.messages import InputError, spans
from shm_update.models.drawing import Drawing
from shm_update.models.eigen import to_hertz
from shm_update.models.general import MOST_MODES, FullModel
from shm_update.models.opensees.extraction import Extract
from shm_update.models.opensees.geometry import MeshGeometry
from shm_update.models.opensees.node_places import NodePlaces
from shm_update.models.opensees.process import Pool
from shm_update.models.opensees.wire_frame import wire_frame
from shm_update.models.places import Floors
from shm_update.models.structure import Structure
from shm_update.models.system import System
from shm_update.records.location import Location


@dataclass(frozen=True)
class Siting:
    """What the job says of the model's floors, directions and unit."""

    floors: Floors
    ground_direction: int
    metres: float | None = None  # in the model's unit of length


class OpenSeesModel(FullModel):
    pool: Pool
    places: NodePlaces
    factor_of_element: dict[int, int]
    _unused: list[tuple[int, int]]

    def _sited(self, extract: Extract, geometry: MeshGeometry, siting: Siting) -> System:
        if (self.pool.builder.vertical or 0) > geometry.dimensions:
            raise InputError(
                "the model has no such axis as `vertical` names",
                "Remove the key.",
                code="bad_value",
            )
        system = extract.system(extract.places(siting.floors, siting.ground_direction))
        plain = system.places
        self._unused = extract.unused(system)
        self.places = NodePlaces(
            plain.freedoms,
            plain.floors,
            plain.influence,
            plain.plane,
            geometry=geometry,
            metres=siting.metres,
            ground_direction=siting.ground_direction,
            is_still=np.diff(system.motion.indptr) == 0,
        )
        if nodes := self.places.unused_nodes:
            for node in np.intersect1d(nodes, np.array(geometry.nodes)[geometry.mass > 0])[:1]:
                raise InputError(
                    f"node {node} has mass but belongs to no element, so nothing holds it",
                    "Join it to the structure, or remove it.",
                )
            if len(nodes) == 1:
                remark = f"Node {nodes[0]} belongs to no element, and so plays no part."
            else:
                remark = f"Nodes {spans(nodes)} belong to no element, and so play no part."
            self.remarks += (remark,)
        return replace(system, places=self.places)

    def _geometry(self, factors: np.ndarray) -> MeshGeometry:
        geometry = MeshGeometry(**self.pool.ask("geometry", factors))
        return replace(geometry, vertical=self.pool.builder.vertical or geometry.vertical)

    def shaken_along(self, base: Location) -> Structure:
        shaken = copy.copy(self)
        shaken.places = self.places.shaken_along(base)
        shaken.system = replace(self.system, places=shaken.places)
        return shaken

    def drawing(self, sensors: Sequence[Location]) -> Drawing:
        return wire_frame(self.places, self.factor_of_element, sensors)

    def by_opensees(self, factors: np.ndarray, modes: int) -> np.ndarray:
        """Up to `modes` frequencies from its own `eigen`."""
        carrying = len(self.system.eigensolver.carrying)
        rank = self.mode_count if self.mode_count < MOST_MODES else carrying
        try:
            values = self.pool.ask("eigenvalues", factors, modes, rank, self._unused)
        except InputError:  # its solver can crash even on a sound model
            return np.empty(0)
        return to_hertz(np.maximum(values, 1e-300))

    def close(self) -> None:
        self.pool.close()
