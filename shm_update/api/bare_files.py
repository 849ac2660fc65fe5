"""Files that are named as an argument. There is no job, so no remedy may point to one."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

from shm_update.messages import InputError
from shm_update.records import Record, RecordSpec
from shm_update.records.bare import ANY_CHANNEL, load_signals
from shm_update.records.readers.formats import nearest_name_hint


class _Arguments(RecordSpec):
    is_from_job: ClassVar[bool] = False


def bare_record(path: Path | None, data: object, rate: Mapping[str, Any]) -> Record:
    """Every signal in the file at `path`, or else in `data`. `rate` may hold `sampling_rate`."""
    source = {"file": path} if path else {"data": data}
    try:
        return load_signals(_Arguments.parse({**source, **rate, "channels": ANY_CHANNEL}))
    except InputError as error:
        if not rate and error.code == "no_sampling_rate":
            remedy = "Give it as --sampling-rate HZ (sampling_rate= in Python)."
            raise error.changed(remedy=remedy, place=None) from None
        raise without_a_job(error) from None


def without_a_job(error: InputError) -> InputError:
    """The error of reading a record whose path is an argument, and is not relative to a job."""
    if error.code == "missing_file" and error.file:
        return error.changed(remedy=f"{nearest_name_hint(Path(error.file))}Check the path.")
    return error
