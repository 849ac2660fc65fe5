"""What models of any shape share, whether they come as matrices or from OpenSees."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from shm_update.messages import InputError
from shm_update.models.close_modes import CLOSE, EQUAL, groups_within, references
from shm_update.models.eigen import MASSLESS_RATIO, Unstable, to_hertz
from shm_update.models.reduction import WHOLE_UP_TO
from shm_update.models.structure import ModalSolver, Modes, Structure
from shm_update.models.system import Stiffness, System, describe, fingerprint
from shm_update.notices import Notice
from shm_update.records.location import Location

MOST_MODES = 100  # far more than a record shows, and few enough to find quickly
_SOFTEST = 0.01  # of a factor's upper bound: a prior may start at 0, where there are no modes
_LARGE = 2_500  # equations; beyond them a factorisation is slow, so few are made
_MOST_DRAWS = 10  # of the posterior, to check a reduced model at; each costs a full solution
_MOST_DRAWS_IF_LARGE = 2  # since a large model's full solution is slow
_FREQUENCY_TOLERANCE = 1e-3  # the 0.1 % that a reduced model is built to keep
_MAY_MIX = 0.01  # modes whose frequencies differ by less than this share have no distinct shapes
_SPARE_MODES = 2  # above those that are checked, since the highest may mix with them
# Multiples of the band's top, for a mode's frequency at the prior's centre. Both are judgements.
_NEAR_THE_BAND = 2  # a lower mode is kept, since its tail reaches into the band
_OUT_OF_REACH = 4  # a higher mode would enter the band only at a sixteenth of the stiffness


class FullModel(Structure):
    """A model with all its equations. `prepared` gives the form that is fast enough to sample."""

    factors_follow_storeys = False

    def __init__(
        self, names: Sequence[str], system: System, stiffness: Stiffness, most_modes: int
    ) -> None:
        self.system, self.stiffness = system, stiffness
        self.factor_names = tuple(names)
        self.factor_of_storey = tuple(range(len(names)))
        self.floors = tuple(
            members[0] if len(members) == 1 else Location(floor=floor)
            for floor, members in enumerate(system.places.floors, 1)
        )
        system.places.readings(self.floors, system.motion)
        if not len(system.eigensolver.carrying):
            raise InputError("the model has no mass that can move", "Give its floors their mass.")
        for name, part in zip(names, stiffness.parts, strict=True):
            if not part.count_nonzero():
                raise InputError(
                    f"the factor {name!r} does not change the model's stiffness",
                    "Apply it to some members, or remove it.",
                    code="bad_value",
                )
        try:
            values, vectors = system.eigensolver.lowest(
                stiffness.at(np.ones(len(names))), most_modes
            )
        except Unstable as failure:
            raise system.unstable(failure) from None
        self.mode_count = int(np.sum(values < MASSLESS_RATIO * values[0]))
        self.modal_mass = system.modal_mass
        self._nominal = values[: self.mode_count], vectors[:, : self.mode_count]
        self._more_modes = self.mode_count == most_modes < len(system.eigensolver.carrying)

    @property
    def is_large(self) -> bool:
        return self.system.motion.shape[1] > _LARGE

    def few(self, factors: np.ndarray) -> np.ndarray:
        """As many of the draws as are worth solving the full model for."""
        count = min(len(factors), _MOST_DRAWS_IF_LARGE if self.is_large else _MOST_DRAWS)
        return factors[np.linspace(0, len(factors) - 1, count).astype(int)]

    @abstractmethod
    def assembled(self, factors: np.ndarray) -> tuple[System, sparse.csr_array]:
        """The model at `factors`, as its source gives it."""

    def own_frequencies(self, factors: np.ndarray, modes: int) -> np.ndarray:
        """Up to `modes` frequencies from the source's own eigen-solver, if it has one."""
        return np.empty(0)

    def errors_against_source(self, modes: int) -> Iterator[tuple[str, float]]:
        """Named errors against a source that can give only the nominal model's frequencies."""
        return iter(())

    def full_modes(self, factors: np.ndarray, modes: int) -> tuple[System, np.ndarray, np.ndarray]:
        """The system, eigenvalues and unit-mass vectors at `factors`."""
        if np.all(factors == 1) and modes <= len(self._nominal[0]):
            return self.system, self._nominal[0][:modes], self._nominal[1][:, :modes]
        system, stiffness = self.assembled(factors)
        return system, *self.solved(system, stiffness, factors, modes)

    def solved(
        self, system: System, stiffness: sparse.csr_array, factors: np.ndarray, modes: int
    ) -> tuple[np.ndarray, np.ndarray]:
        try:
            return system.eigensolver.lowest(stiffness, modes)
        except Unstable as failure:
            raise system.unstable(failure, describe(self.factor_names, factors)) from None

    def solver(self, locations: Sequence[Location], modes: int) -> ModalSolver:
        places = self.system.places
        places.readings(locations, self.system.motion)

        def one(factors: np.ndarray) -> Modes:
            system, values, vectors = self.full_modes(factors, modes)
            readings = places.readings(locations, system.motion)
            return system.modes(values[None], vectors[None], readings, self.modal_mass)

        return lambda factors: stacked([one(row) for row in factors], modes, len(locations))

    def ground_influence(self, locations: Sequence[Location]) -> np.ndarray:
        influence = self.system.places.ground_influence(locations)
        if np.isnan(influence).any() or not self.system.knows_ground_load:
            raise InputError(
                "it is not known how the ground's motion loads these matrices",
                "Give `ground_influence` in [structure]: a vector with 1 for each row that "
                "translates with the ground, and 0 for the others.",
                code="missing_key",
            )
        return influence

    def fingerprint(self) -> str:
        return fingerprint(self.factor_names, self.system, self.stiffness)

    @cached_property
    def nominal_frequency(self) -> np.ndarray:
        return to_hertz(self._nominal[0])

    def close_groups(self, modes: int) -> list[range]:
        # The highest modes of a chain of springs crowd together, but never cross or turn.
        if not sparse.triu(self.stiffness.at(self.nominal), 2).count_nonzero():
            return groups_within(self.nominal_frequency[:modes], EQUAL)
        return groups_within(self.nominal_frequency[:modes], CLOSE)

    def overlap_readings(self, count: int) -> np.ndarray:
        """(count, equations): times a vector, its overlaps with the lowest nominal modes."""
        mass = self.system.eigensolver.mass
        vectors = references(self.nominal_frequency, self._nominal[1], mass.diagonal())
        return (mass @ vectors[:, :count]).T / np.sqrt(self.modal_mass)

    def modes_needed(self, lowest: np.ndarray, highest: np.ndarray, top_frequency: float) -> int:
        """How many modes to keep: those in or near the band at the prior's centre, those that
        can enter it elsewhere in the prior, and at least one above it."""
        if self.system.motion.shape[1] <= WHOLE_UP_TO:
            return self.mode_count
        nominal = self.nominal_frequency
        if self._more_modes and nominal[-1] < top_frequency:
            raise InputError(
                f"the model has more than {len(nominal)} modes below {top_frequency:.4g} Hz",
                "Lower the top of the band (of a simulation: its sampling rate), or lump the mass.",
                code="too_large",
            )
        middle = to_hertz(self.full_modes(np.sqrt(lowest * highest), self.mode_count)[1])
        softest = middle
        if np.any(lowest < highest):
            softest = to_hertz(self.full_modes(lowest, self.mode_count)[1])
        limits = [1, _NEAR_THE_BAND, _OUT_OF_REACH]
        inside, near, within_reach = np.searchsorted(middle / top_frequency, limits).tolist()
        can_enter = min(int(np.sum(softest < top_frequency)), within_reach)
        needed = min(max(inside + 1, near, can_enter), self.mode_count)
        # Equal modes are kept together, since one of them alone is an arbitrary mix of both.
        return next(group.stop for group in groups_within(middle, EQUAL) if group.stop >= needed)

    def compare(
        self, draws: np.ndarray, modes: int, reduced: tuple[np.ndarray, np.ndarray] | None
    ) -> tuple[dict[str, float], list[Notice]]:
        """The largest errors at `draws` of the `reduced` (draws, modes) frequencies and
        (draws, equations, modes) unit-mass vectors; without them, of the full model's own."""
        largest: dict[str, float] = {}
        try:
            for draw, point in enumerate(draws):
                at_point = (reduced[0][draw], reduced[1][draw]) if reduced else None
                for name, error in self._errors(point, modes, at_point):
                    largest[name] = float(np.maximum(largest.get(name, 0), error))
            largest |= self.errors_against_source(modes)
        except InputError as failure:
            # Sampling is done, and its result must not be lost because the model's file has gone.
            message = f"The model was not checked at the posterior. {failure}"
            return {}, [Notice("not_verified", message)]
        finally:
            self.close()
        return largest | {"draws": float(len(draws))}, _notices(largest)

    def _errors(
        self, factors: np.ndarray, modes: int, reduced: tuple[np.ndarray, np.ndarray] | None
    ) -> Iterator[tuple[str, float]]:
        system, values, exact = self.full_modes(factors, min(modes + _SPARE_MODES, self.mode_count))
        hertz = used = to_hertz(values)
        if reduced:
            used, vectors = reduced
            yield "frequency_error", abs(used / hertz[:modes] - 1).max()
            alike = abs(hertz[:, None] / hertz[:modes] - 1) < _MAY_MIX
            mass = system.eigensolver.mass
            rest = vectors - exact @ (alike * (exact.T @ (mass @ vectors)))
            yield "shape_error", np.sqrt(abs(np.sum(rest * (mass @ rest), axis=0)).max())
        of_source = self.own_frequencies(factors, modes)
        if len(of_source):
            yield "opensees_frequency_error", abs(used[: len(of_source)] / of_source - 1).max()


