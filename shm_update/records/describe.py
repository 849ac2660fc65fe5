"""What a file holds, for writing a first job."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from shm_update.messages import InputError
from shm_update.records import labels
from shm_update.records.columns import Column, SampleTable, Sensor, SeveralTables, unnamed
from shm_update.records.files import OpenFile, open_devices
from shm_update.records.limits import MAX_CHANNELS, blocks
from shm_update.records.resultants import find_resultants
from shm_update.records.spec import FileOptions
from shm_update.units import find_motion_unit

Holds = Literal["motion", "secondary", "raw", "unknown", "other", "constant", "resultant"]
"""`secondary` is an integral or an uncorrected copy of another channel; `raw` is volts or counts;
`other` is a quantity such as pressure; `resultant` is the magnitude of other columns."""


@dataclass(frozen=True)
class ColumnDescription:
    key: int | str
    """What `column` takes to find it: its name where that is unique, or else its position."""
    unit: str | None
    holds: Holds
    rate: float | None = None
    sensor: Sensor | None = None
    device: str | None = None

    @property
    def remark(self) -> str:
        if self.holds == "constant":
            return "is dead"
        if self.holds == "resultant":
            return "is the magnitude of other columns, their resultant"
        return f"is in {self.unit}" if self.unit else "has no unit"


@dataclass(frozen=True)
class FileDescription:
    columns: list[ColumnDescription]
    """The columns of numbers that are no clock or counter."""
    sampling_rate: float | None
    samples: int
    remarks: tuple[str, ...] = ()
    """What is wrong with the file, and what was left out of it."""
    choice: tuple[str, list[str]] | None = None
    """Where the file has several tables: the key that picks one, and their names. The first is
    the one described."""


def _holds(column: Column, is_constant: bool) -> Holds:
    unit = column.unit or column.default_unit
    if unit and labels.foreign_quantity(unit):
        return "other"
    if is_constant:
        return "constant"
    if unit and labels.is_raw_unit(unit):
        return "raw"
    if column.secondary:
        return "secondary"
    return "motion" if find_motion_unit(unit or "") else "unknown"


def _constant_of(store: SampleTable, columns: list[Column]) -> list[Column]:
    """Those of one array's columns that never change. It is read only until each one has."""
    lowest = np.full(len(columns), np.inf)
    highest = np.full(len(columns), -np.inf)
    for start, stop in blocks(0, *store.shape):
        values = store.read(start, stop, [column.index for column in columns])
        values = np.where(np.isfinite(values), values, np.nan)
        lowest = np.fmin(lowest, np.fmin.reduce(values))
        highest = np.fmax(highest, np.fmax.reduce(values))
        if np.all(lowest < highest):
            break
    return [column for column, varies in zip(columns, lowest < highest, strict=True) if not varies]


def _constant(columns: Iterable[Column]) -> set[Column]:
    by_store: dict[SampleTable, list[Column]] = defaultdict(list)
    for column in columns:
        by_store[column.store].append(column)
    return {column for pair in by_store.items() for column in _constant_of(*pair)}


def describe_file(path: str | Path, **options: Any) -> FileDescription:
    """`options` are the keys of `[[records]]` that say how to read a file, such as `sheet`."""
    try:
        files = open_devices(Path(path), FileOptions.parse(options))
    except SeveralTables as tables:
        described = describe_file(path, **options | {tables.key: tables.names[0]})
        return replace(described, choice=(tables.key, tables.names))
    columns = [column for file in files for column in describe_columns(file)]
    contents = files[0].contents
    first = contents.find(columns[0].key)
    try:
        rate: float | None = files[0].timing.clock(first).rate
    except InputError:
        rate = None  # `load_record` says why, once there is a job in which to settle it.
    remarks = [notice.message for notice in contents.notices]
    remarks += [f"Left out: {part}." for part in contents.left_out]
    return FileDescription(columns, rate, first.samples, tuple(remarks))


def describe_columns(file: OpenFile) -> list[ColumnDescription]:
    columns = file.contents.columns
    data = [column for column in columns if not file.timing.is_clock(column)]
    usable = {column for column in data if column.samples and not column.fault}
    if not usable:
        nothing = InputError(
            "holds no column of samples", "Check that this is the record's file.", code="bad_file"
        )
        faults = (column.fault for column in data if column.fault)
        raise next(faults, nothing).located(file.path)
    uses = Counter(name for column in columns for name in set(column.names))
    constant = _constant(usable)
    resultants = find_resultants(file)
    descriptions = []
    for index, column in enumerate(columns):
        if column in usable:
            has_unique_name = uses[column.name] == 1 and column.name != unnamed(index)
            description = ColumnDescription(
                key=column.name if has_unique_name else index + 1,
                unit=column.unit or column.default_unit,
                holds="resultant" if column in resultants else _holds(column, column in constant),
                rate=column.rate,
                sensor=column.sensor,
                device=file.contents.device,
            )
            descriptions.append(description)
    return descriptions


def signals(columns: list[ColumnDescription]) -> list[ColumnDescription]:
    """The columns that are most surely motion.

    They are all of one kind, since one `unit` in the job could not serve several kinds.
    """
    for holds in ("motion", "secondary", "raw", "unknown"):
        if chosen := [column for column in columns if column.holds == holds]:
            return chosen[:MAX_CHANNELS]
    held = ", ".join(f"{column.key!r} {column.remark}" for column in columns[:8])
    raise InputError(
        f"has no channel of motion: {held}",
        "Give a record of acceleration, velocity or displacement.",
        code="bad_file",
    )
