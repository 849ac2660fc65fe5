"""The exports of phone apps: a table for each sensor, beside tables that describe them.

phyphox and Sensor Logger are known by name. Their folders hold the same acceleration in several
forms, and their tables count time from the start of the recording.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from shm_update.notices import Notice
from shm_update.records import labels
from shm_update.records.columns import Column, Contents, InMemory
from shm_update.records.readers.numbers import readings
from shm_update.records.readers.small_table import read_cells

_PHYPHOX_TIMES = "meta/time.csv"
_PHYPHOX_HEADER = "event", "experiment time", "system time"
_LATEST = 4e9  # s since 1970, in the year 2096; a larger time is not in seconds
_DESCRIPTIONS = ("meta/device.csv", _PHYPHOX_TIMES, "Metadata.csv")
_FORMS = (
    "accelerometer",
    "totalacceleration",
    "linearacceleration",
    "linearaccelerometer",
    "accelerometeruncalibrated",
    "gravity",
)
"""The names of the files that hold one phone's acceleration, the most useful first."""
_SENSOR_LOGGER_CLOCKS = {"time", "seconds_elapsed"}
_TICKS = 1.0, 1e-3, 1e-6, 1e-9  # s; Sensor Logger's `time` counts the last, unless it was converted


def is_export(folder: Path) -> bool:
    return any((folder / name).is_file() for name in _DESCRIPTIONS)


def _form(path: Path) -> str:
    return re.sub(r"[\W_]", "", labels.folded(path.stem))


def is_second_form(path: Path, tables: Sequence[Path]) -> bool:
    """Whether a more useful form of the same acceleration is among the `tables` beside it."""
    if _form(path) not in _FORMS:
        return False
    better = _FORMS[: _FORMS.index(_form(path))]
    return any(table.parent == path.parent and _form(table) in better for table in tables)


def _seconds(cell: str) -> float:
    """phyphox writes no thousands marks, so the smaller reading is the one with decimals."""
    return min(readings(cell)[0].values(), default=math.nan)


def _phyphox_starts(path: Path) -> np.ndarray | None:
    """The experiment's time and the phone's at each start, if the table is as phyphox writes it."""
    rows = [[labels.folded(cell) for cell in row] for row in read_cells(path)]
    header = next((row for row in rows if set(row) >= set(_PHYPHOX_HEADER)), None)
    if header is None:
        return None
    positions = [header.index(name) for name in _PHYPHOX_HEADER]
    starts = []
    for row in rows[rows.index(header) + 1 :]:
        event, experiment, system = (row[position] for position in positions)
        if event == "start":
            starts.append((_seconds(experiment), _seconds(system)))
        elif event != "pause":
            return None
    times = np.array(starts)
    return times if starts and np.all(times < _LATEST) else None


def _time_phyphox(contents: Contents, times: Path) -> None:
    """The experiment's time stands still in a pause, which would join samples that are apart."""
    clocks = (column for column in contents.columns if labels.tick_seconds(column.unit or "") == 1)
    clock = next(clocks, None)
    if clock is None or clock.fault:
        return
    starts = _phyphox_starts(times)
    if starts is None:
        message = (
            f"{_PHYPHOX_TIMES} is not as phyphox writes it, so the record's start and any pauses "
            "are not known. Export the record again if it was paused."
        )
        contents.notices.append(Notice("skipped_files", message))
        return
    experiment, system = starts.T
    zeros = system - experiment
    seconds = clock.read(0, clock.samples)
    part = np.searchsorted(experiment[1:], seconds, side="right")
    clock.store = InMemory(seconds + (zeros - zeros[0])[part])
    for column in contents.columns:
        if column is not clock:
            column.start = float(zeros[0])


def _unix_seconds(stamp: float) -> float:
    """A time since 1970, whose size tells its unit."""
    return next((stamp * tick for tick in _TICKS if stamp * tick < _LATEST), math.nan)


def _describe_sensor_logger(columns: dict[str, Column], path: Path) -> None:
    """Its tables state no unit. That of the uncalibrated one depends on the phone and a setting."""
    epoch, elapsed = columns["time"], columns["seconds_elapsed"]
    zero = _unix_seconds(float(epoch.read(0, 1)[0])) - float(elapsed.read(0, 1)[0])
    for name in "xyz":
        if name not in columns:
            continue
        columns[name].clock = elapsed
        columns[name].start = zero if np.isfinite(zero) else None
        if _form(path) in ("accelerometer", "totalacceleration", "gravity"):
            columns[name].default_unit = "m/s2"


def add_what_the_app_states(contents: Contents, path: Path) -> None:
    """Give the table at `path` the units and times that its export implies, if it is of one."""
    columns = {column.name: column for column in contents.columns}
    if (times := path.parent / _PHYPHOX_TIMES).is_file():
        _time_phyphox(contents, times)
    elif columns.keys() >= _SENSOR_LOGGER_CLOCKS:
        _describe_sensor_logger(columns, path)
