"""A model given as matrices by any finite-element program."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy import sparse

from shm_update.messages import InputError
from shm_update.models.general import MOST_MODES
from shm_update.models.linear import LinearModel
from shm_update.models.matrix_files import NEGLIGIBLE_ENTRY, read_symmetric, read_vector
from shm_update.models.places import Places
from shm_update.models.spec import StructureSpec
from shm_update.models.structure import Structure
from shm_update.models.system import Stiffness, System, in_use
from shm_update.records.location import Location

_MASS_ROUNDING = 1.001  # allows for entries that were written with few digits
_HELD = 1e-4  # a row whose sum is above this share of its diagonal has a spring to the ground


class MatrixModel(LinearModel):
    def __init__(self, spec: StructureSpec) -> None:
        assert spec.mass_matrix and spec.stiffness_matrices
        mass = read_symmetric(spec.mass_matrix)
        _check_mass(mass, spec.mass_matrix)
        size = mass.shape[0]
        parts = [read_symmetric(file, size) for file in spec.stiffness_matrices.values()]
        fixed = sparse.csr_array((size, size))
        if spec.fixed_stiffness:
            fixed = read_symmetric(spec.fixed_stiffness, size)
        nominal = sum(parts, fixed)
        motion = sparse.eye_array(size, format="csr")[:, in_use(mass, nominal)]
        system = System(_places(spec, nominal), mass, motion)
        stiffness = Stiffness(system.constrained(fixed), tuple(map(system.constrained, parts)))
        super().__init__(list(spec.stiffness_matrices), system, stiffness, MOST_MODES)

    def shaken_along(self, base: Location) -> Structure:
        if base.azimuth:
            raise InputError(
                f"matrices do not tell which way the sensor on {base} points",
                "Leave its `direction` out. `ground_influence` says how the ground moves.",
                code="bad_value",
            )
        return self


def _check_mass(mass: sparse.csr_array, file: Path) -> None:
    """A positive semi-definite matrix has |Mᵢⱼ| ≤ √(Mᵢᵢ Mⱼⱼ)."""
    entries = mass.tocoo()
    root = np.sqrt(np.maximum(mass.diagonal(), 0))
    limit = _MASS_ROUNDING * root[entries.row] * root[entries.col]
    limit += NEGLIGIBLE_ENTRY * root.max() ** 2
    for at in np.flatnonzero(abs(entries.data) > limit)[:1]:
        raise InputError(
            f"{entries.data[at]:g} gives the model a negative mass",
            "Check the export of the mass matrix.",
            file,
            f"row {entries.row[at] + 1}, column {entries.col[at] + 1}",
            code="bad_file",
        )


def _places(spec: StructureSpec, stiffness: sparse.csr_array) -> Places:
    size = stiffness.shape[0]
    freedoms = tuple(Location(dof=row + 1) for row in range(size))
    floors = tuple(Location(dof=floor) for floor in spec.floors or () if isinstance(floor, int))
    if not floors and _is_shear_building(stiffness):
        floors = freedoms
    if spec.ground_influence:
        influence = read_vector(spec.ground_influence, size)
    else:
        on_floors = np.isin(np.arange(1, size + 1), [floor.dof or 0 for floor in floors])
        influence = np.where(on_floors, 1.0, np.nan)
    return Places(freedoms, [[floor] for floor in floors], influence)


def _is_shear_building(stiffness: sparse.csr_array) -> bool:
    """Whether this is a chain of springs that is held below its first row only."""
    held = abs(stiffness.sum(axis=1)) > _HELD * abs(stiffness.diagonal())
    return not sparse.triu(stiffness, 2).count_nonzero() and not held[1:].any()
