"""Modes as a Universal File: the nodes in dataset 15, and a dataset 55 for each mode."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from shm_update.modal.measured import MeasuredModes
from shm_update.models.drawing import Drawing
from shm_update.records.location import Location, point_text

# The codes that the format's dataset 55 gives to what is written here.
_STRUCTURAL = 1  # the type of model
_NORMAL_MODE = 2  # of analysis
_DISPLACEMENT = 8  # of data
_REAL = 2  # of numbers
_CHARACTERISTIC = {3: 2, 6: 3}  # by the values at a node: translations, or rotations too
_GRID = 1000.0  # m; the format's six digits hold no millimetres further from the origin than this
_FAR = 100  # times the sensors' extent, from where six digits place them to a thousandth of it
_LINE = 80  # characters in a line of text

_NO_HEIGHT = "The floors' heights are not known: z is the floor's number"
_NO_PLACE = "Where a sensor's place is not known, x = y = 0 and z is its channel's number"


class _Sensor(NamedTuple):
    point: np.ndarray  # x, y and z
    reading: np.ndarray  # for a unit motion of each of its node's six freedoms
    tag: int | None = None  # of its node in a model
    caveat: str = ""  # what of its place is not known


def uff_text(
    modes: MeasuredModes, levels: Sequence[float] = (), drawing: Drawing | None = None
) -> str:
    """`levels` are the floors' heights from floor 0. A model's `drawing` has a sensor for each
    channel that is on a floor or at a node."""
    sensors = _sensors(modes.locations, levels, drawing)
    origin = _origin(sensors, modes.locations, is_in_metres=drawing is None)
    readings = np.array([sensor.reading for sensor in sensors])
    freedoms = 6 if readings[:, 3:].any() else 3
    channels_at = _channels_by_node(sensors)
    nodes = []
    for tag, channels in channels_at.items():
        sensor = sensors[channels[0]]
        point = sensor.point if sensor.caveat == _NO_PLACE else sensor.point - origin
        nodes.append(_whole([tag, 0, 0, 0]) + _real(point))
    lines = _dataset(15, nodes)
    notes = _notes(sensors, origin)
    for mode, shape in enumerate(modes.shapes):
        body = _mode_heading(modes, mode, freedoms, notes)
        for tag, channels in channels_at.items():
            if seen := [channel for channel in channels if np.isfinite(shape[channel])]:
                motion = np.linalg.lstsq(readings[seen, :freedoms], shape[seen], rcond=1e-6)[0]
                body += [_whole([tag]), _real(motion)]
        lines += _dataset(55, body)
    return "\n".join(lines) + "\n"


def needs_the_model(place: Location) -> bool:
    """Whether a model, if there is one, says where this is."""
    return place.node is not None or place.floor is not None


def _mode_heading(modes: MeasuredModes, mode: int, freedoms: int, notes: list[str]) -> list[str]:
    titles = [f"Mode {mode + 1}", "Identified by shm-update", *notes]
    kind = _STRUCTURAL, _NORMAL_MODE, _CHARACTERISTIC[freedoms], _DISPLACEMENT, _REAL, freedoms
    numbering = _whole([2, 4, 1, mode + 1])  # two integers and four reals follow; load case 1
    pole = _real([modes.frequency[mode], 0, modes.damping[mode], 0])
    return [*titles, _whole(kind), numbering, pole]


def _notes(sensors: list[_Sensor], origin: np.ndarray) -> list[str]:
    """The last three of a mode's five lines of text."""
    shift = f"x and y are from {point_text(origin[:2])} in the job's axes"
    caveats = {sensor.caveat for sensor in sensors}
    notes = [shift if origin.any() else "None"]
    notes += [caveat if caveat in caveats else "None" for caveat in (_NO_HEIGHT, _NO_PLACE)]
    return [note[:_LINE] for note in notes]


def _sensors(
    places: Sequence[Location | None], levels: Sequence[float], drawing: Drawing | None
) -> list[_Sensor]:
    sensors = []
    drawn = count()
    for channel, place in enumerate(places):
        if place and drawing and needs_the_model(place):
            sensors.append(_in_model(place, drawing, next(drawn)))
        elif place and place.coordinates:
            point = np.pad(place.coordinates, (0, 3 - len(place.coordinates))).astype(float)
            sensors.append(_Sensor(point, _freedom(place)))
        elif place and place.floor is not None:
            sensors.append(_on_floor(place, place.floor, levels))
        else:
            point = np.array([0.0, 0.0, channel + 1])
            place = place or Location()
            sensors.append(_Sensor(point, _freedom(place), place.node, _NO_PLACE))
    return sensors


def _freedom(place: Location) -> np.ndarray:
    """A channel with no direction reads x."""
    return np.eye(6)[(place.direction or 1) - 1]


def _on_floor(place: Location, floor: int, levels: Sequence[float]) -> _Sensor:
    has_height = floor < len(levels)
    x, y = place.at or place.centre or (0, 0)
    point = np.array([x, y, levels[floor] if has_height else floor], float)
    reading = np.zeros(6)
    reading[:2] = place.floor_reading[:2]
    reading[2] = place.vertical
    return _Sensor(point, reading, caveat="" if has_height else _NO_HEIGHT)


def _in_model(place: Location, drawing: Drawing, index: int) -> _Sensor:
    """In the model's own axes and units. One of a single dimension stands along z."""
    axes = ["xyz".index(axis or "z") for axis in drawing.axes]
    point = np.zeros(3)
    point[axes] = drawing.sensors[index]
    if place.node is not None:
        return _Sensor(point, _freedom(place), place.node)
    reading = np.zeros(6)
    if place.vertical:
        reading[axes[-1]] = place.vertical
    else:
        reading[axes] = drawing.sensor_directions[index]
    return _Sensor(point, reading)


def _origin(
    sensors: list[_Sensor], places: Sequence[Location | None], is_in_metres: bool
) -> np.ndarray:
    """A round point near sensors that have a survey's large coordinates."""
    points = np.array([sensor.point for sensor in sensors if sensor.caveat != _NO_PLACE])
    if not len(points):
        return np.zeros(3)
    is_on_floors = is_in_metres and not any(place and place.coordinates for place in places)
    extent = np.ptp(points, axis=0).max()
    is_far = extent > 0 and np.abs(points[0, :2]).max() > _FAR * extent
    if not (is_on_floors or is_far):
        return np.zeros(3)
    return np.append(_GRID * np.trunc(points[0, :2] / _GRID) + 0.0, 0)


def _channels_by_node(sensors: list[_Sensor]) -> dict[int, list[int]]:
    """By tag. Channels at one point share a node, and one with no place has a node to itself."""
    first_free = 1 + max(sensor.tag or 0 for sensor in sensors)
    tags: dict[object, int] = {}
    channels_at = defaultdict(list)
    for channel, sensor in enumerate(sensors):
        tag = sensor.tag
        if tag is None:
            key = channel if sensor.caveat == _NO_PLACE else tuple(sensor.point)
            tag = tags.setdefault(key, first_free + len(tags))
        channels_at[tag].append(channel)
    return channels_at


def _dataset(number: int, body: Iterable[str]) -> list[str]:
    return [f"{-1:6}", f"{number:6}", *body, f"{-1:6}"]


def _whole(values: Iterable[int]) -> str:
    return "".join(f"{value:10d}" for value in values)


def _real(values: Iterable[float]) -> str:
    return "".join(f"{value:13.5E}" for value in values)
