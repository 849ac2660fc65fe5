"""A structure and a likelihood as a sampling problem: priors, and ln L of the sampled values."""

from __future__ import annotations

import copy
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Generic, Self, TypeVar

import numpy as np

from shm_update.inference import PriorTransform
from shm_update.likelihood import Likelihood
from shm_update.messages import InputError
from shm_update.models import Modes, Structure
from shm_update.models.parameters import Prior
from shm_update.numerics.simd import WIDTH
from shm_update.updating.search.fisher_scoring import Surface

_T = TypeVar("_T")
_R = TypeVar("_R")
_L = TypeVar("_L", bound=Likelihood)
_LARGEST_CHUNK = 1024  # samples: bounds the memory of mode shapes
_SECONDS_WORTH_A_THREAD = 7e-4  # handing over less costs more than it saves


class Problem(Generic[_L]):
    """The structure's parameters come first, then the likelihood's. Fixed ones are not sampled.

    Use as a context manager: it owns threads, and perhaps the structure's processes.
    """

    def __init__(
        self, structure: Structure, priors: Sequence[Prior], likelihood: _L, workers: int = 1
    ) -> None:
        self.structure, self._structure_priors, self.workers = structure, priors, workers
        self._take(likelihood)
        self._threads, self._seconds_a_sample = ThreadPoolExecutor(workers), 0.0

    def _take(self, likelihood: _L) -> None:
        self.likelihood, structure, priors = likelihood, self.structure, self._structure_priors
        self._solve = likelihood.solver(structure)
        self.unknowns = dict(zip(map(str, structure.parameters), priors, strict=True))
        self.unknowns |= likelihood.unknowns
        self._fixed = np.array([prior.fixed or 0.0 for prior in self.unknowns.values()])
        self._free = np.flatnonzero([prior.fixed is None for prior in self.unknowns.values()])
        self.names = [name for name, prior in self.unknowns.items() if prior.fixed is None]
        if not self.names:
            raise InputError("every parameter is fixed", "Give one a range.", place="priors")
        self.priors = [self.unknowns[name].distribution() for name in self.names]
        self.transform = PriorTransform(self.priors)
        self._own = len(priors)
        self.structure_columns = np.flatnonzero(self._free < self._own)
        widths = np.arange(self._own, len(self._fixed))[likelihood.widths]
        self.width_columns = np.flatnonzero(np.isin(self._free, widths))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        self._threads.shutdown()
        self.structure.close()

    def with_likelihood(self, likelihood: _L) -> Self:
        """The same structure, on the same threads."""
        other = copy.copy(self)
        other._take(likelihood)
        return other

    def split(self, sampled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The structure's values and the likelihood's, with the fixed ones put in."""
        values = sampled
        if len(self._free) < len(self._fixed):
            values = np.tile(self._fixed, (len(sampled), 1))
            values[:, self._free] = sampled
        return np.ascontiguousarray(values[:, : self._own]), values[:, self._own :]

    def models(self, sampled: np.ndarray) -> tuple[Modes, np.ndarray]:
        """What the likelihood's methods take."""
        structure, own = self.split(sampled)
        return self._solve(structure), own

    def models_at(self, points: np.ndarray) -> tuple[Modes, np.ndarray]:
        """The same, for points in standard normal space."""
        return self.models(self.transform.to_parameters(points))

    def stiffness_factors(self, sampled: np.ndarray) -> np.ndarray:
        return self.structure.stiffness_factors(self.split(sampled)[0])

    def surface(self, blur: float = 0) -> Surface:
        return Surface(self.likelihood.blurred(blur) if blur else self.likelihood, self.models_at)

    def each(self, function: Callable[[_T], _R], items: Sequence[_T]) -> list[_R]:
        """`function` of each item, on the problem's threads."""
        return list((self._threads.map if self.workers > 1 else map)(function, items))

    def log_likelihood(self, sampled: np.ndarray) -> np.ndarray:
        """(samples, parameters) to (samples,). No row depends on how the batch is shared out."""
        count = len(sampled)
        worth = int(count * self._seconds_a_sample / _SECONDS_WORTH_A_THREAD)
        threads = min(max(worth, 1), self.workers)
        share = -(-count // (threads * WIDTH)) * WIDTH
        if count <= share:
            return self._evaluate(sampled)
        others = [
            self._threads.submit(self._evaluate, sampled[first : first + share])
            for first in range(share, count, share)
        ]
        own = self._evaluate(sampled[:share])
        return np.concatenate([own, *(other.result() for other in others)])

    def _evaluate(self, sampled: np.ndarray) -> np.ndarray:
        found, started = np.zeros(len(sampled)), time.perf_counter()
        for first in range(0, len(sampled), _LARGEST_CHUNK):
            rows = slice(first, first + _LARGEST_CHUNK)
            found[rows] = self.likelihood(*self.models(sampled[rows]))
        self._seconds_a_sample = (time.perf_counter() - started) / max(len(sampled), 1)
        return found
