"""The `[[records]]` table of a first job, from what a file or folder holds."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

from shm_update.api.bare_files import without_a_job
from shm_update.api.starter.sensors import (
    Placed,
    Placing,
    is_vertical,
    place_by_names,
    place_sensors,
)
from shm_update.api.starter.toml_text import commented, path_from, quoted
from shm_update.messages import InputError
from shm_update.records import ColumnDescription, FileDescription, describe_file, signals
from shm_update.records.limits import MAX_CHANNELS
from shm_update.records.readers.collection import NoSeismicFile, files_in
from shm_update.units import find_motion_unit

EXAMPLE = """\
file = "record.csv"         # to try it: shm-update simulate job.toml --out record.csv
sampling_rate = 50          # Hz, where the file has no clock
unit = "m/s2"               # or g, gal, mm/s, m ...: it tells the quantity too
channels = [                # column: a name, or a position from 1
  { column = 1, floor = 1 },
  { column = 2, floor = 3 },
  { column = 3, floor = 5 },
]"""

EXAMPLE_IN_PLAN = (
    EXAMPLE.partition("  { column")[0]
    + """\
  { column = 1, floor = 2, direction = "x", at = [-14, 14] },  # at: m from the plan's centre
  { column = 2, floor = 2, direction = "y", at = [-14, 14] },
  { column = 3, floor = 2, direction = "y", at = [14, -14] },
  { column = 4, floor = 5, direction = "x", at = [-14, 14] },
  { column = 5, floor = 5, direction = "y", at = [-14, 14] },
  { column = 6, floor = 5, direction = "y", at = [14, -14] },
]"""
)

_REMARKS = {
    "motion": "{}, from the file",
    "secondary": "{}; another form of a channel above",
    "raw": 'EDIT: in {}; add its scale and unit: for 10 V/g, scale = 0.1, unit = "g"',
    "unknown": "{} in the file",
    "other": "in {}, which is not a motion",
    "constant": "dead: it never changes",
    "resultant": "the magnitude of other columns, which would make false modes",
}


@dataclass(frozen=True)
class RecordTable:
    text: str
    storeys: int
    placing: Placing | None = None
    """Where the headers put the sensors, if they say."""


def _entry(used: bool, remark: str, **keys: object) -> str:
    """A channel's line, commented out if it is not used."""
    pairs = ", ".join(f"{key} = {value}" for key, value in keys.items() if value is not None)
    return commented(f"  {'' if used else '# '}{{ {pairs} }}, ", remark)


def _column_keys(column: ColumnDescription) -> dict[str, object]:
    return {
        "column": quoted(column.key) if isinstance(column.key, str) else column.key,
        "device": column.device and quoted(column.device),
    }


def _unit_remark(column: ColumnDescription) -> str:
    return _REMARKS[column.holds].format(quoted(column.unit) if column.unit else "no unit")


def _file_lines(described: FileDescription, used: list[ColumnDescription]) -> list[str]:
    lines = [commented("", remark) for remark in described.remarks]
    if described.choice:
        key, (first, *others) = described.choice
        remark = f"EDIT: or {', '.join(map(quoted, others))}"
        lines.append(commented(f"{key} = {quoted(first)}", remark))
    rate = described.sampling_rate
    if rate and len({column.rate for column in used}) == 1:
        lines.append(commented(f"sampling_rate = {rate:.7g}", "Hz, from the file"))
    return lines + _missing_keys(bool(rate), used)


def _missing_keys(has_rate: bool, used: list[ColumnDescription]) -> list[str]:
    """Lines to edit, for the sampling rate, unit and sensor, where the files do not give them."""
    lines = []
    if not has_rate:
        lines.append(commented("# sampling_rate = 100", "EDIT: Hz; the file does not give it"))
    if used[0].holds == "unknown":
        remark = "EDIT: or g, gal, mm/s, m ...; not in the file"
        lines.append(commented('# unit = "m/s2"', remark))
    units = [find_motion_unit(column.unit or "") for column in used]
    if any(unit and unit[0] == "velocity" for unit in units):
        remark = "EDIT: for a geophone; or `response`, a StationXML file"
        lines.append(commented('# sensor = { corner = "4.5 Hz", damping = 0.7 }', remark))
    return lines


