"""Modes as a Universal File: the nodes in dataset 15, and a dataset 55 for each mode."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from shm_update.modal.measured import MeasuredModes
from shm_update.records.location import point_text

# The codes that the format's dataset 55 gives to what is written here.
_STRUCTURAL = 1  # the type of model
_NORMAL_MODE = 2  # of analysis
_DISPLACEMENT = 8  # of data
_REAL = 2  # of numbers
_CHARACTERISTIC = {3: 2, 6: 3}  # by the values at a node: translations, or rotations too
_GRID = 1000.0  # m; the format's six digits hold no millimetres further from the origin than this


def uff_text(modes: MeasuredModes, levels: Sequence[float] = ()) -> str:
    """`levels` are the floors' heights from floor 0. Without them, z is the floor's number."""
    tags, points, readings = _nodes(modes, levels)
    is_on_a_floor = [bool(place and place.floor is not None) for place in modes.locations]
    origin = _GRID * np.trunc(points[np.argmax(is_on_a_floor), :2] / _GRID) + 0.0
    points[is_on_a_floor, :2] -= origin
    freedoms = 6 if readings[:, 3:].any() else 3
    channels_at = defaultdict(list)
    for channel, tag in enumerate(tags):
        channels_at[tag].append(channel)
    nodes = [
        _whole([tag, 0, 0, 0]) + _real(points[channels[0]]) for tag, channels in channels_at.items()
    ]
    lines = _dataset(15, nodes)
    for mode, shape in enumerate(modes.shapes):
        body = _mode_heading(modes, mode, freedoms, origin)
        for tag, channels in channels_at.items():
            if seen := [channel for channel in channels if np.isfinite(shape[channel])]:
                motion = np.linalg.lstsq(readings[seen, :freedoms], shape[seen], rcond=1e-6)[0]
                body += [_whole([tag]), _real(motion)]
        lines += _dataset(55, body)
    return "\n".join(lines) + "\n"


def _mode_heading(modes: MeasuredModes, mode: int, freedoms: int, origin: np.ndarray) -> list[str]:
    note = f"x and y are from {point_text(origin)} in the job's axes" if origin.any() else "None"
    titles = [f"Mode {mode + 1}", "Identified by shm-update", note, "None", "None"]
    kind = _STRUCTURAL, _NORMAL_MODE, _CHARACTERISTIC[freedoms], _DISPLACEMENT, _REAL, freedoms
    numbering = _whole([2, 4, 1, mode + 1])  # two integers and four reals follow; load case 1
    pole = _real([modes.frequency[mode], 0, modes.damping[mode], 0])
    return [*titles, _whole(kind), numbering, pole]


def _nodes(
    modes: MeasuredModes, levels: Sequence[float]
) -> tuple[list[int], np.ndarray, np.ndarray]:
    """Each channel's node, that node's point, and the freedoms that the channel reads.

    Channels at one point share a node. One with no place has a node of its own, and reads x.
    """
    first_free = 1 + max((place.node or 0 for place in modes.locations if place), default=0)
    numbers: dict[object, int] = {}
    tags = []
    points = np.zeros((len(modes.channels), 3))
    readings = np.eye(6)[[0] * len(modes.channels)]
    for channel, place in enumerate(modes.locations):
        if place and place.node is not None and place.direction:
            tags.append(place.node)
            readings[channel] = np.eye(6)[place.direction - 1]
            continue
        point: object = channel
        points[channel, 2] = channel + 1
        if place and place.floor is not None:
            height = levels[place.floor] if place.floor < len(levels) else place.floor
            points[channel] = point = (*(place.at or place.centre or (0, 0)), height)
            angle = np.radians(place.azimuth or 0)
            readings[channel, :2] = np.round([np.cos(angle), np.sin(angle)], 12)
        tags.append(numbers.setdefault(point, first_free + len(numbers)))
    return tags, points, readings


def _dataset(number: int, body: Iterable[str]) -> list[str]:
    return [f"{-1:6}", f"{number:6}", *body, f"{-1:6}"]


def _whole(values: Iterable[int]) -> str:
    return "".join(f"{value:10d}" for value in values)


def _real(values: Iterable[float]) -> str:
    return "".join(f"{value:13.5E}" for value in values)
