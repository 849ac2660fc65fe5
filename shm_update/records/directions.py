"""The way that a sensor points, as a job writes it."""

from __future__ import annotations

import math
import re
from numbers import Integral, Real
from typing import Any

from shm_update.messages import InputError
from shm_update.records.labels import folded

AXES = {"x": 0.0, "y": 90.0, "-x": 180.0, "-y": 270.0}
VERTICAL_NAMES = {1: "z", -1: "-z"}
_VERTICAL = {"z": 1, "up": 1, "-z": -1, "down": -1}
_DEGREES = re.compile(r"(-?\d+\.?\d*)(°|deg|degrees?)?")


def freedom(value: Any) -> int:
    """A degree of freedom of a model's node, from 1 to 6."""
    value = {"x": 1, "y": 2, "z": 3}.get(str(value).lower(), value)
    if isinstance(value, bool) or value not in range(1, 7):
        raise InputError(f"{value!r} is not a direction", 'Use 1 to 6, or "x", "y" or "z".')
    return int(value)


def vertical(value: Any) -> int:
    """1 for up, −1 for down, and 0 for any other direction."""
    return _VERTICAL.get(folded(str(value)).replace(" ", "").removeprefix("+"), 0)


def azimuth(value: Any) -> float:
    """Degrees from x towards y, from 0 up to 360."""
    if isinstance(value, Integral) and not isinstance(value, bool) and value in (1, 2, 3):
        raise InputError(
            f"direction = {value} on a floor may be an axis or an angle",
            f'Write "x", "y" or "z" for an axis, or {value}.0 for degrees from x.',
        )
    degrees = value
    if isinstance(value, str):
        text = folded(value).replace(" ", "").removeprefix("+")
        match = _DEGREES.fullmatch(text)
        degrees = float(match[1]) if match else AXES.get(text)
    if isinstance(degrees, bool) or not isinstance(degrees, Real) or not math.isfinite(degrees):
        raise InputError(
            f"{value!r} is not a direction on a floor",
            'Use "x", "y", "-x", "-y", degrees from x towards y, or "z" for a vertical channel.',
        )
    return float(degrees) % 360 % 360  # The first remainder of a tiny negative angle is 360.
