"""The `[monitor]` table of a job, and the series that `simulate` makes for it."""

from __future__ import annotations

import re
from datetime import date, datetime, timedelta, timezone, tzinfo
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from shm_update.messages import InputError
from shm_update.records.spec import FileOptions
from shm_update.schema import (
    Duration,
    JobPath,
    OneOrMany,
    Table,
    as_listed,
    in_si,
    parsed_date,
    positive,
)
from shm_update.units import DAY, to_si

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])([01]?\d)(?::?([0-5]\d))?", re.IGNORECASE)
_LARGEST_SHARE = 0.2  # of a frequency: a larger number was meant in per cent
_SHORTEST_PERIOD = 600  # s; a shorter one is a number of days or hours that lacks its unit


def zone_named(name: str) -> tzinfo:
    """The time zone of a place, such as "Europe/Rome", or of an offset, such as "+01:00"."""
    if offset := _OFFSET.fullmatch(name.strip()):
        sign, hours, minutes = offset.groups()
        size = timedelta(hours=int(hours), minutes=int(minutes or 0))
        return timezone(size if sign == "+" else -size)
    known = available_timezones()
    listed = as_listed(name.replace(" ", "_"), known)
    if listed not in known:
        remedy = 'Give a place, such as "Europe/Rome", or "UTC" or "+01:00" for a fixed clock.'
        raise InputError(f"unknown time zone {name!r}", remedy)
    return ZoneInfo(listed)


def _known_zone(name: str) -> str:
    zone_named(name)
    return name


def _long_period(value: Any) -> float:
    """A period such as "60 d", in seconds. A bare number is seconds, so a small one is refused."""
    seconds = to_si(value, "time")
    if seconds < _SHORTEST_PERIOD:
        raise InputError(f"{value!r} is {seconds:g} s", 'Give it a unit, such as "60 d".')
    return seconds


def _training(value: Any) -> Any:
    """The healthy period, as its length in seconds or as its two dates."""
    if isinstance(value, list | tuple) and len(value) == 2:
        return tuple(map(parsed_date, value))
    if isinstance(value, list | tuple | date):
        remedy = 'Give a length, such as "60 d", or two dates: [2025-01-01, 2025-03-01].'
        raise InputError(f"{value} is not a period", remedy)
    return _long_period(value)


def _small_share(share: float) -> float:
    if not 0 <= share <= _LARGEST_SHARE:
        raise InputError(f"{share:g} is {100 * share:g} %", 'Write a share such as "0.5 %".')
    return share


def _as_table(value: Any) -> Any:
    """A bare path stands for a table that holds only `file`."""
    return value if isinstance(value, dict | TimedFile) else {"file": value}


Moment = Annotated[datetime, BeforeValidator(parsed_date)]
_Zone = Annotated[str, AfterValidator(_known_zone)]
_Share = Annotated[float, in_si("ratio"), AfterValidator(_small_share)]
_LongPeriod = Annotated[float, BeforeValidator(_long_period)]


class TimedFile(FileOptions):
    """A table with a time column, and the keys that say how to read it."""

    file: JobPath
    columns: Annotated[list[int | str], OneOrMany, Field(min_length=1)] | None = None
    time_zone: _Zone | None = None


class MonitorSpec(Table):
    """The records or the table of frequencies to watch, and when the building was healthy."""

    files: JobPath | None = None
    table: Annotated[TimedFile, BeforeValidator(_as_table)] | None = None
    environment: Annotated[TimedFile, BeforeValidator(_as_table)] | None = None
    window: Annotated[Duration, Field(ge=10, le=DAY)] | None = None
    training: Annotated[float | tuple[datetime, datetime], BeforeValidator(_training)] = 60 * DAY
    accepted: Annotated[list[Moment], OneOrMany] = Field(default_factory=list)
    threshold: _Share = 0.002
    time_zone: _Zone | None = None
    name_format: str | None = None
    keep_removed: bool = False

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.files is None) == (self.table is None):
            remedy = 'Give one: files = "records/**/*.csv", or table = "frequencies.csv".'
            if self.table:
                raise InputError("has both `files` and `table`", remedy)
            raise InputError("has neither of `files` and `table`", remedy, code="missing_key")
        return self


class SeriesChange(Table):
    """From `after` on, the structure has other factors, or a channel is multiplied by `scale`."""

    after: _LongPeriod
    stiffness_factor: Annotated[list[Annotated[float, positive("ratio")]], OneOrMany] | None = None
    channel: Annotated[int, Field(strict=True, ge=1)] | None = None
    scale: Annotated[float, Field(ge=-1e6, le=1e6)] = 0.0

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.stiffness_factor is None and self.channel is None:
            raise InputError("changes nothing", "Give a `stiffness_factor`, or a `channel`.")
        return self


class SeriesSpec(Table):
    """A series of simulated records, whose frequencies follow the weather."""

    length: Annotated[_LongPeriod, Field(le=3660 * DAY)]
    every: Duration = 3600.0
    start: Moment = datetime(2025, 3, 1)
    swing: _Share = 0.03
    format: Literal["npy", "npz", "csv", "h5"] = "npy"
    changes: Annotated[list[SeriesChange], OneOrMany] = Field(default_factory=list)