def _notices(errors: dict[str, float]) -> list[Notice]:
    if (error := errors.get("frequency_error", 0)) > _FREQUENCY_TOLERANCE:
        message = (
            f"At the posterior, the reduced model's frequencies are up to {100 * error:.2f} % "
            "from the full model's. Narrow the prior of `stiffness_factor` around the result and "
            "run again."
        )
        return [Notice("reduction_error", message)]
    if (error := errors.get("opensees_frequency_error", 0)) > _FREQUENCY_TOLERANCE:
        message = (
            f"OpenSees's own eigen-solver gives frequencies up to {100 * error:.2f} % from those "
            "of the model's matrices, which were used. Check the model for chained constraints (a "
            "retained node that is itself constrained), which that solver does not follow."
        )
        return [Notice("opensees_mismatch", message)]
    return []


def stacked(rows: Sequence[Modes], modes: int, locations: int) -> Modes:
    none = Modes(np.empty((0, modes)), np.empty((0, modes, locations)), np.empty((0, modes)))
    return Modes(*(np.concatenate(parts) for parts in zip(none, *rows, strict=True)))


def usable_box(lowest: np.ndarray, highest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    highest = np.asarray(highest, dtype=float)
    return np.maximum(lowest, _SOFTEST * np.minimum(highest, 1)), highest
