"""Where on a structure a channel measures."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from shm_update.messages import InputError
from shm_update.stored import stored


def direction_name(azimuth: float) -> str:
    """The axis that lies so many degrees from x towards y, or else the angle itself."""
    return {0.0: "x", 90.0: "y", 180.0: "-x", 270.0: "-y"}.get(azimuth, f"{azimuth:g}°")


@stored("Location", "floor node direction dof at azimuth coordinates")
@dataclass(frozen=True)
class Location:
    """Where a channel measures: a floor, a node or point and a direction, or a matrix row (from 1).

    Floor 0 is the base: it has no modal motion and follows the ground.
    """

    floor: int | None = None
    node: int | None = None
    direction: int | None = None
    dof: int | None = None
    at: tuple[float, float] | None = None  # on a floor: metres from the plan's centre
    azimuth: float | None = None  # on a floor: degrees from x towards y
    coordinates: tuple[float, ...] | None = None  # in a model's own units, with `direction`

    @property
    def is_base(self) -> bool:
        return self.floor == 0

    @property
    def sign_in_plane(self) -> float:
        """1 or −1, for a structure whose floors move along x alone."""
        if (self.azimuth or 0) % 180:
            remedy = "Leave this channel out, or give the building a `plan` in [structure]."
            raise InputError(
                f"{self} does not point along x, the one way this model moves",
                remedy,
                code="bad_channel",
            )
        return -1.0 if self.azimuth else 1.0

    @property
    def floor_reading(self) -> np.ndarray:
        """The channel's reading for a unit motion of a rigid floor in x, in y, and in twist."""
        x, y = self.at or (0, 0)
        angle = np.radians(self.azimuth or 0)
        # Rounded, so that a sensor along one axis reads exactly nothing along the other.
        cos, sin = np.round([np.cos(angle), np.sin(angle)], 15)
        return np.array([cos, sin, x * sin - y * cos])

    def as_keys(self) -> dict[str, Any]:
        """The keys that give this location to a channel in a job."""
        keys = {}
        for key, value in vars(self).items():
            if value is not None and key != "azimuth":
                keys[key] = list(value) if isinstance(value, tuple) else value
        if self.azimuth is not None:
            keys["direction"] = self.azimuth if self.azimuth % 90 else direction_name(self.azimuth)
        return keys

    def __str__(self) -> str:
        if self.floor is not None:
            way = "" if self.azimuth is None else f", {direction_name(self.azimuth)}"
            point = f" at ({self.at[0]:g}, {self.at[1]:g})" if self.at else ""
            return f"floor {self.floor}{way}{point}"
        if self.dof is not None:
            return f"dof {self.dof}"
        if self.coordinates is not None:
            point = ", ".join(f"{coordinate:g}" for coordinate in self.coordinates)
            return f"point ({point}), direction {self.direction}"
        return f"node {self.node}, direction {self.direction}"
