"""What every kind of structure offers: its modes at sensors, for any values of its parameters."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from shm_update.messages import InputError
from shm_update.models.drawing import Drawing
from shm_update.models.outline import Outline, ReportedQuantity
from shm_update.models.parameters import Form, Parameter
from shm_update.notices import Notice
from shm_update.records.location import Location


class Modes(NamedTuple):
    """The lowest modes of a batch of structures, in rising order, as C-contiguous float64.

    Shapes are scaled so that φᵀMφ is the structure's `modal_mass`; their sign is arbitrary.
    """

    frequency: np.ndarray  # (samples, modes), Hz
    shapes: np.ndarray  # (samples, modes, locations)
    participation: np.ndarray  # (samples, modes): Γ = φᵀMr / φᵀMφ, r the ground's influence


class FloorModes(NamedTuple):
    """The same modes at the centre of every floor's plan. Each array starts with (samples, modes)
    and, but for `frequency`, ends with the structure's directions."""

    frequency: np.ndarray
    shapes: np.ndarray  # (samples, modes, floors from 0, directions)
    participation: np.ndarray  # Γ, for the ground's motion in each direction
    participating_mass: np.ndarray  # as a share of all the mass


ModalSolver = Callable[[np.ndarray], Modes]
"""Takes (samples, parameters). Safe to call from several threads; a row's result depends on that
row alone."""

ChangedSolver = Callable[[np.ndarray, np.ndarray | None], Modes]
"""Takes also (samples, factors): what the stiffness behind each factor is multiplied by. A row may
go on with (details, x and y, storeys) for the structure's `damage_details`, and then with ln of the
stiffness of its `soil_springs`. In these, 0 is no change."""


