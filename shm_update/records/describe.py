"""What a file holds, for writing a first job."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from shm_update.messages import InputError
from shm_update.records.clocks import Timing
from shm_update.records.readers import read_file
from shm_update.records.spec import FileOptions


@dataclass(frozen=True)
class FileDescription:
    columns: list[tuple[int, str, str | None]]
    """The position, name and unit of each column of numbers that is no clock or counter."""
    sampling_rate: float | None
    samples: int


def describe_file(path: str | Path, **options: Any) -> FileDescription:
    """`options` are the keys of `[[records]]` that say how to read a file, such as `sheet`."""
    path, parsed = Path(path), FileOptions.parse(options)
    contents = read_file(path, parsed)
    timing = Timing(contents, parsed)
    data = [(k, c) for k, c in enumerate(contents.columns, 1) if not timing.is_clock(c)]
    usable = [(k, column) for k, column in data if column.samples and not column.fault]
    if not usable:
        nothing = InputError("holds no column of samples", "Check that this is the record's file.")
        raise next((column.fault for _, column in data if column.fault), nothing).located(path)
    first = usable[0][1]
    try:
        rate: float | None = timing.clock(first).rate
    except InputError:
        rate = None  # `load_record` says why, once there is a job in which to settle it.
    return FileDescription(
        [(k, c.name, c.unit or c.default_unit) for k, c in usable], rate, first.samples
    )