def _numbered(
    files: dict[str | None, FileDescription], in_plan: bool, named: Placing | None = None
) -> tuple[list[str], int]:
    """Channels on the floors that they are `named` for, or else on floors 1, 2, 3 ... in turn.
    A key of `files` is its channels' `file`."""
    every = [column for described in files.values() for column in described.columns]
    holds = signals(every)[0].holds
    floors = [sensor.floor for sensor in named.sensors] if named else range(1, MAX_CHANNELS + 1)
    lines = [commented("channels = [", "EDIT: each floor (0 is the base); delete the rest")]
    if in_plan:
        remark = 'EDIT: each direction ("x", "-y" ...), and `at`, in m from the plan\'s centre'
        lines.append(commented("", remark))
    count = 0
    for file, described in files.items():
        for column in described.columns:
            used = column.holds == holds and count < min(len(floors), MAX_CHANNELS)
            keys = {"file": file, **_column_keys(column), "floor": floors[count] if used else 1}
            if used:
                count += 1
            if in_plan:
                keys |= {"direction": quoted("x"), "at": [0, 0]}
            if is_vertical(column):
                keys["direction"] = quoted("z")
            lines.append(_entry(used, _unit_remark(column), **keys))
    return [*lines, "]"], named.storeys if named else count


def _placed_entry(column: ColumnDescription, sensor: Placed, in_plan: bool, one_unit: bool) -> str:
    keys = {
        **_column_keys(column),
        "floor": sensor.floor or 0,
        "direction": sensor.direction,
        "at": list(sensor.at) if sensor.at and in_plan else None,
    }
    remarks = [sensor.remark, "" if one_unit else _unit_remark(column)]
    if in_plan and sensor.floor is not None and sensor.direction is None:
        remarks.append("EDIT: add its direction")
    return _entry(sensor.floor is not None, "; ".join(filter(None, remarks)), **keys)


def _placed(used: list[ColumnDescription], placing: Placing) -> list[str]:
    lines = []
    one_unit = len({column.unit for column in used}) == 1 and used[0].holds == "motion"
    if one_unit:
        lines.append(commented(f"unit = {quoted(used[0].unit or '')}", "from the file"))
    if (x := placing.x_azimuth) is not None:
        y = f", and y to {(x - 90) % 360:g}°" if placing.in_plan else ""
        lines.append(commented("", f"x points to the azimuth {x:g}°{y}, clockwise from north."))
    if placing.in_plan and any(sensor.at for sensor in placing.sensors):
        remark = "EDIT: `at` is in metres from the plan's centre, as its name suggests."
        lines.append(commented("", remark))
    lines.append(commented("channels = [", "EDIT: each floor (0 is the base, the roof `storeys`)"))
    pairs = list(zip(used, placing.sensors, strict=True))
    pairs.sort(key=lambda pair: math.inf if pair[1].floor is None else pair[1].floor)
    lines += [_placed_entry(column, sensor, placing.in_plan, one_unit) for column, sensor in pairs]
    return [*lines, "]"]


def _one_record(record: Path, folder: Path, in_plan: bool) -> RecordTable:
    described = describe_file(record)
    used = signals(described.columns)
    lines = [f"file = {path_from(folder, record)}", *_file_lines(described, used)]
    sensors = [column.sensor for column in used if column.sensor]
    has_places = any(
        sensor.place or sensor.pointing or sensor.azimuth is not None for sensor in sensors
    )
    if has_places and len(sensors) == len(used):
        placing = place_sensors(sensors)
        return RecordTable("\n".join(lines + _placed(used, placing)), placing.storeys, placing)
    named = place_by_names([str(column.key) for column in used])
    if named and named.in_plan:
        return RecordTable("\n".join(lines + _placed(used, named)), named.storeys, named)
    channels, storeys = _numbered({None: described}, in_plan, named)
    return RecordTable("\n".join(lines + channels), storeys)


def _file_by_file(record: Path, folder: Path, in_plan: bool, failure: InputError) -> RecordTable:
    """A folder of tables, such as one from each wireless sensor."""
    files: dict[str | None, FileDescription] = {}
    lines = []
    for file in files_in(record)[:MAX_CHANNELS]:
        try:
            files[path_from(folder, file)] = describe_file(file)
        except InputError as error:
            lines.append(commented("", f"Left out: {file.name}: {error.cause}."))
    if not files:
        raise failure
    has_rate = all(described.sampling_rate for described in files.values())
    used = signals([column for described in files.values() for column in described.columns])
    lines += _missing_keys(has_rate, used)
    channels, storeys = _numbered(files, in_plan)
    return RecordTable("\n".join(lines + channels), storeys)


def record_table(record: Path, folder: Path, in_plan: bool = False) -> RecordTable:
    """The table for a job in `folder`."""
    try:
        try:
            return _one_record(record, folder, in_plan)
        except NoSeismicFile as failure:
            if not record.is_dir():
                raise
            return _file_by_file(record, folder, in_plan, failure)
    except InputError as error:
        raise without_a_job(error.located(record)) from None
