"""Whether a job that does not say so is updated from its spectra or from its modes."""

from __future__ import annotations

from shm_update.jobs.errors import blaming
from shm_update.jobs.spec import Job
from shm_update.messages import Progress
from shm_update.models import Structure, build_structure

_FROM_MODES = (
    "The model is large and has many factors, so it is updated from the record's modes. "
    'With `data = "spectra"` in [analysis], the intervals are narrower and the run far longer.'
)


def with_chosen_data(job: Job, progress: Progress) -> tuple[Job, Structure | None]:
    """The job to run, and its structure if that had to be built to tell."""
    analysis = job.analysis
    needs_spectra = analysis.method == "paper" or analysis.excitation != "modal"
    if analysis.data or needs_spectra or not job.records:
        return job, None
    with blaming(job):
        structure = build_structure(job.structure, progress)
    if not structure.prefers_modes:
        return job, structure
    progress(_FROM_MODES, None)
    structure.remarks += (_FROM_MODES.replace("`", ""),)
    return job.changed(analysis={"data": "modes"}), structure
