"""A job's records, checked and shown as spectra before any sampling."""

from __future__ import annotations

from contextlib import closing

from shm_update.jobs.errors import blaming, require_records
from shm_update.jobs.spec import Job
from shm_update.messages import Progress, silent
from shm_update.models import build_structure
from shm_update.updating.data.spectra.inputs import read_spectra
from shm_update.updating.results.result import RecordSurvey


def survey_records(job: Job, progress: Progress = silent) -> RecordSurvey:
    with blaming(job):
        require_records(job)
        with closing(build_structure(job.structure, progress)) as structure:
            inputs = read_spectra(job, structure, progress, whole_spectrum=True)
    return RecordSurvey(
        title=job.title,
        band=inputs.band,
        exclude=tuple(job.analysis.exclude),
        nominal_frequency=inputs.nominal_frequency,
        records=tuple(setup.for_the_result() for setup in inputs.setups),
        files=inputs.files,
        warnings=inputs.notices,
        account=inputs.account,
    )
