"""From what OpenSees hands over to a model's equations of motion."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from shm_update.messages import InputError
from shm_update.models.opensees.child.matrices import Entries
from shm_update.models.opensees.constraints import allowed_motion
from shm_update.models.places import Floors, Places
from shm_update.models.system import Stiffness, System, in_use
from shm_update.records.location import Location

_ROUNDING = 1e-13  # a difference below this share of the matrices' entry is taken as 0
_SAME_BUILD = 1e-9  # two builds are the same if their entries differ by less than this share


class Extract(NamedTuple):
    """One build of a model. The matrices span every freedom, held or not."""

    freedoms: list[tuple[int, int]]  # node and direction
    dimensions: int
    mass: Entries
    penalty: Entries
    stiffness: Entries
    parts: list[Entries]  # the stiffness of each group of elements that was asked for

    def matrix(self, entries: Entries) -> sparse.csr_array:
        size = len(self.freedoms)
        rows, columns, values = checked(entries, size)
        matrix = sparse.csr_array((values, (rows, columns)), (size, size))
        return (matrix + matrix.T) / 2

    def unused(self, system: System) -> list[tuple[int, int]]:
        """The freedoms that nothing acts on: no mass, element, support or tie."""
        still = np.diff(system.motion.indptr) == 0
        still[self.penalty[0]] = False
        return [self.freedoms[row] for row in np.flatnonzero(still)]

    def has_system_of(self, other: Extract) -> bool:
        """Whether the two differ in stiffness at most."""
        return same(self.mass, other.mass) and same(self.penalty, other.penalty)

    def places(self, floors: Floors, ground_direction: int) -> Places:
        directions = np.array([direction for _, direction in self.freedoms])
        influence = (directions == ground_direction).astype(float)
        if not influence.any() or (self.dimensions, ground_direction) == (2, 3):
            raise InputError(
                f"the model does not travel in direction {ground_direction}",
                "Correct `ground_direction`, or the direction of `floors`, in [structure].",
                code="bad_value",
            )
        freedoms = tuple(Location(node=node, direction=axis) for node, axis in self.freedoms)
        return Places(freedoms, floors, influence, plane=self.dimensions == 2)

    def system(self, places: Places) -> System:
        mass, stiffness = self.matrix(self.mass), self.matrix(self.stiffness)
        for row in np.flatnonzero(mass.diagonal() < 0)[:1]:
            raise InputError(f"{places.freedoms[row]} has a negative mass", "Correct it.")
        tied = System(places, mass, allowed_motion(self.matrix(self.penalty)))
        used = in_use(tied.constrained(mass), tied.constrained(stiffness))
        return System(places, mass, tied.motion[:, used])


def linear_stiffness(nominal: sparse.csr_array, parts: Sequence[sparse.csr_array]) -> Stiffness:
    return Stiffness(without_rounding(nominal - sum(parts[1:], parts[0]), nominal), tuple(parts))


def without_rounding(difference: sparse.csr_array, whole: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array(difference.multiply(abs(difference) > _ROUNDING * abs(whole)))


def checked(entries: Entries, size: int) -> Entries:
    if not np.isfinite(entries[2]).all() or np.any(entries[0] >= size):
        raise InputError(
            "OpenSees gives matrices that are not finite, or that change in size",
            "Check for elements of zero length, and build the same nodes for all factors.",
        )
    return entries


def same(first: Entries, second: Entries) -> bool:
    return all(
        a.shape == b.shape and np.allclose(a, b, rtol=_SAME_BUILD, atol=0, equal_nan=True)
        for a, b in zip(first, second, strict=True)
    )
