"""A linear model on a small basis: plain arrays, solved by compiled code."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.models.eigen import Unstable
from shm_update.models.general import FullModel
from shm_update.models.prepared import PreparedModel
from shm_update.models.reduction import Reduction, reduce
from shm_update.models.structure import ModalSolver
from shm_update.models.subspace import Subspace
from shm_update.notices import Notice
from shm_update.records.location import Location

# A large model's errors in the prior's corners may be this many times the usual. That halves the
# cost of a call, and leaves about 0.02 % where a building is likely to be.
_LEEWAY = 5.0


class ReducedModel(PreparedModel):
    def __init__(self, source: FullModel, reduction: Reduction, mode_count: int) -> None:
        super().__init__(source, mode_count)
        self.reduction = reduction

    @classmethod
    def over(
        cls,
        source: FullModel,
        lowest: np.ndarray,
        highest: np.ndarray,
        top_frequency: float,
        modes: int,
    ) -> ReducedModel:
        if source.is_large and np.any(lowest < highest):
            return cls(source, _in_two_steps(source, lowest, highest, top_frequency, modes), modes)
        system, stiffness = source.system, source.stiffness

        def full_modes(factors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return source.solved(system, stiffness.at(factors), factors, modes)

        mass = system.eigensolver.mass
        reduction = reduce(mass, stiffness, full_modes, lowest, highest, top_frequency)
        return cls(source, reduction, modes)

    def _solver(self, locations: Sequence[Location], modes: int, more: np.ndarray) -> ModalSolver:
        if modes > self.mode_count:
            raise ValueError(f"{modes} modes asked of a model prepared for {self.mode_count}")
        system, basis = self.source.system, self.reduction.basis
        root = np.sqrt(self.modal_mass)
        readings = system.places.readings(locations, system.motion) @ basis * root
        rows = readings, more @ basis * root, system.ground_load @ basis / root
        probes = np.ascontiguousarray(np.vstack(rows).T)
        return lambda factors: self.reduction.pencil.solve(factors, probes, modes)

    def verify(self, factors: np.ndarray, modes: int) -> tuple[dict[str, float], list[Notice]]:
        basis, draws = self.reduction.basis, self.source.few(factors)
        modes = min(modes, self.mode_count)
        size = basis.shape[1]
        solution = self.reduction.pencil.solve(draws, np.eye(size, size + 1), modes)
        vectors = basis @ solution.shapes.transpose(0, 2, 1)
        errors, notices = self.source.compare(draws, modes, (solution.frequency, vectors))
        facts = {"equations": float(len(basis)), "basis_size": float(size)}
        return facts | {"frequency_error_over_prior": self.reduction.error} | errors, notices


def _in_two_steps(
    source: FullModel, lowest: np.ndarray, highest: np.ndarray, top_frequency: float, modes: int
) -> Reduction:
    mass, box = source.system.eigensolver.mass, (lowest, highest)
    centre = source.full_modes(np.sqrt(lowest * highest), modes)[1:]
    try:
        space = Subspace(mass, source.stiffness, box, centre, top_frequency)
        small = reduce(space.mass, space.stiffness, space.lowest, *box, top_frequency, _LEEWAY)
    except Unstable as failure:
        raise source.system.unstable(failure, "some factors within the prior") from None
    return Reduction(space.basis @ small.basis, small.pencil, small.error + space.error)
