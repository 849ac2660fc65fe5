"""How floors, nodes and matrix rows map to the freedoms of a general model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from shm_update.messages import InputError
from shm_update.records.location import Location

Floors = Sequence[Sequence[Location]]
"""The freedoms of each floor, lowest first. A floor moves as their mean."""
Weights = dict[int, float]
"""What a sensor reads, as a sum over freedoms."""


@dataclass(frozen=True, eq=False)
class Places:
    """Every freedom of a model, held or not, in the order of its unconstrained matrices."""

    freedoms: tuple[Location, ...]
    floors: Floors
    influence: np.ndarray  # each freedom's motion when the ground moves by 1; NaN if unknown
    plane: bool = False  # direction 3 is then a rotation

    @cached_property
    def row_of(self) -> dict[Location, int]:
        return {place: row for row, place in enumerate(self.freedoms)}

    def weights(self, location: Location) -> Weights:
        if location.floor is None:
            return {self.row(location): 1.0}
        places = self.floor_places(location)
        if location.azimuth is not None and location.azimuth % 180:
            raise InputError(
                f"{location} cannot be found in matrices, whose floors have one direction",
                "Give the channel its row, as `dof`.",
                code="bad_value",
            )
        return {self.row(place): location.sign_in_plane / len(places) for place in places}

    def floor_places(self, location: Location) -> Sequence[Location]:
        if not location.floor or location.floor > len(self.floors):
            cause = f"{location} does not exist in this model"
            if not self.floors:
                remedy = f"Add `floors` to [structure]. {self._how_to_name}"
                raise InputError(cause, remedy, code="missing_key")
            raise InputError(
                cause,
                f"Give a floor from 1 to {len(self.floors)}, or 0 for the base.",
                code="bad_value",
            )
        return self.floors[location.floor - 1]

    def why_still(self, row: int) -> str:
        return f"{self.freedoms[row]} is held fixed in this model"

    def row(self, place: Location) -> int:
        if self.plane and place.direction == 3:
            raise InputError(
                f"{place} is not a direction of travel in this plane model",
                'Use "x" (1) or "y" (2), as in the model\'s own coordinates.',
                code="bad_value",
            )
        if place in self.row_of:
            return self.row_of[place]
        directions = sum(
            freedom.node == place.node for freedom in self.freedoms if freedom.node is not None
        )
        raise InputError(
            f"{place} does not exist in this model",
            f"That node has directions 1 to {directions}." if directions else self._how_to_name,
            code="bad_value",
        )

    def readings(self, locations: Sequence[Location], motion: sparse.csr_array) -> sparse.csr_array:
        """(locations, equations), given the `motion` of each freedom in terms of the equations."""
        picks = sparse.lil_array((len(locations), len(self.freedoms)))
        for index, location in enumerate(locations):
            if location.is_base:
                continue
            for row, weight in self.weights(location).items():
                if motion.indptr[row] == motion.indptr[row + 1]:
                    raise InputError(
                        self.why_still(row),
                        "Give a place that can move. A sensor on the ground is `floor = 0`.",
                        code="bad_value",
                    )
                picks[index, row] += weight
        return sparse.csr_array(picks.tocsr() @ motion)

    def ground_influence(self, locations: Sequence[Location]) -> np.ndarray:
        return np.array([1.0 if place.is_base else self._influence(place) for place in locations])

    def _influence(self, location: Location) -> float:
        return sum(share * self.influence[row] for row, share in self.weights(location).items())

    @property
    def _how_to_name(self) -> str:
        if self.freedoms[0].dof is not None:
            return f"Name a place by `dof`, a matrix row from 1 to {len(self.freedoms)}."
        nodes = [place.node or 0 for place in self.freedoms]
        return f"Name a place by `node` (tags {min(nodes)} to {max(nodes)}) and `direction`."
