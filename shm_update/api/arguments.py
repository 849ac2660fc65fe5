"""The checks of the arguments that most commands share."""

from __future__ import annotations

from shm_update.messages import InputError, require_whole

_MOST_WORKERS = 1024  # more than any one machine has cores
_WITHOUT_A_JOB = {
    "Paths are relative to the job file.": "Check the path.",
    "Check the path in `model`.": "Check the path.",
    "the job gives a sampling rate of": "the sampling rate is given as",
    "Correct `sampling_rate`, or remove it": "Leave out --sampling-rate (sampling_rate= in Python)",
}


def check_options(seed: int | None, workers: int | None = None) -> None:
    if seed is not None:
        require_whole(seed, "seed", 0)
    if workers:
        require_whole(workers, "workers", 1, _MOST_WORKERS)


def without_a_job(error: InputError) -> InputError:
    """The error of a file that was named as an argument, so that there is no job to correct."""
    cause, remedy = error.cause, error.remedy
    for old, new in _WITHOUT_A_JOB.items():
        cause, remedy = cause.replace(old, new), remedy.replace(old, new)
    return InputError(cause, remedy, error.file, error.place)
