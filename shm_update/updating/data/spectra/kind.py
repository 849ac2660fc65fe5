"""A record's spectra as the data of a run."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from shm_update.jobs.spec import Job
from shm_update.messages import InputError, Progress, counted
from shm_update.models import Structure
from shm_update.updating.data.comparison import Conditions, band_text, sorted_places, wiring
from shm_update.updating.data.kind import DataKind, Findings
from shm_update.updating.data.spectra.budget import announce_time, planned_calls
from shm_update.updating.data.spectra.check import check_spectra
from shm_update.updating.data.spectra.comparison import require_same_spectra
from shm_update.updating.data.spectra.fit import SpectralFit
from shm_update.updating.data.spectra.inputs import read_spectra
from shm_update.updating.data.spectra.problem import RecordProblem
from shm_update.updating.data.spectra.scorer import SpectralScorer
from shm_update.updating.inputs import Inputs
from shm_update.updating.results.result import RunResult
from shm_update.updating.sampling.sampled import Sampled
from shm_update.updating.search.peaks import Search


class SpectraData(DataKind):
    scorer = SpectralScorer

    def read(self, job: Job, structure: Structure, progress: Progress) -> Inputs:
        if structure.outline.derived_factors:
            raise InputError(
                "the built-in building has too many unknowns to be updated from spectra",
                "Remove `data` from [analysis], so that it is updated from its modes.",
                place="analysis.data",
                code="bad_value",
            )
        return read_spectra(job, structure, progress)

    def problem(self, inputs: Inputs, workers: int) -> RecordProblem:
        return RecordProblem(inputs, workers)

    def ready(
        self, problem: RecordProblem, checkpoint: Path | None, progress: Progress
    ) -> RecordProblem:
        announce_time(problem, progress)
        return problem.resuming(checkpoint)

    def after_search(self, problem: RecordProblem, search: Search) -> tuple[RecordProblem, Search]:
        return problem.fitting_modes_in_band(search)

    def budget(self, problem: RecordProblem, search: Search, progress: Progress) -> int:
        return planned_calls(problem, search, progress)

    def check(
        self, problem: RecordProblem, sampled: Sampled, seed: int, progress: Progress
    ) -> Findings:
        progress("Testing the fit", None)
        return check_spectra(problem, sampled, seed)

    def conditions(self, result: RunResult) -> Conditions:
        analysis = result.job["analysis"]
        sensors = {sorted_places(record.places) for record in result.records}
        return Conditions(
            sensors=tuple(sorted(sensors)),
            band=band_text(result),
            method=result.method,
            modes=analysis.get("modes"),
            excitation=analysis["excitation"],
        )

    def require_same_data(self, one: RunResult, other: RunResult, first: str, second: str) -> None:
        require_same_spectra(one, other, first, second)

    def data_text(self, result: RunResult) -> str:
        return "spectra"

    def data_facts(self, result: RunResult) -> list[tuple[str, str]]:
        bins = counted(sum(len(record.data.lines) for record in result.records), "bin")
        return [("Frequencies", f"{band_text(result)}, in {bins}"), ("Method", result.method)]

    def assumptions(self, result: RunResult) -> tuple[Any, ...]:
        return result.priors, result.job["analysis"]["excitation"], wiring(result)

    def with_mode_count(self, inputs: Inputs, modes: int) -> dict[str, Any]:
        """A band that is given must end before the next mode, which a run would otherwise still
        see. The prior says where that is, since the truth must not."""
        nominal = inputs.nominal_frequency
        if inputs.job.analysis.band is None or modes == len(nominal):
            return {"modes": modes}
        medians = [prior.quantile(np.array(0.5)) for prior in inputs.structure_priors]
        between = nominal[modes - 1 : modes + 1].mean() * np.sqrt(np.median(medians))
        top = float(f"{between:.3g}")
        if top <= inputs.band[0]:
            cause = f"mode {modes} lies below the band, which starts at {inputs.band[0]:g} Hz"
            raise InputError(cause, "Fit more modes, or lower the band.", place="study.modes")
        return {"modes": modes, "band": (inputs.job.analysis.band[0], min(top, inputs.band[1]))}


def spectral_fit(result: RunResult) -> SpectralFit:
    """Of a run that is known to be from spectra."""
    assert isinstance(result.fit, SpectralFit)
    return result.fit
