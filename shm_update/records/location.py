"""Where on a structure a channel measures."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from shm_update.messages import InputError, joined
from shm_update.optional_fields import OPTIONAL
from shm_update.records.directions import VERTICAL_NAMES
from shm_update.stored import stored

Point = tuple[float, float]

DECIMALS = 6  # of a metre in plan: coarser than the rounding of survey coordinates, by far
_LARGE_COORDINATE = 1000.0  # m; from here on six digits no longer hold the millimetres
_MOST_NAMES = 20  # in a message, which then still fits in a few lines


def coordinate_text(metres: float) -> str:
    return f"{metres:g}" if abs(metres) < _LARGE_COORDINATE else f"{round(metres, 3):.12g}"


def point_text(point: Iterable[float]) -> str:
    return f"({', '.join(map(coordinate_text, point))})"


def direction_name(azimuth: float) -> str:
    """The axis that lies so many degrees from x towards y, or else the angle itself."""
    return {0.0: "x", 90.0: "y", 180.0: "-x", 270.0: "-y"}.get(azimuth, f"{azimuth:g}°")


@stored("Location", "floor node direction dof at azimuth coordinates floor_name centre vertical")
@dataclass(frozen=True)
class Location:
    """Where a channel measures: a floor, a node or point and a direction, or a matrix row (from 1).

    Floor 0 is the base: it has no modal motion and follows the ground.
    """

    floor: int | None = None
    node: int | None = None
    direction: int | None = None
    dof: int | None = None
    at: Point | None = None  # on a floor: metres from the plan's centre, or in its outline's axes
    azimuth: float | None = None  # on a floor: degrees from x towards y
    coordinates: tuple[float, ...] | None = None  # in a model's own units, with `direction`
    # What the structure says of that floor, if anything: its name, and its outline's centroid.
    floor_name: str | None = field(default=None, compare=False, repr=False, metadata=OPTIONAL)
    centre: Point | None = field(default=None, compare=False, repr=False, metadata=OPTIONAL)
    # On a floor, in place of an azimuth: 1 if it points up, and −1 if down.
    vertical: int = field(default=0, repr=False, metadata=OPTIONAL)

    @property
    def is_base(self) -> bool:
        return self.floor == 0

    @property
    def pointing(self) -> str:
        """The way that it points on a floor, such as "-y", "30°" or "z"."""
        return VERTICAL_NAMES.get(self.vertical) or direction_name(self.azimuth or 0)

    @property
    def sign_in_plane(self) -> float:
        """1 or −1, for a structure whose floors move along x alone."""
        if self.vertical or (self.azimuth or 0) % 180:
            remedy = "Leave this channel out, or give the building a `plan` in [structure]."
            raise InputError(
                f"{self} does not point along x, the one way this model moves",
                remedy,
                code="bad_channel",
            )
        return -1.0 if self.azimuth else 1.0

    @property
    def from_centre(self) -> Point:
        """Where it lies, seen from the centre of its floor."""
        if self.at is None or self.centre is None:
            return self.at or (0, 0)
        x, y = np.round(np.subtract(self.at, self.centre), DECIMALS).tolist()
        return x, y

    @property
    def floor_label(self) -> str:
        return self.floor_name or str(self.floor)

    @property
    def floor_reading(self) -> np.ndarray:
        """The channel's reading for a unit motion of a rigid floor's centre in x, in y, and in
        twist."""
        if self.vertical:
            return np.zeros(3)
        x, y = self.from_centre
        angle = np.radians(self.azimuth or 0)
        # Rounded, so that a sensor along one axis reads exactly nothing along the other.
        cos, sin = np.round([np.cos(angle), np.sin(angle)], 15)
        return np.array([cos, sin, x * sin - y * cos])

    def reading_about(self, axis: Point | None) -> np.ndarray:
        """`floor_reading`, for the motion of this point of an outline in place of its centre."""
        return replace(self, at=self.at or self.centre, centre=axis).floor_reading

    def as_keys(self) -> dict[str, Any]:
        """The keys that give this location to a channel in a job."""
        keys = {}
        for key in ("floor", "node", "direction", "dof", "at", "coordinates"):
            if (value := getattr(self, key)) is not None:
                keys[key] = list(value) if isinstance(value, tuple) else value
        if self.azimuth is not None:
            keys["direction"] = self.azimuth if self.azimuth % 90 else direction_name(self.azimuth)
        if self.vertical:
            keys["direction"] = self.pointing
        return keys

    def __str__(self) -> str:
        if self.floor is not None:
            way = f", {self.pointing}" if self.vertical or self.azimuth is not None else ""
            point = f" at {point_text(self.at)}" if self.at else ""
            return f"floor {self.floor_label}{way}{point}"
        if self.dof is not None:
            return f"dof {self.dof}"
        if self.coordinates is not None:
            point = ", ".join(f"{coordinate:g}" for coordinate in self.coordinates)
            return f"point ({point}), direction {self.direction}"
        return f"node {self.node}, direction {self.direction}"


@dataclass(frozen=True)
class KnownFloors:
    """What a structure says of its floors, from floor 0. Either may be empty."""

    names: tuple[str, ...] = ()
    centres: tuple[Point, ...] = ()  # the centroids of their outlines

    def number(self, name: str) -> int:
        """Of the floor that has this name, in any letter case."""
        if not self.names:
            remedy = "Give the floor's number, or add `floor_names` to [structure]."
            raise InputError(f"{name!r} is no floor: none has a name", remedy, code="bad_value")
        for floor, known in enumerate(self.names):
            if known.casefold() == name.strip().casefold():
                return floor
        listed = joined(map(repr, self.names), _MOST_NAMES)
        remedy = f"The names are {listed}. A floor's number goes without quotes."
        raise InputError(f"no floor is named {name!r}", remedy, code="bad_value")

    def described(self, location: Location) -> Location:
        """The same place, with its floor's name and centre."""
        floor = location.floor
        if floor is None:
            return location
        name = self.names[floor] if 0 <= floor < len(self.names) else None
        centre = self.centres[floor] if 0 <= floor < len(self.centres) else None
        return replace(location, floor_name=name, centre=centre)
