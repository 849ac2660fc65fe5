"""What every kind of data offers the search, the sampler and the test of fit."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from shm_update.models import Location, Modes
from shm_update.models.parameters import Prior
from shm_update.models.structure import ModalSolver, Structure
from shm_update.stored import stored


@stored("MisfitMap", "edges score limit")
@dataclass(frozen=True)
class MisfitMap:
    """One record's test of fit, as normal scores: above `limit` the model does not fit."""

    edges: np.ndarray  # (regions, 2), Hz
    score: np.ndarray  # (regions, channels)
    limit: float


@dataclass(frozen=True)
class Residuals:
    p_value: float
    dispersion: float  # chi-squared per degree of freedom
    map: MisfitMap


class Likelihood(ABC):
    """Data, as a function of a structure's modes and of `unknowns` such as damping and noise.

    Each method takes a batch: `modes` at `locations`, and `own`, the (samples, unknowns) values.
    No row may depend on another, and several threads may call at once.
    """

    locations: Sequence[Location]
    mode_count: int
    unknowns: dict[str, Prior]
    height_error: float = 0.0
    """How far ln L of a `blurred` form may misjudge one peak against another."""
    widths: slice = slice(0)
    """The unknowns that set how far a mode may be misplaced. The search holds them at its blur."""

    def solver(self, structure: Structure) -> ModalSolver:
        """What gives this likelihood's `modes`."""
        return structure.solver(self.locations, self.mode_count)

    @abstractmethod
    def __call__(self, modes: Modes, own: np.ndarray) -> np.ndarray:
        """ln L of each sample."""

    @abstractmethod
    def linearised(self, modes: Modes, own: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Parts (J, r) whose Jᵀr add up to the score, and whose JᵀJ to the Fisher information.

        The batch is one point and its steps, as `finite_differences.stepped` gives them.
        """

    @abstractmethod
    def residuals(self, modes: Modes, own: np.ndarray) -> list[Residuals]:
        """The test of fit of one sample, for each record."""

    @abstractmethod
    def wanted_frequencies(
        self, modes: Modes, own: np.ndarray, count: int, fits: bool, rng: np.random.Generator
    ) -> np.ndarray:
        """(count, modes) in Hz, NaN for any: what rivals of this one sample might have."""

    def blurred(self, blur: float) -> Likelihood:
        """A smoother or quicker form, for modes that are misplaced by this share."""
        return self
