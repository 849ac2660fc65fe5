"""How measured shapes are laid out: over the height, or else by channel."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from shm_update.records.location import Location, point_text
from shm_update.reporting.common import scales
from shm_update.reporting.common.figures import SERIES


def channels_downwards(count: int) -> scales.Scale:
    rising = scales.whole(1, count, 8)
    return scales.Scale(rising.high, rising.low, rising.ticks)


def from_the_ground(
    shape: np.ndarray, floors: np.ndarray, line: list[int]
) -> tuple[list[float], list[float]]:
    """The points of a line of channels. It starts at a still base, unless any channel is there."""
    start = [] if 0 in floors else [0]
    return [*start, *shape[line]], [*start, *floors[line]]


def lines_of_sensors(places: Sequence[Location | None]) -> dict[str, list[int]]:
    """Channels above one another, lowest first. Empty if lines would not show them all."""
    floors = [place.floor if place else None for place in places]
    if None in floors or len(set(floors)) < 2:
        return {}
    lines = defaultdict(list)
    for channel in np.argsort(np.array(floors), kind="stable"):
        place = places[channel]
        point = f" at {point_text(place.at)}" if place.at else ""
        lines[f"Along {place.pointing}{point}"].append(int(channel))
    return lines if len(lines) <= len(SERIES) else {}
