"""The one place that asks whether a job is updated from its spectra or from its modes."""

from __future__ import annotations

from typing import Any

from shm_update.jobs.errors import blaming
from shm_update.jobs.spec import Job
from shm_update.messages import InputError, Progress, silent
from shm_update.models import Structure, build_structure
from shm_update.updating.data.kind import DataKind
from shm_update.updating.data.modes.comparison import other_modes_error
from shm_update.updating.data.modes.fit import ModalFit
from shm_update.updating.data.modes.inputs import ModalInputs
from shm_update.updating.data.modes.kind import ModesData
from shm_update.updating.data.spectra.kind import SpectraData
from shm_update.updating.inputs import Inputs
from shm_update.updating.results.result import RunResult

_KINDS: dict[str, DataKind] = {"spectra": SpectraData(), "modes": ModesData()}
_FROM_MODES = (
    "The model is large and has many factors, so it is updated from the record's modes. "
    'With `data = "spectra"` in [analysis], the intervals are narrower and the run far longer.'
)


def kind_of(job: Job) -> DataKind:
    return _KINDS[job.data]


def kind_of_result(result: RunResult) -> DataKind:
    return _KINDS["modes" if isinstance(result.fit, ModalFit) else "spectra"]


def read_inputs(job: Job, progress: Progress = silent) -> Inputs:
    """The job's structure and data. The inputs' job says which data were chosen."""
    with blaming(job):
        if not job.records and not job.measured_modes:
            remedy = "Add a [[records]] table, or [measured_modes]."
            raise InputError("the job has no records", remedy, code="missing_key")
        structure = build_structure(job.structure, progress)
        try:
            job = _with_chosen_data(job, structure, progress)
            return kind_of(job).read(job, structure, progress)
        except BaseException:
            structure.close()
            raise


def read_as_modes(job: Job, progress: Progress = silent) -> ModalInputs:
    """For a study that needs the modes of the job's records, whatever a run would use."""
    inputs = read_inputs(job.changed(analysis={"data": "modes"}), progress)
    assert isinstance(inputs, ModalInputs)
    return inputs


def _with_chosen_data(job: Job, structure: Structure, progress: Progress) -> Job:
    analysis = job.analysis
    needs_spectra = analysis.method == "paper" or analysis.excitation != "modal"
    if analysis.data or needs_spectra or not job.records or not structure.prefers_modes:
        return job
    progress(_FROM_MODES, None)
    structure.remarks += (_FROM_MODES.replace("`", ""),)
    return job.changed(analysis={"data": "modes"})


def without_data(job: Job, **changes: Any) -> Job:
    """The job with no records or modes. Any that it is given later are used in the same way."""
    analysis = {"data": "modes"} if job.measured_modes else {}
    return job.changed(records=[], measured_modes=None, analysis=analysis, **changes)


def require_same_data(one: RunResult, other: RunResult, first: str, second: str) -> None:
    """Raise an error that names the difference, unless the two evidences can be compared."""
    kind, other_kind = kind_of_result(one), kind_of_result(other)
    if kind is not other_kind:
        raise other_modes_error(kind.data_text(one), other_kind.data_text(other), first, second)
    kind.require_same_data(one, other, first, second)
