"""The shear building: rigid floors joined by storey springs."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from shm_update.messages import InputError
from shm_update.models.structure import ModalSolver, Modes, Structure
from shm_update.models.tridiagonal import diagonalise, write_modes
from shm_update.numerics.compilation import kernel
from shm_update.numerics.simd import WIDTH, load, store
from shm_update.records.location import Location


class ShearBuilding(Structure):
    """Masses in kg and nominal stiffnesses in N/m, from the lowest storey up."""

    factors_follow_storeys = True

    def __init__(
        self,
        mass: ArrayLike,
        stiffness: ArrayLike,
        factor_of_storey: Sequence[int] | None = None,
        factor_names: Sequence[str] | None = None,
    ) -> None:
        self.mass = np.array(mass, dtype=float)
        self.stiffness = np.array(stiffness, dtype=float)
        storeys = len(self.mass)
        self.factor_of_storey = tuple(
            range(storeys) if factor_of_storey is None else factor_of_storey
        )
        self.factor_names = tuple(factor_names or storey_factor_names(self.factor_of_storey))
        self.mode_count = storeys
        self.modal_mass = float(self.mass.mean())
        self.floors = tuple(Location(floor=floor) for floor in range(1, storeys + 1))

    def solver(self, locations: Sequence[Location], modes: int) -> ModalSolver:
        # The eigenvectors are those of M^-½ K M^-½; the probes turn them into shapes and Γ.
        root_mass = np.sqrt(self.mass / self.modal_mass)
        probes = np.zeros((len(self.mass), len(locations) + 1))
        probes[:, -1] = root_mass
        for column, location in enumerate(locations):
            if floor := self._floor(location):
                probes[floor - 1, column] = location.sign_in_plane / root_mass[floor - 1]
        factor_of_storey = np.array(self.factor_of_storey, dtype=np.int64)

        def solve(factors: np.ndarray) -> Modes:
            count = len(factors)
            solution = Modes(
                np.empty((count, modes)),
                np.empty((count, modes, len(locations))),
                np.empty((count, modes)),
            )
            springs = np.ascontiguousarray(factors[:, factor_of_storey] * self.stiffness)
            _shear_modes(springs, self.mass, probes, *solution)
            return solution

        return solve

    def storey_stiffness(self, values: np.ndarray) -> np.ndarray:
        return (values[:, self.factor_of_storey] * self.stiffness)[:, None]

    def ground_influence(self, locations: Sequence[Location]) -> np.ndarray:
        return np.array([location.sign_in_plane for location in locations])

    def fingerprint(self) -> str:
        # Twelve digits, so that "1000 t" and 1e6 are the same building.
        numbers = [f"{value:.12g}" for value in (*self.mass, *self.stiffness)]
        return hashlib.sha256(repr((numbers, self.factor_of_storey)).encode()).hexdigest()

    def _floor(self, location: Location) -> int:
        top = len(self.mass)
        if location.floor is None or not 0 <= location.floor <= top:
            raise InputError(
                f"{location} does not exist in this {top}-storey shear building",
                f"Give a floor from 1 to {top}, or 0 for the base.",
                code="bad_value",
            )
        return location.floor


def storey_factor_names(factor_of_storey: Sequence[int]) -> list[str]:
    names = []
    for factor in range(max(factor_of_storey) + 1):
        storeys = [storey for storey, index in enumerate(factor_of_storey, 1) if index == factor]
        if len(storeys) == 1:
            names.append(f"storey {storeys[0]}")
        elif storeys[-1] - storeys[0] == len(storeys) - 1:
            names.append(f"storeys {storeys[0]}–{storeys[-1]}")
        else:
            names.append("storeys " + ", ".join(map(str, storeys)))
    return names


@kernel
def _shear_modes(
    springs: np.ndarray,
    mass: np.ndarray,
    probes: np.ndarray,
    frequency: np.ndarray,
    shapes: np.ndarray,
    participation: np.ndarray,
) -> None:
    count, storeys = springs.shape
    spring = np.empty((storeys + 1, WIDTH))
    diagonal, beside = np.empty((storeys, WIDTH)), np.empty((storeys, WIDTH))
    products = np.empty((storeys, probes.shape[1], WIDTH))
    store(spring, storeys, 0.0)
    for first in range(0, count, WIDTH):
        for lane in range(WIDTH):
            for i in range(storeys):
                spring[i, lane] = springs[min(first + lane, count - 1), i]
        for i in range(storeys):
            above = load(spring, i + 1)
            store(diagonal, i, (load(spring, i) + above) * (1 / mass[i]))
            store(beside, i, above * (-1 / np.sqrt(mass[i] * mass[min(i + 1, storeys - 1)])))
            for vector in range(probes.shape[1]):
                store(products, (i, vector), probes[i, vector])
        diagonalise(diagonal, beside, products)
        write_modes(diagonal, products, first, frequency, shapes, participation)


def storey_factors(storeys: int, groups: Sequence[Sequence[int]]) -> list[int]:
    """Each storey's factor, numbered by their lowest storeys whatever the order of `groups`."""
    lowest_of = {storey: min(group) for group in groups for storey in group}
    leaders = [lowest_of.get(storey, storey) for storey in range(1, storeys + 1)]
    return np.unique(leaders, return_inverse=True)[1].tolist()
