"""Files that are named as an argument, with no job."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from shm_update.messages import InputError
from shm_update.records import Record, load_file

_WITHOUT_A_JOB = {
    "Paths are relative to the job file.": "Check the path.",
    "Check the path in `model`.": "Check the path.",
    "the job gives a sampling rate of": "the sampling rate is given as",
    "Correct `sampling_rate`, or remove it": "Leave out --sampling-rate (sampling_rate= in Python)",
}


def bare_record(path: Path | None, data: object, rate: Mapping[str, Any]) -> Record:
    try:
        return load_file(path, **rate) if path else load_file(None, data=data, **rate)
    except InputError as error:
        if rate or "sampling_rate" not in error.remedy:
            raise without_a_job(error) from None
        remedy = "Give it as --sampling-rate HZ (sampling_rate= in Python)."
        raise InputError(error.cause, remedy, error.file) from None


def without_a_job(error: InputError) -> InputError:
    """The error of a file that was named as an argument, so that there is no job to correct."""
    cause, remedy = error.cause, error.remedy
    for old, new in _WITHOUT_A_JOB.items():
        cause, remedy = cause.replace(old, new), remedy.replace(old, new)
    return InputError(cause, remedy, error.file, error.place)
