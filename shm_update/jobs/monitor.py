"""The `[monitor]` table of a job, and the series that `simulate` makes for it."""

from __future__ import annotations

import re
from datetime import date, datetime, timedelta, timezone, tzinfo
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from shm_update.messages import InputError
from shm_update.records.spec import FileOptions
from shm_update.schema import Duration, JobPath, OneOrMany, Table, as_listed, in_si, positive
from shm_update.units import to_si

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])([01]?\d)(?::?([0-5]\d))?", re.IGNORECASE)
_LARGEST_SHARE = 0.2  # of a frequency: a larger number was meant in per cent
_DAY = 86400.0


def zone_named(name: str) -> tzinfo:
    if offset := _OFFSET.fullmatch(name.strip()):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(size if offset[1] == "+" else -size)
    known = available_timezones()
    if (listed := as_listed(name.replace(" ", "_"), known)) not in known:
        remedy = 'Give a place, such as "Europe/Rome", or "UTC" or "+01:00" for a fixed clock.'
        raise InputError(f"unknown time zone {name!r}", remedy)
    return ZoneInfo(listed)


def _zone(name: str) -> str:
    zone_named(name)
    return name


def _moment(value: Any) -> datetime:
    try:
        return datetime.fromisoformat(str(value).strip())
    except ValueError:
        remedy = "Write it as 2025-03-31, or 2025-03-31T14:00."
        raise InputError(f"{value!r} is not a date", remedy) from None


def _with_unit(value: Any) -> float:
    """A bare number would be seconds, which nobody means of a season."""
    seconds = to_si(value, "time")
    if seconds < 600:
        raise InputError(f"{value!r} is {seconds:g} s", 'Give it a unit, such as "60 d".')
    return seconds


def _training(value: Any) -> Any:
    if isinstance(value, list | tuple) and len(value) == 2:
        return tuple(map(_moment, value))
    if isinstance(value, list | tuple | date):
        remedy = 'Give a length, such as "60 d", or two dates: [2025-01-01, 2025-03-01].'
        raise InputError(f"{value} is not a period", remedy)
    return _with_unit(value)


def _small(share: float) -> float:
    if not 0 <= share <= _LARGEST_SHARE:
        raise InputError(f"{share:g} is {100 * share:g} %", 'Write a share such as "0.5 %".')
    return share


def _as_table(value: Any) -> Any:
    return value if isinstance(value, dict | TimedFile) else {"file": value}


Moment = Annotated[datetime, BeforeValidator(_moment)]
_Zone = Annotated[str, AfterValidator(_zone)]
_Share = Annotated[float, in_si("ratio"), AfterValidator(_small)]
_Long = Annotated[float, BeforeValidator(_with_unit)]


class TimedFile(FileOptions):
    """A table with a time column, and the keys that say how to read it."""

    file: JobPath
    columns: Annotated[list[int | str], OneOrMany, Field(min_length=1)] | None = None
    time_zone: _Zone | None = None


class MonitorSpec(Table):
    """What to watch, and when it was healthy."""

    files: JobPath | None = None
    table: Annotated[TimedFile, BeforeValidator(_as_table)] | None = None
    environment: Annotated[TimedFile, BeforeValidator(_as_table)] | None = None
    window: Annotated[Duration, Field(ge=10, le=_DAY)] | None = None
    training: Annotated[float | tuple[datetime, datetime], BeforeValidator(_training)] = 60 * _DAY
    accepted: Annotated[list[Moment], OneOrMany] = Field(default_factory=list)
    threshold: _Share = 0.002
    time_zone: _Zone | None = None
    name_format: str | None = None
    keep_removed: bool = False

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.files is None) == (self.table is None):
            remedy = 'Give one: files = "records/**/*.csv", or table = "frequencies.csv".'
            raise InputError(
                f"has {'both' if self.table else 'neither of'} `files` and `table`", remedy
            )
        return self


class SeriesChange(Table):
    """From `after` on, the structure has other factors, or a channel is multiplied by `scale`."""

    after: _Long
    stiffness_factor: Annotated[list[Annotated[float, positive("ratio")]], OneOrMany] | None = None
    channel: Annotated[int, Field(strict=True, ge=1)] | None = None
    scale: Annotated[float, Field(ge=-1e6, le=1e6)] = 0.0

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.stiffness_factor is None and self.channel is None:
            raise InputError("changes nothing", "Give a `stiffness_factor`, or a `channel`.")
        return self


class SeriesSpec(Table):
    """Many records, under weather."""

    length: Annotated[_Long, Field(le=3660 * _DAY)]
    every: Duration = 3600.0
    start: Moment = datetime(2025, 3, 1)
    swing: _Share = 0.03
    format: Literal["npy", "npz", "csv", "h5"] = "npy"
    changes: Annotated[list[SeriesChange], OneOrMany] = Field(default_factory=list)
