"""From what seismic headers say of their sensors to floors, directions and points in plan."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from shm_update.api.starter.structure import PLAN_SIDE
from shm_update.records import ColumnDescription
from shm_update.records.columns import Sensor
from shm_update.records.directions import AXES

_ORDINALS = "first second third fourth fifth sixth seventh eighth ninth tenth".split()  # noqa: SIM905
_NUMBERED = re.compile(r"(\d+) *(?:st|nd|rd|th)? *(?:floor|flr|level)|(?:floor|level) *(\d+)")
_BELOW_GROUND = re.compile(r"basement|bsmt|foundation|borehole")
_ON_THE_GROUND = re.compile(r"ground|\bbase\b")
_OFF_THE_BUILDING = re.compile(r"free[- ]?field")
_SIDES = {"north": 0, "east": 90, "south": 180, "west": 270}
_EDGES = re.compile(r"side|wall|end|corner|edge")
# As `simulate` names its columns: floor_4, or floor_4_y_at_14_-8.
_COLUMN = re.compile(r"floor[ _]?(\d{1,3})(?:[ _](-?[xy]|z)(?:_at_(-?\d+\.?\d*)_(-?\d+\.?\d*))?)?")
# Such as "Vertical", "UD", "acc_z", or a seismic code like "HNZ"; not "pick-up" or "z = 12 m".
_VERTICAL_NAME = re.compile(
    r"(?<![a-z])(vert(ical)?|(?<!pick.)(?<!set.)up|ud|a?z(?! ?=)|[bhe][hnpl]z)(?![a-z])"
)
_NAMED_AXES = {"long": 0.0, "h1": 0.0, "tran": 90.0, "h2": 90.0}
# How far from the centre a sensor is guessed to be, as a share of the plan's side.
_AT_AN_EDGE = 0.4  # just inside the wall, which is at 0.5
_TO_ONE_SIDE = 0.2  # halfway there, for a place such as "east core"


@dataclass(frozen=True)
class Placed:
    floor: int | None
    """None for a sensor that a model of the building cannot use."""
    degrees: float | None
    at: tuple[float, float] | None
    remark: str
    is_vertical: bool = False

    @property
    def direction(self) -> str | None:
        """As a job writes it."""
        if self.is_vertical:
            return '"z"'
        for axis, degrees in AXES.items():
            if degrees == self.degrees:
                return f'"{axis}"'
        return None if self.degrees is None else f"{self.degrees:.1f}"


@dataclass(frozen=True)
class Placing:
    sensors: list[Placed]
    storeys: int
    x_azimuth: float | None

    @property
    def in_plan(self) -> bool:
        """Whether the sensors read along more than one axis."""
        used = [sensor.degrees for sensor in self.sensors if sensor.floor is not None]
        return len({degrees % 180 for degrees in used if degrees is not None}) > 1


def _x_azimuth(sensors: Sequence[Sensor]) -> float | None:
    """The azimuth to call x: the sensors' only axis, or of their usual two the one nearer east."""
    azimuths = [
        sensor.azimuth for sensor in sensors if sensor.azimuth is not None and not sensor.vertical
    ]
    if len({azimuth % 180 for azimuth in azimuths}) < 2:
        return azimuths[0] if azimuths else None
    usual = Counter(azimuth % 90 for azimuth in azimuths).most_common(1)[0][0]
    return usual if usual >= 45 else usual + 90


def _degrees(sensor: Sensor, x_azimuth: float | None) -> float | None:
    """The sensor's direction from x towards y: anticlockwise, where azimuths are clockwise."""
    if sensor.azimuth is not None and x_azimuth is not None:
        return round(x_azimuth - sensor.azimuth, 1) % 360
    return _NAMED_AXES.get(sensor.pointing.lower()[:4])


def _level(sensor: Sensor, basement: bool) -> int | None:
    """Floors above the base. As in America, the first floor is that on the ground."""
    place = sensor.place.lower()
    for number, word in enumerate(_ORDINALS, 1):
        place = place.replace(word, str(number))
    if _BELOW_GROUND.search(place):
        return 0
    if match := _NUMBERED.search(place):
        return max(int(match[1] or match[2]) - 1 + basement, 0)
    if sensor.floor is not None:
        return max(sensor.floor, 0)
    return int(basement) if _ON_THE_GROUND.search(place) else None


