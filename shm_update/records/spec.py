"""The `[[records]]` table of a job."""

from __future__ import annotations

import codecs
import re
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ModelWrapValidatorHandler,
    PrivateAttr,
    SerializerFunctionWrapHandler,
    StrictBool,
    ValidationInfo,
    model_serializer,
    model_validator,
)

from shm_update.messages import InputError
from shm_update.records import directions
from shm_update.records.labels import is_raw_unit
from shm_update.records.limits import MAX_CHANNELS
from shm_update.records.location import KnownFloors, Location
from shm_update.schema import Duration, Frequency, JobPath, OneOrMany, Table, in_si, positive
from shm_update.units import motion_unit, to_si

KNOWN_FLOORS = "known floors"
"""The key under which a job's structure leaves its `KnownFloors` in the validation's context."""
_MOST_SENSOR_DAMPING = 5.0  # Geophones have 0.2 to 1, so a far larger number is a percentage.


def _whole(value: Any) -> Any:
    if isinstance(value, bool):
        raise InputError(f"{str(value).lower()} is not a number", "Give a whole number.")
    return int(value) if isinstance(value, Integral) else value


def _floor(value: Any, info: ValidationInfo) -> Any:
    """An integer is a floor's number, and a string its name. Where no floor has a name, digits in
    quotes are a number too."""
    floors = (info.context or {}).get(KNOWN_FLOORS, KnownFloors())
    if isinstance(value, str) and (floors.names or not re.fullmatch(r"\s*[-+]?[\d.]+\s*", value)):
        return floors.number(value)
    return _whole(value)


def _column(value: Any) -> int | str:
    value = _whole(value)
    if not isinstance(value, int | str) or (isinstance(value, int) and value < 1):
        raise InputError(f"{value!r} is not a column", "Give its name, or its position from 1.")
    return value


def _point(value: Any) -> tuple[float, float]:
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != 2:
        raise InputError(
            f"{value!r} is not a point in plan",
            "Give x and y from the centre of the plan, or in the outline's axes, such as [-14, 8] "
            'or ["-46 ft", "26 ft"]. '
            "A point of an OpenSees model goes in `coordinates`.",
        )
    return to_si(value[0], "length"), to_si(value[1], "length")


def _motion_unit(unit: str) -> str:
    if is_raw_unit(unit):
        raise InputError(
            f"{unit!r} is a sensor's output, not a motion",
            "Give the unit that `scale` converts to: for a sensor of 10 V/g, "
            'unit = "g" and scale = 0.1 on the channel.',
        )
    motion_unit(unit)
    return unit


def _tick(value: Any) -> Any:
    """A unit of time stands for one of it: "ms" is "1 ms"."""
    return f"1 {value}" if isinstance(value, str) and not re.match(r"\s*[\d.+-]", value) else value


def _encoding(name: str) -> str:
    try:
        "".encode(codecs.lookup(name).name)
    except (LookupError, ValueError):
        raise InputError(
            f"unknown encoding {name!r}", 'Use one such as "utf-8", "cp1252" or "shift_jis".'
        ) from None
    return name


def _separator(value: str) -> str:
    value = {"tab": "\t", "\\t": "\t", "space": " "}.get(value.lower(), value)
    if len(value) != 1 or not value.isascii() or value.isalnum() or value in '"\r\n.+-':
        raise InputError(
            f"{value!r} cannot separate columns", 'Use ",", ";", "|", "tab" or "space".'
        )
    return value


Whole = Annotated[int, BeforeValidator(_whole)]
FloorNumber = Annotated[int, BeforeValidator(_floor), Field(ge=0)]
ColumnKey = Annotated[int | str, BeforeValidator(_column)]
ColumnOrFalse = Annotated[
    Literal[False] | int | str,
    BeforeValidator(lambda value: value if value is False else _column(value)),
]
MotionUnit = Annotated[str, AfterValidator(_motion_unit)]
Seconds = Annotated[float, in_si("time"), Field(ge=0)]


