"""The equations of motion of a general model, once its constraints are applied."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from shm_update.messages import InputError
from shm_update.models.eigen import Eigensolver, Unstable, to_hertz
from shm_update.models.places import Places
from shm_update.models.structure import Modes

_HASHED_FROM = 1e-7  # of the diagonal; smaller entries may be rounding, which varies by machine


@dataclass(frozen=True, eq=False)
class System:
    """All but the stiffness: the freedoms, their masses, and how constraints tie them."""

    places: Places
    free_mass: sparse.csr_array  # (freedoms, freedoms)
    motion: sparse.csr_array  # (freedoms, equations)

    def constrained(self, matrix: sparse.csr_array) -> sparse.csr_array:
        return sparse.csr_array(self.motion.T @ matrix @ self.motion)

    @cached_property
    def eigensolver(self) -> Eigensolver:
        return Eigensolver(self.constrained(self.free_mass))

    @cached_property
    def ground_load(self) -> np.ndarray:
        """M r, with what the supports pass on through the mass of elements."""
        return self.motion.T @ (self.free_mass @ np.nan_to_num(self.places.influence))

    @property
    def knows_ground_load(self) -> bool:
        return not np.isnan(self.places.influence[self.free_mass.diagonal() > 0]).any()

    @property
    def modal_mass(self) -> float:
        moving = self.places.influence * (np.diff(self.motion.indptr) > 0)
        total = np.nan_to_num(moving) @ self.free_mass @ np.nan_to_num(moving)
        if total == 0:
            total = self.eigensolver.mass.trace()
        return float(total) / max(len(self.places.floors), 1)

    def modes(
        self, values: np.ndarray, vectors: np.ndarray, readings: sparse.csr_array, modal_mass: float
    ) -> Modes:
        """From (samples, modes) eigenvalues and (samples, equations, modes) unit-mass vectors."""
        rows, root = vectors.transpose(0, 2, 1), np.sqrt(modal_mass)
        shapes = np.ascontiguousarray(rows @ readings.toarray().T * root)
        return Modes(to_hertz(values), shapes, rows @ self.ground_load / root)

    def unstable(self, failure: Unstable, factors: str | None = None) -> InputError:
        where = ""
        if failure.equation is not None:
            follows = self.motion[:, [failure.equation]].toarray()[:, 0] == 1
            has_one_equation = np.diff(self.motion.indptr) == 1
            where = f", near {self.places.freedoms[np.argmax(follows & has_one_equation)]}"
        if failure.contrast:
            return InputError(
                f"a spring or member{where}, is {failure.contrast:.0e} times stiffer than is usual "
                "in the model, so rounding swamps the stiffness around it",
                "Tie its nodes with `equalDOF` or `rigidLink` instead, or make it softer: a "
                "million times its neighbours' stiffness is rigid enough.",
            )
        if factors:
            return InputError(
                f"the model buckles or is a mechanism at {factors}{where}",
                "Raise the lower bound of `stiffness_factor` in [priors].",
                code="bad_value",
            )
        return InputError(
            f"the model is a mechanism: its stiffness is not positive definite{where}",
            "Check the supports, and fix each freedom that nothing holds. A far too stiff spring "
            "can also cause this.",
        )


@dataclass(frozen=True, eq=False)
class Stiffness:
    """K(θ) = fixed + Σ θⱼ parts[j]."""

    fixed: sparse.csr_array
    parts: tuple[sparse.csr_array, ...]

    def at(self, factors: np.ndarray) -> sparse.csr_array:
        return sum((f * part for f, part in zip(factors, self.parts, strict=True)), self.fixed)


def in_use(*matrices: sparse.csr_array) -> np.ndarray:
    """The rows that have mass or stiffness. Programs leave the others in for unused freedoms."""
    return np.flatnonzero(sum(abs(matrix).sum(axis=1) for matrix in matrices))


def describe(names: Sequence[str], factors: np.ndarray) -> str:
    if np.all(factors == factors[0]):
        return f"all factors = {factors[0]:.4g}"
    return ", ".join(f"{name} = {value:.4g}" for name, value in zip(names, factors, strict=True))


def fingerprint(names: Sequence[str], system: System, stiffness: Stiffness) -> str:
    """A hash to seven digits, blind to the rounding that differs between machines."""
    digest = hashlib.sha256(repr(tuple(names)).encode())
    mass = system.eigensolver.mass
    whole = stiffness.at(np.ones(len(names)))
    matrices_and_scales = [(mass, mass), (whole, whole)]
    matrices_and_scales += [(part, whole) for part in stiffness.parts]
    for matrix, scale in matrices_and_scales:
        entries = matrix.sorted_indices().tocoo()
        root = np.sqrt(abs(scale.diagonal()))
        kept = abs(entries.data) > _HASHED_FROM * root[entries.row] * root[entries.col]
        table = np.array([entries.row, entries.col, entries.data])[:, kept]
        digest.update(table.astype("<f4").tobytes())
    return digest.hexdigest()
