"""What a kind of data gives the pipeline, and the studies that compare or plan runs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from shm_update.jobs.spec import Job
from shm_update.messages import Progress
from shm_update.models import Location, Structure
from shm_update.models.parameters import Prior
from shm_update.notices import Notice
from shm_update.updating.data.comparison import Conditions
from shm_update.updating.data.scorer import Scorer
from shm_update.updating.inputs import Inputs
from shm_update.updating.problem import Problem
from shm_update.updating.results.record_spectra import RecordSpectra
from shm_update.updating.results.result import AnyFit, Estimates, RunResult
from shm_update.updating.sampling.sampled import Sampled
from shm_update.updating.search.peaks import Search


@dataclass(frozen=True, kw_only=True)
class Findings:
    """What the check of the samples against the data found. `RunResult` explains the fields."""

    fit: AnyFit
    plain: Estimates
    widened: Estimates | None = None
    identified: tuple[bool, ...]
    shapes: np.ndarray
    storey_stiffness: np.ndarray | None
    participating_mass: np.ndarray
    records: tuple[RecordSpectra, ...]
    sensors: Sequence[Location]
    factor_priors: dict[str, Prior] = field(default_factory=dict)  # of factors that are derived
    fit_notices: Sequence[Notice]
    identification_notices: Sequence[Notice]
    record_notices: Sequence[Notice] = ()
    rng: np.random.Generator  # the check's own stream, for any further draws


class DataKind(ABC):
    """It holds no state. `choice.py` has the one of each kind."""

    # The pipeline, in its order.

    @abstractmethod
    def read(self, job: Job, structure: Structure, progress: Progress) -> Inputs:
        """The job's data, checked against its structure."""

    @abstractmethod
    def problem(self, inputs: Any, workers: int) -> Problem:
        """Of the inputs that `read` gave."""

    def ready(self, problem: Any, checkpoint: Path | None, progress: Progress) -> Problem:
        """The problem to search."""
        return problem

    def after_search(self, problem: Any, search: Search) -> tuple[Problem, Search]:
        """The problem to sample, which may have learned from the search, and its peaks."""
        return problem, search

    def budget(self, problem: Any, search: Search, progress: Progress) -> int | None:
        """The most calls of the likelihood that sampling may take."""
        return problem.inputs.job.sampler.max_calls

    @abstractmethod
    def check(self, problem: Any, sampled: Sampled, seed: int, progress: Progress) -> Findings:
        """Test the fit, and turn the samples into the quantities that an engineer reads."""

    # Finished runs.

    @abstractmethod
    def conditions(self, result: RunResult) -> Conditions:
        """The choices that decide how a model's error shifts the estimates."""

    @abstractmethod
    def require_same_data(self, one: RunResult, other: RunResult, first: str, second: str) -> None:
        """Raise an error that names the difference, unless the evidences of these runs, of this
        kind and named `first` and `second`, can be compared."""

    @abstractmethod
    def data_text(self, result: RunResult) -> str:
        """A few words that tell its data from those of another kind."""

    @abstractmethod
    def data_facts(self, result: RunResult) -> list[tuple[str, str]]:
        """Headings with their text, on what the evidence is of."""

    @abstractmethod
    def assumptions(self, result: RunResult) -> tuple[Any, ...]:
        """All that a model is beside its structure: equal for two runs of one model."""

    # Planned runs.

    scorer: type[Scorer]
    """What predicts how much a layout of sensors will tell."""

    def with_mode_count(self, inputs: Inputs, modes: int) -> dict[str, Any]:
        """The changes of [analysis] that make a run use the lowest `modes` modes alone."""
        return {"modes": modes}