class Structure(ABC):
    """A linear structure set by named parameters. By default they are its stiffness factors."""

    factor_names: tuple[str, ...]
    factor_of_storey: tuple[int, ...]
    """The factor behind each row of the stiffness table. Without storeys: one row a factor."""
    factors_follow_storeys: bool
    """If not, they are known by their names alone."""
    mode_count: int
    """How many modes a solver can return."""
    modal_mass: float
    """φᵀMφ in kg: the mean floor mass."""
    floors: tuple[Location, ...]
    """The places, lowest first, where shapes are drawn, floor forces act and sensors may go."""
    slow_because: str | None = None
    """Why a prepared structure cannot run on compiled code, to show with the time estimate."""
    prefers_modes: bool = False
    """Whether to update it from modes unless the job says otherwise, since spectra take long."""
    remarks: tuple[str, ...] = ()
    """What was made of the user's model, such as where its script was stopped."""
    damage_details: tuple[str, ...] = ()
    """What else a storey's damage may change: ln of the stiffness of its "beams" or "walls" alone,
    or the "shift" of its centre of stiffness as a share of the plan."""
    soil_springs: int = 0
    """How many springs of the soil may change between surveys."""
    storey_error: float = 0.0
    """The sd of a storey's ln stiffness that no value of the parameters accounts for."""
    base_moves: bool = False
    """Whether its modes can move floor 0. If not, a solver gives 0 there."""
    floors_may_bend: bool = False
    """Whether they may do so in their own plane, though the model takes them as rigid."""
    directions: tuple[str, ...] = ("x",)
    heights: tuple[float, ...] = ()
    plans: tuple[tuple[float, ...], ...] = ()
    floor_names: tuple[str, ...] = ()
    """These four are as in `Outline`."""

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(map(Parameter, self.factor_names))

    @property
    def forms(self) -> tuple[Form, ...]:
        """Those that a result always lists, the most general one first."""
        return (Form({}, {}),)

    def suspects(self, form: Form) -> list[Form]:
        """Rarer forms, which have something that this one lacks."""
        return []

    def rivals(self, form: Form) -> list[Form]:
        """The forms that may give the same motion by another cause. No climb leads to them."""
        return []

    def neighbours(self, form: Form) -> list[Form]:
        """The forms that differ so little from this one that a climb can start from its peak."""
        return []

    @property
    def nominal(self) -> np.ndarray:
        return np.array([parameter.nominal for parameter in self.parameters])

    @property
    def quantities(self) -> tuple[ReportedQuantity, ...]:
        """The rows of its stiffness table."""
        return tuple(
            ReportedQuantity(factor, row if self.factors_follow_storeys else None, "x", "", "job")
            for row, factor in enumerate(self.factor_of_storey, 1)
        )

    @property
    def example(self) -> np.ndarray:
        """The values that a simulation takes, before its stiffness factors."""
        return self.nominal

    def example_with(self, factors: np.ndarray) -> np.ndarray:
        """The example's parameters at these (..., factors), which `prepared` must cover."""
        return factors

    def rows_of_storeys(self, by_storey: list[float]) -> list[float]:
        """One factor for each storey, as one for each row of the stiffness table."""
        return by_storey

    @property
    def sensor_sites(self) -> tuple[tuple[Location, ...], ...]:
        """By floor, where a sensor may go. Its first sites, one a direction, fix its motion."""
        return tuple((Location(floor=floor + 1),) for floor in range(len(self.floors)))

    @property
    def base_sites(self) -> tuple[Location, ...]:
        """Where sensors on floor 0 go: one for each direction of sway."""
        if len(self.directions) == 1:
            return (Location(floor=0),)
        return Location(floor=0, azimuth=0.0), Location(floor=0, azimuth=90.0)

    @property
    def outline(self) -> Outline:
        return Outline(
            self.factor_names,
            self.quantities,
            tuple(map(str, self.floors)),
            directions=self.directions,
            heights=self.heights,
            plans=self.plans,
            floor_names=self.floor_names,
            remarks=self.remarks,
        )

    def drawing(self, sensors: Sequence[Location]) -> Drawing | None:
        """The structure as a wire frame, if it knows its shape."""
        return None

    def stiffness_factors(self, values: np.ndarray) -> np.ndarray:
        """(samples, parameters) to the (samples, factors) that are reported."""
        return values

    def first_mode_limits(self) -> tuple[float, float] | None:
        """In Hz, where these follow from the structure's size and not from the job's priors."""
        return None

    def storey_stiffness(self, values: np.ndarray) -> np.ndarray | None:
        """(samples, directions, storeys) in N/m, and N m for twist; None if there are no storeys.

        It is storey shear over the drift under its floor's centre of mass, on a fixed base, under
        forces in proportion to mass times height.
        """
        return None

    def on_soil(self, values: np.ndarray) -> np.ndarray:
        """By sample: whether its foundation gives."""
        return np.zeros(len(values), dtype=bool)

    def close_groups(self, modes: int) -> list[range]:
        """The lowest nominal modes, in groups that a change of stiffness can mix."""
        return [range(mode, mode + 1) for mode in range(modes)]

    def tracking_solver(
        self, locations: Sequence[Location], modes: int, references: int
    ) -> ModalSolver:
        """For a structure with close modes: a solver that gives `close_modes.TrackedModes`."""
        raise NotImplementedError

    def changed_solver(self, locations: Sequence[Location], modes: int) -> ChangedSolver:
        """A solver for the structure after damage, with all else as the values have it."""
        solve = self.solver(locations, modes)
        return lambda values, factors: solve(values if factors is None else values * factors)

    def changed_factors(self, values: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """The factors that are reported of the structure that `changed_solver` solves."""
        return values * factors

    def opensees_script(self, values: np.ndarray) -> str:
        raise InputError(
            "only the built-in building can be written as a script",
            "Apply the factors in stiffness.csv to your own model.",
            code="bad_value",
        )

    def floor_modes(self, values: np.ndarray, modes: int) -> FloorModes:
        frequency, shapes, participation = self.solver(self.floors, modes)(values)
        shapes = np.pad(shapes, ((0, 0), (0, 0), (1, 0)))
        shares = participation**2 / max(len(self.floors), 1)
        return FloorModes(frequency, shapes[..., None], participation[..., None], shares[..., None])

    def shaken_along(self, base: Location) -> Structure:
        """The same structure, with the ground moving as the sensor at `base` points."""
        if base.sign_in_plane < 0:
            remedy = "Leave its `direction` out, and give it `scale = -1`."
            raise InputError(
                "this model takes its base as pointing along x", remedy, code="bad_value"
            )
        return self

    @abstractmethod
    def solver(self, locations: Sequence[Location], modes: int) -> ModalSolver:
        """The lowest `modes` modes at `locations`. Raises `InputError` for an unknown place."""

    @abstractmethod
    def ground_influence(self, locations: Sequence[Location]) -> np.ndarray:
        """How far each location moves when the ground moves by 1."""

    @abstractmethod
    def fingerprint(self) -> str:
        """A hash of masses, nominal stiffness and factors: equal for the same structure."""

    def with_lowest(self, modes: int) -> Structure:
        """The same structure with no higher modes, so that `prepared` need not keep them."""
        lower = copy.copy(self)
        lower.mode_count = min(modes, self.mode_count)
        return lower

    def prepared(
        self, lowest: np.ndarray, highest: np.ndarray, top_frequency: float, workers: int
    ) -> Structure:
        """The form to sample on: accurate to `top_frequency` for parameters within these bounds."""
        return self

    def verify(self, factors: np.ndarray, modes: int) -> tuple[dict[str, float], list[Notice]]:
        """Errors of an approximate form against its source at `factors`, and any warnings."""
        return {}, []

    def close(self) -> None:  # noqa: B027
        """End any worker processes."""