def _sensor(value: Any) -> Any:
    if value is False:
        return value
    if not isinstance(value, Mapping | SensorSpec):
        raise InputError(
            f"{value!r} does not describe a sensor",
            'Write { corner = "4.5 Hz", damping = 0.7 }, or false for a flat response.',
        )
    return SensorSpec.model_validate(value)


def _sensor_damping(ratio: float) -> float:
    if ratio > _MOST_SENSOR_DAMPING:
        raise InputError(f"no sensor has a damping ratio of {ratio:g}", 'Write 0.7 or "70 %".')
    return ratio


class SensorSpec(Table):
    """A geophone or seismometer, as its data sheet gives it."""

    corner: Frequency
    damping: Annotated[float, positive("ratio"), AfterValidator(_sensor_damping)]


SensorOrFlat = Annotated[SensorSpec | Literal[False], BeforeValidator(_sensor)]


def _require_one_response(sensor: object, response: object) -> None:
    if sensor is not None and response is not None:
        raise InputError("has both `sensor` and `response`", "Give one of them.")


def _without_unused(keys: dict[str, Any], *later: str) -> dict[str, Any]:
    """A dump holds these keys only where they are used, so that stores keep their entries."""
    return {key: value for key, value in keys.items() if value is not None or key not in later}


class ChannelSpec(Table):
    """One sensor: where its samples are, and where it sits on the structure, if that is known."""

    column: ColumnKey
    floor: FloorNumber | None = None
    node: Whole | None = None
    direction: Annotated[int, BeforeValidator(directions.freedom)] | None = None
    at: Annotated[tuple[float, float], BeforeValidator(_point)] | None = None
    coordinates: Annotated[tuple[float, ...], Field(min_length=1, max_length=3)] | None = None
    dof: Annotated[Whole, Field(ge=0)] | None = None
    file: JobPath | None = None
    dataset: str | None = None
    sheet: ColumnKey | None = None
    device: Whole | str | None = None
    unit: MotionUnit | None = None
    scale: Annotated[float, BeforeValidator(lambda value: to_si(value, "ratio"))] = 1.0
    name: str | None = None
    sensor: SensorOrFlat | None = None
    response: JobPath | None = None
    _azimuth: float | None = PrivateAttr(None)
    _vertical: int = PrivateAttr(0)
    _floors: KnownFloors = PrivateAttr(KnownFloors())

    @property
    def azimuth(self) -> float | None:
        """Degrees from x towards y, where a channel on a floor is given a `direction`."""
        return self._azimuth

    @property
    def vertical(self) -> int:
        """1 for a channel on a floor that points up, −1 for one that points down, and else 0."""
        return self._vertical

    @property
    def location(self) -> Location | None:
        """None for a channel that is given no place."""
        if all(key is None for key in (self.floor, self.node, self.coordinates, self.dof)):
            return None
        location = Location(
            floor=self.floor,
            node=self.node,
            direction=self.direction,
            dof=self.dof,
            at=self.at,
            azimuth=self.azimuth,
            coordinates=self.coordinates,
            vertical=self.vertical,
        )
        return self._floors.described(location)

    def on(self, floors: KnownFloors) -> Self:
        """The same channel, in a structure that has these floors."""
        channel = self.model_copy()
        channel._floors = floors
        return channel

    @model_validator(mode="wrap")
    @classmethod
    def _direction_on_a_floor(cls, keys: Any, build: ModelWrapValidatorHandler[Self]) -> Self:
        """The key `direction` is an azimuth or vertical on a floor, and a freedom at a node."""
        written = keys if isinstance(keys, Mapping) else {}
        if written.get("floor") is None or written.get("direction") is None:
            return build(keys)
        channel = build({key: value for key, value in written.items() if key != "direction"})
        channel._vertical = directions.vertical(written["direction"])
        if not channel._vertical:
            channel._azimuth = directions.azimuth(written["direction"])
        return channel

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        places = self.floor, self.node, self.coordinates, self.dof
        if sum(place is not None for place in places) > 1:
            raise InputError(
                f"column {self.column!r} is given more than one place",
                "Give only one of `floor`, `node`, `coordinates` or `dof`.",
            )
        if self.floor is None and self.at is not None:
            remedy = "Add `floor`, or give a point of an OpenSees model as `coordinates`."
            raise InputError("`at` is a point on a floor", remedy, code="missing_key")
        point = "node" if self.node is not None else "coordinates" if self.coordinates else None
        if point and self.direction is None:
            raise InputError(
                f"`{point}` and `direction` go together",
                "Give both, or a `floor`.",
                code="missing_key",
            )
        if not point and self.direction is not None:
            raise InputError(
                "`direction` needs a `floor` or a `node`", "Add one of them.", code="missing_key"
            )
        if self.scale == 0:
            raise InputError("a scale of 0 erases the channel", "Give another, or leave it out.")
        _require_one_response(self.sensor, self.response)
        return self

    @model_serializer(mode="wrap")
    def _as_written(self, dump: SerializerFunctionWrapHandler) -> Any:
        keys = dump(self)
        # Volts need a scale that the user gave, so a dump must not turn the default into one.
        if "scale" not in self.model_fields_set:
            keys.pop("scale", None)
        if self.azimuth is not None:
            keys["direction"] = self.azimuth
        if self.vertical:
            keys["direction"] = directions.VERTICAL_NAMES[self.vertical]
        return _without_unused(keys, "sensor", "response")


