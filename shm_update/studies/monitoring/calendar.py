"""One time axis for files, weather and dates: UTC if the zone is known, else the wall's clock."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from shm_update.jobs.monitor import zone_named
from shm_update.messages import InputError
from shm_update.notices import Notice
from shm_update.units import DAY, HOUR

_EPOCH = datetime(1970, 1, 1)
_NAMED_DATE = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_./]?(0[1-9]|1[0-2])[-_./]?(0[1-9]|[12]\d|3[01])"
    r"(?:(?:[T_ ./-]{0,3}|\D*/|\D*/\D*(?=\d\d[-_.:h]?\d\d))([01]\d|2[0-3])"
    r"(?:[-_.:h]?([0-5]\d)(?:[-_.:m]?([0-5]\d)(?:\.?\d{3})?)?)?"
    r"(?:[_ ]?(Z(?![a-z])|UTC|GMT)|(\+[01]\d[:_]?[0-5]\d|(?(6)-[01]\d:?[03]0|(?!))))?)?(?!\d)",
    re.IGNORECASE,
)
_UNIX_TIME = re.compile(r"(?<!\d)(1\d{9})(?:\d{3})?(?!\d)")
_CHANGE_MONTHS = 3, 4, 9, 10, 11  # in which countries move their clocks, in either hemisphere
_LATEST_CHANGE = 4.5 * HOUR  # after midnight: clocks are moved in the small hours
_SUNDAY = 6  # as `datetime.weekday` counts
_ASK = (
    'Add to [monitor] the `time_zone` of the times that state none: a place such as "Europe/Rome" '
    'if they follow daylight saving, or "UTC" or "+01:00" if they do not.'
)


def time_in_name(name: str, name_format: str | None = None) -> tuple[float, bool] | None:
    """The time in a file's path, in seconds since 1970, and whether it states its zone."""
    moment = _formatted(name, name_format) if name_format else _year_first(name)
    if moment is None:
        return None
    offset = moment.utcoffset()
    wall = moment.replace(tzinfo=None) - (offset or timedelta())
    return (wall - _EPOCH).total_seconds(), offset is not None


def _formatted(name: str, name_format: str) -> datetime | None:
    depth = 1 + name_format.count("/")
    tail = "/".join(name.split("/")[-depth:])
    for text in (tail, tail.rpartition(".")[0]):
        try:
            return datetime.strptime(text, name_format)
        except (ValueError, re.error):
            continue
    return None


def _year_first(name: str) -> datetime | None:
    """The fullest date; of equals, the first in the file's own name."""
    base_name = name.rpartition("/")[2]
    matches = [*_NAMED_DATE.finditer(base_name), *_NAMED_DATE.finditer(name)]
    for match in sorted(matches, key=lambda match: match.groups()[:6].count(None)):
        *fields, utc, offset = match.groups()
        year, month, day, hour, minute, second = (int(part or 0) for part in fields)
        zone: tzinfo | None = None
        if utc:
            zone = UTC
        elif offset:
            zone = zone_named(offset.replace("_", ""))
        try:
            return datetime(year, month, day, hour, minute, second, tzinfo=zone)
        except ValueError:
            continue
    unix = _UNIX_TIME.search(base_name)
    return datetime.fromtimestamp(int(unix[1]), UTC) if unix else None


@dataclass
class Calendar:
    """Converts each source's times, and remembers which sources stated a zone."""

    zone: tzinfo | None
    notices: list[Notice] = field(default_factory=list)
    _zoned: str | None = None
    _unzoned: str | None = None

    def seconds(
        self, times: np.ndarray, has_zone: bool, source: str, zone: str | None = None
    ) -> np.ndarray:
        """`times` are in the order in which they were recorded. `zone` is the source's own."""
        wall_zone = zone_named(zone) if zone else self.zone
        if has_zone or wall_zone:
            self._zoned = self._zoned or source
        else:
            self._unzoned = self._unzoned or source
        if self._zoned and self._unzoned:
            cause = (
                f"the times of {self._zoned} have a time zone, and those of {self._unzoned} none"
            )
            raise InputError(cause, _ASK, code="missing_key")
        if has_zone:
            return times
        if wall_zone:
            return _from_wall_clock(times, wall_zone)
        if (moment := _clock_change(times)) is not None:
            message = (
                f"The times of {source} skip or repeat an hour at {self.text(moment)}, as daylight "
                f"saving does. They were taken as they are. {_ASK}"
            )
            self.notices.append(Notice("time_zone", message))
        return times

    def of_date(self, moment: datetime) -> float:
        """A date of the job. With no zone of its own, it is read as the report's times are."""
        if moment.tzinfo and self._unzoned:
            cause = f"{moment.isoformat()} has a time zone, and the times of {self._unzoned} none"
            raise InputError(cause, _ASK, code="missing_key")
        return moment.replace(tzinfo=moment.tzinfo or self.zone or UTC).timestamp()

    def moment(self, seconds: float) -> datetime:
        utc = _EPOCH + timedelta(seconds=round(seconds))
        if self.zone is None and self._zoned is None:
            return utc
        return utc.replace(tzinfo=UTC).astimezone(self.zone or UTC)

    def text(self, seconds: float) -> str:
        return self.moment(seconds).strftime("%Y-%m-%d %H:%M")

    @property
    def zone_name(self) -> str:
        return str(self.zone or ("UTC" if self._zoned else "none given: the files' own clock"))


def _from_wall_clock(times: np.ndarray, zone: tzinfo) -> np.ndarray:
    """To UTC. In the hour that autumn repeats, a time that goes back is of the second passing."""
    utc = np.empty(len(times))
    previous = -np.inf
    for index, seconds in enumerate(times.tolist()):
        wall = (_EPOCH + timedelta(seconds=seconds)).replace(tzinfo=zone)
        moment = wall.timestamp()
        if moment <= previous < moment + 2 * HOUR:
            moment = max(moment, wall.replace(fold=1).timestamp())
        utc[index] = previous = moment
    return utc


def _clock_change(times: np.ndarray) -> float | None:
    """A step that is an hour too long or too short, early on a Sunday in spring or autumn."""
    if len(times) < 3:
        return None
    steps = np.diff(times)
    is_an_hour_off = np.abs(np.abs(steps - np.median(steps)) - HOUR) < 1
    is_early = times[1:] % DAY < _LATEST_CHANGE
    for seconds in times[1:][is_an_hour_off & is_early].tolist():
        moment = _EPOCH + timedelta(seconds=seconds)
        if moment.weekday() == _SUNDAY and moment.month in _CHANGE_MONTHS:
            return seconds
    return None
