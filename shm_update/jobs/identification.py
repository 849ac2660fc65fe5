"""A job's records, loaded and identified as modes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.jobs.errors import blaming
from shm_update.jobs.job_modes import JobModes
from shm_update.jobs.spec import Job
from shm_update.messages import InputError, Progress, silent
from shm_update.modal.identify import identify
from shm_update.records import Record, load_record


def identify_job(
    job: Job, records: Sequence[Record] | None = None, progress: Progress = silent
) -> JobModes:
    """Pass `records` if they are loaded already. Otherwise they are read, and need no units."""
    with blaming(job):
        records = records or _load_records(job)
        locations = [[channel.location for channel in record.sensors] for record in records]
        analysis = job.analysis
        identified = identify(
            records,
            locations,
            band=analysis.band,
            exclude=analysis.exclude,
            keep=analysis.keep,
            drop=analysis.drop,
            progress=progress,
        )
    bases = [place for places in locations for place in places if place and place.is_base]
    return JobModes(
        **vars(identified), title=job.title, bases=tuple(dict.fromkeys(bases)), plan=_mean_plan(job)
    )


def _load_records(job: Job) -> list[Record]:
    if not job.records:
        raise InputError("the job has no records", "Add a [[records]] table.")
    records = []
    for number, spec in enumerate(job.records, 1):
        with blaming(job, f"records[{number}]"):
            records.append(load_record(spec, need_units=False))
    return records


def _mean_plan(job: Job) -> tuple[float, float] | None:
    if not job.structure or not job.structure.plan:
        return None
    along_x, along_y = np.mean(job.structure.plan, axis=0).tolist()
    return along_x, along_y
