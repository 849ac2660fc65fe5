"""A structure and a likelihood as a sampling problem: priors, and ln L of the sampled values."""

from __future__ import annotations

import copy
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Generic, Self, TypeVar

import numpy as np

from shm_update.inference import PriorTransform
from shm_update.messages import InputError
from shm_update.models import Modes, Structure
from shm_update.numerics.simd import WIDTH
from shm_update.updating.inputs import Inputs
from shm_update.updating.likelihood import Likelihood
from shm_update.updating.search.fisher_scoring import Surface

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")
_Likelihood = TypeVar("_Likelihood", bound=Likelihood)

ROWS_AT_ONCE = 1024  # samples: bounds the memory of their mode shapes
_SECONDS_WORTH_A_THREAD = 7e-4  # handing over less costs more than it saves


class Problem(Generic[_Likelihood]):
    """The unknowns are the structure's parameters, then the likelihood's nuisance parameters.

    A *sample* holds those that are not fixed. A *point* is the same in standard normal space.
    `structure` is the inputs' structure, prepared for sampling.
    Use as a context manager: it owns threads, and closes both structures.
    """

    def __init__(
        self, inputs: Inputs, structure: Structure, likelihood: _Likelihood, workers: int = 1
    ) -> None:
        self.inputs = inputs
        self.structure = structure
        self.workers = workers
        self._take(likelihood)
        self._threads = ThreadPoolExecutor(workers)
        self._seconds_a_sample = 0.0

    def _take(self, likelihood: _Likelihood) -> None:
        self.likelihood = likelihood
        self._solve = likelihood.solver(self.structure)
        parameter_names = map(str, self.structure.parameters)
        self.unknowns = dict(zip(parameter_names, self.inputs.structure_priors, strict=True))
        self._parameter_count = len(self.unknowns)
        self.unknowns |= likelihood.unknowns

        self.names = [name for name, prior in self.unknowns.items() if prior.fixed is None]
        if not self.names:
            raise InputError(
                "every parameter is fixed", "Give one a range.", place="priors", code="bad_value"
            )
        self.priors = [self.unknowns[name].distribution() for name in self.names]
        self.transform = PriorTransform(self.priors)

        self._fixed = np.array([prior.fixed or 0.0 for prior in self.unknowns.values()])
        self._free = np.flatnonzero([prior.fixed is None for prior in self.unknowns.values()])
        self.structure_columns = np.flatnonzero(self._free < self._parameter_count)
        nuisance = np.arange(self._parameter_count, len(self.unknowns))
        self.width_columns = np.flatnonzero(np.isin(self._free, nuisance[likelihood.widths]))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        self._threads.shutdown()
        self.structure.close()
        self.inputs.structure.close()

    def with_likelihood(self, likelihood: _Likelihood) -> Self:
        """The same structure, on the same threads."""
        changed = copy.copy(self)
        changed._take(likelihood)
        return changed

    def split(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The structure's values and the nuisance values, with the fixed ones put in."""
        values = samples
        if len(self._free) < len(self._fixed):
            values = np.tile(self._fixed, (len(samples), 1))
            values[:, self._free] = samples
        first_nuisance = self._parameter_count
        return np.ascontiguousarray(values[:, :first_nuisance]), values[:, first_nuisance:]

    def structure_values(self, samples: np.ndarray) -> np.ndarray:
        return self.split(samples)[0]

    def stiffness_factors(self, samples: np.ndarray) -> np.ndarray:
        return self.structure.stiffness_factors(self.structure_values(samples))

    def models(self, samples: np.ndarray) -> tuple[Modes, np.ndarray]:
        """What the likelihood's methods take: the modes, and the nuisance values."""
        values, nuisance = self.split(samples)
        return self._solve(values), nuisance

    def models_at(self, points: np.ndarray) -> tuple[Modes, np.ndarray]:
        return self.models(self.transform.to_parameters(points))

    def surface(self, blur: float = 0) -> Surface:
        likelihood = self.likelihood.blurred(blur) if blur else self.likelihood
        return Surface(likelihood, self.models_at)

    def map(self, function: Callable[[_Item], _Outcome], items: Sequence[_Item]) -> list[_Outcome]:
        """`function` of each item, on the problem's threads."""
        if self.workers == 1:
            return [function(item) for item in items]
        return list(self._threads.map(function, items))

    def log_likelihood(self, samples: np.ndarray) -> np.ndarray:
        """(samples, unknowns) to (samples,). No row depends on how the batch is shared out."""
        count = len(samples)
        threads_repaid = int(count * self._seconds_a_sample / _SECONDS_WORTH_A_THREAD)
        threads = min(max(threads_repaid, 1), self.workers)
        share = -(-count // (threads * WIDTH)) * WIDTH  # rounded up to whole SIMD vectors
        if count <= share:
            return self._evaluate(samples)
        handed_over = [
            self._threads.submit(self._evaluate, samples[first : first + share])
            for first in range(share, count, share)
        ]
        first_share = self._evaluate(samples[:share])
        return np.concatenate([first_share, *(future.result() for future in handed_over)])

    def _evaluate(self, samples: np.ndarray) -> np.ndarray:
        started = time.perf_counter()
        values = np.zeros(len(samples))
        for first in range(0, len(samples), ROWS_AT_ONCE):
            rows = slice(first, first + ROWS_AT_ONCE)
            values[rows] = self.likelihood(*self.models(samples[rows]))
        self._seconds_a_sample = (time.perf_counter() - started) / max(len(samples), 1)
        return values
