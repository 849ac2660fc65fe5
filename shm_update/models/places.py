"""How floors, nodes and matrix rows map to the freedoms of a general model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from shm_update.messages import InputError
from shm_update.models.structure import Location

Floors = Sequence[Sequence[Location]]
"""The freedoms of each floor, lowest first. A floor moves as their mean."""


@dataclass(frozen=True, eq=False)
class Places:
    """Every freedom of a model, held or not, in the order of its unconstrained matrices."""

    freedoms: tuple[Location, ...]
    floors: Floors
    influence: np.ndarray  # each freedom's motion when the ground moves by 1; NaN if unknown
    plane: bool = False  # direction 3 is then a rotation

    @cached_property
    def _row_of(self) -> dict[Location, int]:
        return {place: row for row, place in enumerate(self.freedoms)}

    def _rows(self, location: Location) -> list[int]:
        if location.floor is None:
            return [self._row(location)]
        if not 1 <= location.floor <= len(self.floors):
            remedy = f"Give a floor from 1 to {len(self.floors)}, or 0 for the base."
            raise InputError(
                f"{location} does not exist in this model",
                remedy if self.floors else f"Add `floors` to [structure]. {self._how_to_name}",
            )
        return [self._row(place) for place in self.floors[location.floor - 1]]

    def _row(self, place: Location) -> int:
        if self.plane and place.direction == 3:
            raise InputError(
                f"{place} is not a direction of travel in this plane model",
                'Use "x" (1) or "y" (2), as in the model\'s own coordinates.',
            )
        if place in self._row_of:
            return self._row_of[place]
        directions = sum(own.node == place.node for own in self.freedoms if own.node is not None)
        raise InputError(
            f"{place} does not exist in this model",
            f"That node has directions 1 to {directions}." if directions else self._how_to_name,
        )

    def readings(self, locations: Sequence[Location], motion: sparse.csr_array) -> sparse.csr_array:
        """(locations, equations), given the `motion` of each freedom in terms of the equations."""
        picks = sparse.lil_array((len(locations), len(self.freedoms)))
        for index, location in enumerate(locations):
            if location.is_base:
                continue
            rows = self._rows(location)
            for row in rows:
                if motion.indptr[row] == motion.indptr[row + 1]:
                    raise InputError(
                        f"{self.freedoms[row]} is held fixed in this model",
                        "Give a place that can move. A sensor on the ground is `floor = 0`.",
                    )
                picks[index, row] += 1 / len(rows)
        return sparse.csr_array(picks.tocsr() @ motion)

    def ground_influence(self, locations: Sequence[Location]) -> np.ndarray:
        return np.array(
            [1.0 if own.is_base else self.influence[self._rows(own)].mean() for own in locations]
        )

    @property
    def _how_to_name(self) -> str:
        if self.freedoms[0].dof is not None:
            return f"Name a place by `dof`, a matrix row from 1 to {len(self.freedoms)}."
        nodes = [place.node or 0 for place in self.freedoms]
        return f"Name a place by `node` (tags {min(nodes)} to {max(nodes)}) and `direction`."
