"""What every kind of data offers the search, the sampler and the test of fit."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from shm_update.models import Location, Modes
from shm_update.models.parameters import Prior
from shm_update.models.structure import ModalSolver, Structure
from shm_update.spectra.misfit import Residuals


class LeastSquares(NamedTuple):
    """Near a peak, ln L is nearly minus half the sum of the squares of some residuals."""

    residuals: Callable[[Modes], np.ndarray]  # of a batch, each over its sd
    jacobian: np.ndarray  # (residuals, unknowns), at the peak
    slope: np.ndarray  # of ln L there, were those sds the true ones


class Likelihood(ABC):
    """Data, as a function of a structure's modes and of `unknowns` such as damping and noise.

    Each method takes a batch: `modes` at `locations`, and `nuisance`, the values of the `unknowns`.
    No row may depend on another, and several threads may call at once.
    """

    locations: Sequence[Location]
    mode_count: int
    unknowns: dict[str, Prior]
    height_error: float = 0.0
    """How far ln L of a `blurred` form may misjudge one peak against another."""
    widths: slice = slice(0)
    """The unknowns that set how far a mode may be misplaced. The search holds them at its blur."""
    is_least_squares: bool = False
    """Whether it has `least_squares`."""

    def solver(self, structure: Structure) -> ModalSolver:
        """What gives this likelihood's `modes`."""
        return structure.solver(self.locations, self.mode_count)

    @abstractmethod
    def __call__(self, modes: Modes, nuisance: np.ndarray) -> np.ndarray:
        """ln L of each sample."""

    @abstractmethod
    def linearised(
        self, modes: Modes, nuisance: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Parts (J, r) whose Jᵀr add up to the score, and whose JᵀJ to the Fisher information.

        The batch is one point and its steps, as `finite_differences.stepped` gives them.
        """

    @abstractmethod
    def residuals(self, modes: Modes, nuisance: np.ndarray) -> list[Residuals]:
        """The test of fit of one sample, for each record."""

    @abstractmethod
    def wanted_frequencies(
        self, modes: Modes, nuisance: np.ndarray, count: int, fits: bool, rng: np.random.Generator
    ) -> np.ndarray:
        """(count, modes) in Hz, NaN for any: what rivals of this one sample might have."""

    @property
    def measured_count(self) -> int:
        """The modes that the data show, which a search may bring in by stages."""
        return self.mode_count

    def of_lowest(self, count: int) -> Likelihood:
        """Of the lowest `count` of those modes, where the data can be parted so."""
        return self

    def least_squares(self, modes: Modes) -> LeastSquares:
        """About a peak; the batch is as for `linearised`. With it the sampler follows a ridge from
        the peak, and need not start afar."""
        raise NotImplementedError

    def blurred(self, blur: float) -> Likelihood:
        """A smoother or quicker form, for modes that are misplaced by this share."""
        return self
