"""The six cases of Liao, Li and Wan: one record, three sets of sensors, five or ten modes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from shm_update.jobs.spec import Job
from shm_update.models import build_structure
from shm_update.notices import Notice, warning_rows
from shm_update.studies.paper_cases.accuracy import Case
from shm_update.studies.paper_cases.conclusions import conclusions
from shm_update.studies.run_warnings import with_run_names
from shm_update.updating.examples import case_job, case_record
from shm_update.updating.results.result import RunResult
from shm_update.updating.simulate import true_factors
from shm_update.updating.update import update

CASES_FORMAT = 1  # the version of summary.json's layout
NUMBERS = range(1, 7)
MODAL = ("frequency", "damping", "force_psd")


def case_jobs(method: str, sampler: str | None, seed: int) -> dict[int, Job]:
    record = case_record(seed)
    sampling = {"method": None if str(sampler).lower() == str(method).lower() else sampler}
    return {n: case_job(n, record, method).changed(sampler=sampling) for n in NUMBERS}


def run_case(task: tuple[Job, int, int]) -> RunResult:
    """The job, its seed and its threads. The job holds its record, so a worker needs no disk."""
    return update(*task)


def true_values(job: Job) -> dict[str, np.ndarray]:
    """What the record was simulated from, by field of `Estimates`."""
    assert job.simulation
    structure = build_structure(job.structure)
    factors = true_factors(job.simulation, structure)
    modes = structure.mode_count
    return {
        "stiffness": factors,
        "frequency": structure.solver([], modes)(factors[None]).frequency[0],
        "damping": np.resize(job.simulation.damping, modes),
        "force_psd": np.resize(job.simulation.force_psd, modes),
    }


@dataclass(frozen=True)
class CaseResults:
    cases: tuple[Case, ...]

    @classmethod
    def of(cls, results: Mapping[int, RunResult], job: Job) -> CaseResults:
        truth = true_values(job)
        return cls(tuple(Case(number, results[number], truth) for number in NUMBERS))

    def case(self, number: int) -> Case:
        return self.cases[NUMBERS.index(number)]

    @property
    def method(self) -> str:
        return self.cases[0].result.method

    @property
    def sampler(self) -> str:
        return self.cases[0].result.posterior.method

    @property
    def seed(self) -> int:
        return self.cases[0].result.provenance.seed

    @property
    def warnings(self) -> list[Notice]:
        return with_run_names(
            (f"case-{case.number}", notice)
            for case in self.cases
            for notice in case.result.warnings
        )

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        cases = [
            {"run": f"case-{case.number}"}
            | case.overview()
            | {quantity: case.rows(quantity) for quantity in ("stiffness", *MODAL)}
            for case in self.cases
        ]
        return {
            "format": CASES_FORMAT,
            "method": self.method,
            "sampler": self.sampler,
            "seed": self.seed,
            "cases": cases,
            "conclusions": list(map(asdict, conclusions(self.cases))),
            "warnings": warning_rows(self.warnings),
        }
