"""Where on a structure a channel measures."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from shm_update.messages import InputError
from shm_update.stored import stored


def direction_name(azimuth: float) -> str:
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
        """What it reads of a rigid floor's motion: along x, along y, and in twist."""
        (x, y), angle = self.at or (0, 0), np.radians(self.azimuth or 0)
        cos, sin = np.round([np.cos(angle), np.sin(angle)], 15)
        return np.array([cos, sin, x * sin - y * cos])

    def as_keys(self) -> dict[str, Any]:
        """As a channel of a job gives it."""
        given = {key: value for key, value in vars(self).items() if value is not None}
        if (azimuth := given.pop("azimuth", None)) is not None:
            given["direction"] = azimuth if azimuth % 90 else direction_name(azimuth)
        return {key: list(own) if isinstance(own, tuple) else own for key, own in given.items()}

    def __str__(self) -> str:
        if self.floor is not None:
            way = "" if self.azimuth is None else f", {direction_name(self.azimuth)}"
            point = f" at ({self.at[0]:g}, {self.at[1]:g})" if self.at else ""
            return f"floor {self.floor}{way}{point}"
        if self.dof is not None:
            return f"dof {self.dof}"
        if self.coordinates is not None:
            point = ", ".join(f"{each:g}" for each in self.coordinates)
            return f"point ({point}), direction {self.direction}"
        return f"node {self.node}, direction {self.direction}"
