"""Sensors, written as the `channels` of a job."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from benchmarks.truth.detailed import AnyBuilding

Channel = dict[str, Any]
AZIMUTHS = {"x": 0.0, "y": 90.0, "-x": 180.0, "-y": 270.0}
INSET = 1.0  # m from the façade, where a sensor can stand


def read_at(motion: np.ndarray, channels: list[Channel]) -> np.ndarray:
    """What sensors read of motion (..., floor 0 to n, x y twist): (..., channel)."""
    readings = []
    for channel in channels:
        direction = channel.get("direction", "x")
        azimuth = np.radians(AZIMUTHS.get(direction, direction))
        (x, y), cos, sin = channel.get("at", (0, 0)), np.cos(azimuth), np.sin(azimuth)
        readings.append(motion[..., channel["floor"], :] @ [cos, sin, x * sin - y * cos])
    return np.stack(readings, axis=-1)


def usual_channels(
    building: AnyBuilding, floors: list[int] | None = None, base: bool = False
) -> list[Channel]:
    """Three channels on each of `floors` (default: up to four, evenly spread to the roof).

    Two stand in one corner and one in the opposite. Some long floors have a fourth in the middle.
    With `base`, x and y of floor 0 come first.
    """
    if floors is None:
        count = min(4, building.storeys)
        floors = [int(building.storeys * part / count + 0.5 - 1e-9) for part in range(1, count + 1)]
        floors = [3, 7, 11, 14] if building.storeys == 14 else floors
    places: list[Channel] = [{"floor": 0, "direction": axis} for axis in "xy" if base]
    for floor in floors:
        spots = building.sensor_spots(floor)
        places.append({"floor": floor, "direction": "x", "at": list(spots[0])})
        places += [{"floor": floor, "direction": "y", "at": spot} for spot in spots]
    return [{"column": column, **place} for column, place in enumerate(places, start=1)]
