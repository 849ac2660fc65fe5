"""A job's records, loaded and identified as modes."""

from __future__ import annotations

from collections.abc import Sequence

from shm_update.jobs.errors import blaming
from shm_update.jobs.spec import Job
from shm_update.messages import InputError, Progress, silent
from shm_update.modal.identify import identify
from shm_update.modal.result import IdentifiedModes
from shm_update.records import Record, load_record


def identify_job(
    job: Job, records: Sequence[Record] | None = None, progress: Progress = silent
) -> IdentifiedModes:
    """`records` are the job's own, if they are loaded already. Otherwise they need no units."""
    with blaming(job):
        records = records or _loaded(job)
        analysis = job.analysis
        return identify(
            records,
            [[channel.location for channel in record.sensors] for record in records],
            band=analysis.band,
            exclude=analysis.exclude,
            keep=analysis.keep,
            drop=analysis.drop,
            progress=progress,
        )


def _loaded(job: Job) -> list[Record]:
    if not job.records:
        raise InputError("the job has no records", "Add a [[records]] table.")
    records = []
    for number, spec in enumerate(job.records, 1):
        with blaming(job, f"records[{number}]"):
            records.append(load_record(spec, need_units=False))
    return records
