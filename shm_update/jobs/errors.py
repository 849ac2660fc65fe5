"""Input errors, traced to the job's file."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from shm_update.jobs.spec import Job
from shm_update.messages import InputError


@contextmanager
def blaming(job: Job, place: str | None = None) -> Iterator[None]:
    """Give input errors that name no file the job's file, and a place in it."""
    try:
        yield
    except InputError as error:
        raise error.located(job.file, place) from None


def require_records(job: Job) -> None:
    if not job.records:
        raise InputError("the job has no records", "Add a [[records]] table.", code="missing_key")