def _floors(sensors: Sequence[Sensor]) -> tuple[list[int], int]:
    """Each sensor's floor, and the storeys. Places that name no floor are numbered in turn."""
    basement = any(_BELOW_GROUND.search(sensor.place.lower()) for sensor in sensors)
    spots = [(sensor.station, sensor.place, sensor.floor) for sensor in sensors]
    levels = {spot: _level(sensor, basement) for spot, sensor in zip(spots, sensors, strict=True)}
    top = max((level for level in levels.values() if level is not None), default=0)
    has_roof = False
    for spot in [spot for spot, level in levels.items() if level is None]:
        _, place, _ = spot
        if "roof" in place.lower():
            has_roof = True  # Its floor is known once the storeys are.
        else:
            top += 1
            levels[spot] = top
    stations = " ".join(sensor.station for sensor in sensors).lower()
    named = re.search(r"(\d+)[- ]stor(e?y|ies)", stations)
    storeys = max(int(named[1]) + basement if named else 1, top + has_roof)
    floors = [levels[spot] for spot in spots]
    return [storeys if floor is None else floor for floor in floors], storeys


def _point(place: str, x_azimuth: float | None) -> tuple[float, float] | None:
    """A rough point in the example's plan, from words such as "east core" or "SW corner"."""
    words = re.sub(r"(north|south)(?=east|west)", r"\1 ", place.lower())
    words = re.sub(r"\b([ns])([ew])\b", r"\1 \2", words)
    tokens = re.findall(r"[a-z]+", words)
    sides = [azimuth for side, azimuth in _SIDES.items() if side in tokens or side[0] in tokens]
    if not sides or x_azimuth is None:
        return None
    reach = PLAN_SIDE * (_AT_AN_EDGE if _EDGES.search(words) else _TO_ONE_SIDE)
    angles = [math.radians(90 * round((x_azimuth - side) / 90)) for side in sides]
    x = round(reach * sum(map(math.cos, angles)))
    y = round(reach * sum(map(math.sin, angles)))
    return x, y


def place_by_names(columns: Sequence[str]) -> Placing | None:
    """For a table whose every column is named for its floor."""
    placed = []
    for name in columns:
        if not (match := _COLUMN.fullmatch(name.lower())):
            return None
        floor, direction, x, y = match.groups()
        at = (float(x), float(y)) if x else None
        placed.append(Placed(int(floor), AXES.get(direction), at, "", direction == "z"))
    return Placing(placed, max(1, *(sensor.floor or 0 for sensor in placed)), None)


def _is_usable(sensor: Sensor) -> bool:
    """Whether a sensor is on the building."""
    return not _OFF_THE_BUILDING.search(sensor.place.lower())


def is_vertical(column: ColumnDescription) -> bool:
    """By its header, or else by its name."""
    if column.sensor and column.sensor.vertical:
        return True
    name = re.sub(r"(?<=[a-z])(?=Z\b)", " ", str(column.key))  # "accZ" is two words
    return bool(_VERTICAL_NAME.search(name.lower()))


def place_sensors(sensors: Sequence[Sensor]) -> Placing:
    usable = list(filter(_is_usable, sensors)) or list(sensors)
    x_azimuth = _x_azimuth(usable)
    floors, storeys = _floors(usable)
    floor_of = dict(zip(usable, floors, strict=True))
    placed = []
    for sensor in sensors:
        pointing = sensor.pointing if sensor.azimuth is None else f"azimuth {sensor.azimuth:g}°"
        parts = (sensor.place or sensor.station, "vertical" if sensor.vertical else pointing)
        degrees = None if sensor.vertical else _degrees(sensor, x_azimuth)
        at = _point(sensor.place, x_azimuth)
        remark = "; ".join(filter(None, parts))
        placed.append(Placed(floor_of.get(sensor), degrees, at, remark, sensor.vertical))
    return Placing(placed, storeys, x_azimuth)
