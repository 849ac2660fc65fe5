"""What every kind of structure offers: its modes, at chosen places, for any stiffness factors."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shm_update.messages import Notice


@dataclass(frozen=True)
class Location:
    """Where a channel measures: a floor, a node and direction, or a matrix row (from 1).

    Floor 0 is the base: it has no modal motion and follows the ground.
    """

    floor: int | None = None
    node: int | None = None
    direction: int | None = None
    dof: int | None = None

    @property
    def is_base(self) -> bool:
        return self.floor == 0

    def __str__(self) -> str:
        if self.floor is not None:
            return f"floor {self.floor}"
        if self.dof is not None:
            return f"dof {self.dof}"
        return f"node {self.node}, direction {self.direction}"


class Modes(NamedTuple):
    """The lowest modes of a batch of structures, in rising order, as C-contiguous float64.

    Shapes are scaled so that φᵀMφ is the structure's `modal_mass`; their sign is arbitrary.
    """

    frequency: np.ndarray  # (samples, modes), Hz
    shapes: np.ndarray  # (samples, modes, locations)
    participation: np.ndarray  # (samples, modes): Γ = φᵀMr / φᵀMφ, r the ground's influence


ModalSolver = Callable[[np.ndarray], Modes]
"""Takes (samples, factors). Safe to call from several threads; a row's result depends on that
row alone."""


class Structure(ABC):
    """A linear structure whose stiffness is set by a few factors, each nominally 1."""

    factor_names: tuple[str, ...]
    factor_of_storey: tuple[int, ...]
    """The factor behind each row of the stiffness table. Without storeys: one row a factor."""
    has_storeys: bool
    mode_count: int
    """How many modes a solver can return."""
    modal_mass: float
    """φᵀMφ in kg: the mean floor mass."""
    floors: tuple[Location, ...]
    """The places, lowest first, where shapes are drawn, floor forces act and sensors may go."""
    slow_because: str | None = None
    """Why a prepared structure cannot run on compiled code, to show with the time estimate."""

    @abstractmethod
    def solver(self, locations: Sequence[Location], modes: int) -> ModalSolver:
        """The lowest `modes` modes at `locations`. Raises `InputError` for an unknown place."""

    @abstractmethod
    def ground_influence(self, locations: Sequence[Location]) -> np.ndarray:
        """How far each location moves when the ground moves by 1."""

    @abstractmethod
    def fingerprint(self) -> str:
        """A hash of masses, nominal stiffness and factors: equal for the same structure."""

    def prepared(
        self, lowest: np.ndarray, highest: np.ndarray, top_frequency: float, workers: int
    ) -> Structure:
        """The form to sample on: accurate to `top_frequency` for factors within these bounds."""
        return self

    def verify(self, factors: np.ndarray, modes: int) -> tuple[dict[str, float], list[Notice]]:
        """Errors of an approximate form against its source at `factors`, and any warnings."""
        return {}, []

    def close(self) -> None:  # noqa: B027
        """End any worker processes."""
