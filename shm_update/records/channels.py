"""Each of the job's channels, found in its file and given its size in SI."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from shm_update.messages import InputError
from shm_update.records import labels
from shm_update.records.columns import Column, ColumnWarning, Contents
from shm_update.records.files import OpenFile, open_device, read_contents
from shm_update.records.sensors.response import Response, geophone
from shm_update.records.sensors.stationxml import read_instrument
from shm_update.records.spec import ChannelSpec, RecordSpec
from shm_update.units import Quantity, find_motion_unit, motion_unit

_SAME_SCALE = 0.01
"""A scale is often typed to three digits."""


@dataclass
class Channel:
    spec: ChannelSpec
    file: OpenFile
    column: Column
    quantity: Quantity
    factor: float
    scaled: bool = True
    """False where the unit is unknown, so that the samples stay as the file has them."""
    warnings: list[ColumnWarning] = field(default_factory=list)
    response: Response | None = None
    """Its sensor's, which is to be removed."""
    response_file: Path | None = None
    has_known_sensor: bool = False

    def warn(self, code: str, before: str, after: str) -> None:
        """Add a warning whose message has the column's name between `before` and `after`."""
        self.warnings.append(ColumnWarning(code, before, repr(self.column.name), after))


def _unit(column: Column, channel: ChannelSpec, job_unit: str | None) -> tuple[Quantity, float]:
    """The channel's quantity, and its unit's size in SI. The file and the job must agree."""
    name = column.name
    file_unit = column.unit or column.default_unit
    # In capitals it could be a torque, but the job says not.
    if file_unit == "NM" and job_unit == "nm":
        file_unit = job_unit
    if file_unit and (what := labels.foreign_quantity(file_unit)):
        raise InputError(
            f"channel {name!r} is in {file_unit}, which is {what}",
            "Pick a channel of acceleration, velocity or displacement.",
            code="bad_channel",
        )
    if (
        file_unit
        and labels.is_raw_unit(file_unit)
        and not (job_unit and "scale" in channel.model_fields_set)
    ):
        raise InputError(
            f"channel {name!r} is in {file_unit}, a sensor's raw output",
            'Give it a `scale` and the `unit` that results: for 10 V/g, scale = 0.1, unit = "g".',
            code="no_unit",
        )
    stated = find_motion_unit(file_unit) if file_unit else None
    if job_unit is None:
        if stated is None:
            lack = (
                f"the unknown unit {file_unit!r}" if file_unit else "no unit in the file or the job"
            )
            raise InputError(
                f"channel {name!r} has {lack}",
                'Add `unit` to the record or the channel, such as "m/s2", "g", "mm/s" or "m".',
                code="no_unit",
            )
        return stated
    quantity, size = motion_unit(job_unit)
    if stated and (stated[0] != quantity or not math.isclose(stated[1], size)):
        raise InputError(
            f"the job gives channel {name!r} the unit {job_unit!r}, "
            f"but the file states {file_unit!r}",
            "Correct `unit`, or remove it to use the file's.",
            code="bad_value",
        )
    return quantity, size


def _column(file: OpenFile, key: int | str, with_dead: bool) -> Column:
    column = file.contents.find(key)
    if file.timing.is_clock(column):
        what = "the time column" if column in file.timing.times else "a row counter"
        others = [
            f"{position} ({other.name!r})"
            for position, other in enumerate(file.contents.columns, 1)
            if not file.timing.is_clock(other) and not other.fault
        ]
        raise InputError(
            f"column {key!r} is {what}, not a channel",
            "Positions count every column of the file"
            + (f": the first channel is {others[0]}." if others else "."),
            code="bad_channel",
        )
    if column.fault and not (with_dead and column.is_blank):
        raise column.fault
    if not column.samples:
        reasons = " ".join(warning.notice().message for warning in column.warnings)
        raise InputError(
            f"channel {column.name!r} is dead: it is empty",
            reasons or "Pick another column.",
            code="bad_channel",
        )
    return column


def _turn(channel: Channel) -> None:
    """Flip the sign if the file says that the sensor points backwards, and the job does not."""
    axis = channel.column.reversed_axis
    if not axis or channel.spec.scale < 0:
        return
    location = channel.spec.location
    if location and location.pointing == f"-{axis.lower()}":
        return
    channel.factor *= -1
    channel.warn(
        "converted",
        "The file gives ",
        f" the direction -{axis}, so its sign was turned to +{axis}. To end this warning, give it "
        "scale = -1, which does the same.",
    )


def _scales_counts(channel: ChannelSpec, column: Column, unit: str | None) -> bool:
    """Whether the job's scale is the one that the reader has already taken from the header."""
    if column.count_size is None or "scale" not in channel.model_fields_set:
        return False
    size = abs(channel.scale) * motion_unit(unit or column.unit or "")[1]
    return math.isclose(size, column.count_size, rel_tol=_SAME_SCALE)


def make_channel(
    spec: ChannelSpec, file: OpenFile, column: Column, record: RecordSpec, need_units: bool
) -> Channel:
    """The channel's own `unit`, `sensor` and `response` count before the record's."""
    unit = spec.unit or record.unit
    has_its_own = spec.sensor is not None or spec.response is not None
    keys = spec if has_its_own else record
    if keys.response:
        return _with_instrument(spec, file, column, unit, keys.response)
    channel = _in_si(spec, file, column, unit, need_units)
    channel.has_known_sensor = keys.sensor is not None
    if keys.sensor and not channel.scaled:
        channel.quantity = "velocity"
    if keys.sensor and channel.quantity == "velocity":
        channel.response = geophone(keys.sensor.corner, keys.sensor.damping)
    elif spec.sensor:
        raise not_a_geophone(f"channel {column.name!r} is not a velocity")
    return channel


