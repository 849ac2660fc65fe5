"""Measured modes as the data of a run."""

from __future__ import annotations

from typing import Any

import numpy as np

from shm_update.jobs.spec import Job
from shm_update.messages import Progress, counted, joined
from shm_update.models import Structure
from shm_update.updating.data.comparison import Conditions, band_text, wiring
from shm_update.updating.data.kind import DataKind, Findings
from shm_update.updating.data.modes.check import check_modes
from shm_update.updating.data.modes.comparison import (
    modal_conditions,
    other_base_error,
    other_modes_error,
    same_above_the_base,
    same_modes,
)
from shm_update.updating.data.modes.fit import ModalFit
from shm_update.updating.data.modes.inputs import ModalInputs, read_modes
from shm_update.updating.data.modes.problem import ModalProblem
from shm_update.updating.data.modes.scorer import ModalScorer
from shm_update.updating.results.result import RunResult
from shm_update.updating.sampling.sampled import Sampled


class ModesData(DataKind):
    scorer = ModalScorer

    def read(self, job: Job, structure: Structure, progress: Progress) -> ModalInputs:
        return read_modes(job, structure, progress)

    def problem(self, inputs: ModalInputs, workers: int) -> ModalProblem:
        return ModalProblem(inputs, workers)

    def check(
        self, problem: ModalProblem, sampled: Sampled, seed: int, progress: Progress
    ) -> Findings:
        progress("Comparing the modes", None)
        return check_modes(problem, sampled, seed)

    def conditions(self, result: RunResult) -> Conditions:
        analysis, fit = result.job["analysis"], modal_fit(result)
        band = band_text(result) if "band" in analysis else "all"
        return modal_conditions(fit.measured, fit.bases, band, analysis.get("modes"))

    def require_same_data(self, one: RunResult, other: RunResult, first: str, second: str) -> None:
        modes = modal_fit(one).measured, modal_fit(other).measured
        if same_modes(*modes):
            return
        if same_above_the_base(*modes):
            raise other_base_error(first, second)
        raise other_modes_error(self.data_text(one), self.data_text(other), first, second)

    def data_text(self, result: RunResult) -> str:
        return f"modes at {_frequencies(result, digits=5)} Hz"

    def data_facts(self, result: RunResult) -> list[tuple[str, str]]:
        modes = counted(len(modal_fit(result).measured), "measured mode")
        return [("Modes", f"{modes}, at {_frequencies(result, digits=4)} Hz")]

    def assumptions(self, result: RunResult) -> tuple[Any, ...]:
        # By the job, since the stored priors of derived factors differ with the seed.
        job, modes = result.job, modal_fit(result).measured
        signs = np.sign(np.nan_to_num(modes.shapes)).tolist()
        priors = job["structure"], job["priors"], job["analysis"]["excitation"]
        return priors, modes.locations, signs, wiring(result)


def modal_fit(result: RunResult) -> ModalFit:
    """Of a run that is known to be from modes."""
    assert isinstance(result.fit, ModalFit)
    return result.fit


def _frequencies(result: RunResult, digits: int) -> str:
    return joined(f"{value:.{digits}g}" for value in modal_fit(result).measured.frequency)