def channel_locations(channels: Sequence[ChannelSpec]) -> list[Location]:
    """Where the channels measure. One that is given no place is refused."""
    locations = []
    for channel in channels:
        if channel.location is None:
            remedy = "Give exactly one of `floor`, `node`, `coordinates` or `dof`."
            raise InputError(
                f"column {channel.column!r} is given no place", remedy, code="missing_key"
            )
        locations.append(channel.location)
    return locations


class FileOptions(Table):
    """The keys that say how to read a file."""

    is_from_job: ClassVar[bool] = True
    """False where they are a command's arguments, so that errors must not speak of a job."""

    sampling_rate: Frequency | None = None
    time_column: ColumnOrFalse | None = None
    time_unit: Annotated[Duration, BeforeValidator(_tick)] | None = None
    time_format: str | None = None
    separator: Annotated[str, AfterValidator(_separator)] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    skip_rows: Annotated[Whole, Field(ge=0)] | None = None
    blank_rows: Literal["skip", "gap"] | None = None
    missing: Annotated[list[float | str], OneOrMany] | None = None
    sheet: ColumnKey | None = None
    dataset: str | None = None
    device: Whole | str | None = None
    device_column: ColumnOrFalse | None = None
    wrapped: StrictBool | None = None


class RecordSpec(FileOptions):
    """Channels recorded at the same time, in one file or several."""

    file: JobPath | None = None
    data: Any = Field(default=None, exclude=True, repr=False)
    unit: MotionUnit | None = None
    channels: list[ChannelSpec]
    start: Seconds | None = None
    end: Seconds | None = None
    align: Literal["clock", "start"] | None = None
    synchronise: StrictBool | None = None
    sensor: SensorOrFlat | None = None
    response: JobPath | None = None

    @model_serializer(mode="wrap")
    def _as_written(self, dump: SerializerFunctionWrapHandler) -> Any:
        return _without_unused(dump(self), "synchronise", "sensor", "response")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        # A record with neither file nor data is left to `load_record`: stored jobs omit arrays.
        if not self.channels:
            raise InputError(
                "has no channels", "Add one, such as { column = 1, floor = 1 }.", code="missing_key"
            )
        if len(self.channels) > MAX_CHANNELS:
            raise InputError(
                f"has {len(self.channels)} channels, and the limit is {MAX_CHANNELS}",
                "Use fewer, or split them into several [[records]].",
                code="too_large",
            )
        if self.file is not None and self.data is not None:
            raise InputError("has both `file` and `data`", "Give one of them.")
        _require_one_response(self.sensor, self.response)
        if self.end is not None and self.end <= (self.start or 0):
            raise InputError(
                f"`end` ({self.end:g} s) is not after `start` ({self.start or 0:g} s)",
                "Give both in seconds from the beginning of the record.",
            )
        return self