def not_a_geophone(fact: str) -> InputError:
    return InputError(
        f"`sensor` describes a geophone or seismometer, which gives velocity, but {fact}",
        'Give its output a `unit` such as "mm/s", or remove `sensor`.',
        code="bad_value",
    )


def _with_instrument(
    spec: ChannelSpec, file: OpenFile, column: Column, unit: str | None, path: Path
) -> Channel:
    """The samples are counts, unless the file or the job's `scale` turns them into motion."""
    instrument = read_instrument(path, column)
    file_unit = column.unit or column.default_unit or ""
    is_converted = bool(find_motion_unit(file_unit) or (unit and abs(spec.scale) != 1))
    channel = _in_si(spec, file, column, unit if is_converted else None, need_units=is_converted)
    stated = channel.quantity if is_converted else unit and motion_unit(unit)[0]
    if stated and stated != instrument.quantity:
        raise InputError(
            f"channel {column.name!r} is given as {stated}, but by {path.name} its sensor "
            f"measures {instrument.quantity}",
            "Remove `unit`; or remove `response`, if it has been taken out already.",
            code="bad_value",
        )
    if is_converted:
        channel.warn(
            "converted",
            "The file or the job's `scale` gives the size of ",
            f", so the sensitivity in {path.name} was not applied, but only its response by "
            "frequency. If that has been taken out already, remove `response`.",
        )
    else:
        channel.factor *= instrument.count_size
    channel.quantity = instrument.quantity
    channel.scaled = channel.has_known_sensor = True
    channel.response = instrument.response
    channel.response_file = path
    return channel


def _in_si(
    spec: ChannelSpec, file: OpenFile, column: Column, unit: str | None, need_units: bool
) -> Channel:
    file_unit = column.unit or column.default_unit or ""
    channel = Channel(spec, file, column, "acceleration", spec.scale, warnings=[*column.warnings])
    is_seismic_counts = column.sensor and labels.is_raw_unit(file_unit)
    if not (
        need_units or unit or find_motion_unit(file_unit) or labels.foreign_quantity(file_unit)
    ):
        channel.scaled = False
    elif _scales_counts(spec, column, unit):
        channel.factor = math.copysign(motion_unit(file_unit)[1], spec.scale)
        channel.warn(
            "converted",
            "The file's header gives the size of a count of ",
            ", and the job's `scale` repeats it, so it was applied once. Remove `scale`.",
        )
    elif unit and is_seismic_counts and "scale" not in spec.model_fields_set:
        # Converters head every seismic trace with "Counts", whatever was done to it.
        channel.quantity, channel.factor = motion_unit(unit)
        channel.warn(
            "header_mismatch",
            "The header gives ",
            f" in {file_unit}, and each was taken as 1 {unit}. Give the channel the `scale` of its "
            "sensor, or scale = 1 if that is right.",
        )
    else:
        channel.quantity, size = _unit(column, spec, unit)
        channel.factor *= size
    _turn(channel)
    return channel


def find_channels(spec: RecordSpec, need_units: bool, with_dead: bool = False) -> list[Channel]:
    """`with_dead` lets a column that holds no numbers pass."""
    tables: dict[object, Contents] = {}
    files: dict[object, OpenFile] = {}
    channels: list[Channel] = []
    for channel in spec.channels:
        path = channel.file or spec.file
        keys = {"dataset": channel.dataset, "sheet": channel.sheet, "device": channel.device}
        overrides = {key: value for key, value in keys.items() if value is not None}
        options = spec.model_copy(update=overrides)
        table = (path and path.resolve(), options.dataset, options.sheet)
        key = (table, str(options.device))
        try:
            if table not in tables:
                tables[table] = read_contents(path, options)
            if key not in files:
                files[key] = open_device(path, tables[table], options)
            column = _column(files[key], channel.column, with_dead)
            if any(other.column is column for other in channels):
                raise InputError(
                    f"column {channel.column!r} is used for two channels",
                    "Give each channel its own column.",
                    code="bad_channel",
                )
            channels.append(make_channel(channel, files[key], column, spec, need_units))
        except InputError as error:
            raise error.located(path) from None
    return channels


def channel_names(channels: Sequence[Channel]) -> list[str]:
    """The job's names, or the columns', told apart by device, file or number where they repeat."""
    names = [channel.spec.name or channel.column.name for channel in channels]
    files = [channel.file for channel in channels]
    stems = [file.contents.device or (file.path.stem if file.path else "array") for file in files]
    names = _told_apart(names, [f"({stem})" for stem in stems])
    return _told_apart(names, [f"#{number}" for number in range(1, len(names) + 1)])


def _told_apart(names: list[str], suffixes: list[str]) -> list[str]:
    """The names, each with its suffix if another name is the same."""
    repeats = Counter(names)
    pairs = zip(names, suffixes, strict=True)
    return [f"{name} {suffix}" if repeats[name] > 1 else name for name, suffix in pairs]
