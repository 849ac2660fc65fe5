"""Sensors on a building's rigid floors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shm_update.messages import InputError
from shm_update.models.building.geometry import Geometry
from shm_update.models.building.polygon import Polygon, floor_centres
from shm_update.records.location import KnownFloors, Location, coordinate_text

_BEYOND_THE_EDGE = 1.04  # a sensor on the façade lies a little outside the columns' grid


class Sensors(NamedTuple):
    floors: np.ndarray
    weights: np.ndarray  # (sensors, directions): the reading, from the motion of the model's axis


def sensors_at(geometry: Geometry, locations: Sequence[Location], base_moves: bool) -> Sensors:
    """Floor 0 is the foundation. If it is fixed, or drives the building, it reads no mode."""
    weights = np.zeros((len(locations), len(geometry.directions)))
    for row, location in zip(weights, locations, strict=True):
        _require_inside(geometry, location)
        if base_moves or not location.is_base:
            row[:] = location.sign_in_plane if geometry.is_planar else _reading(geometry, location)
    floors = np.array([location.floor for location in locations], dtype=np.int64)
    return Sensors(floors, weights)


def _reading(geometry: Geometry, location: Location) -> np.ndarray:
    x, y = geometry.from_axis(geometry.point_of(location))
    return Location(at=(x, y), azimuth=location.azimuth).floor_reading


def corner_sites(geometry: Geometry) -> tuple[tuple[Location, ...], ...]:
    """By floor: along x and y at the corners that twist moves most that way, on either side. On a
    rigid floor, sensors elsewhere tell no more."""
    floors = KnownFloors(geometry.floor_names, floor_centres(geometry.outlines))
    sites = []
    for floor, corners in enumerate(geometry.corners, 1):
        top = max(corners, key=lambda corner: (corner[1], -corner[0]))
        left = max(corners, key=lambda corner: (-corner[0], corner[1]))
        right = max(corners, key=lambda corner: (corner[0], -corner[1]))
        bottom = max(corners, key=lambda corner: (-corner[1], corner[0]))
        headings = (top, 0.0), (left, 90.0), (right, 90.0), (bottom, 0.0)
        places = [Location(floor, at=corner, azimuth=azimuth) for corner, azimuth in headings]
        sites.append(tuple(map(floors.described, places)))
    return tuple(sites)


def require_in_outline(outlines: Sequence[Polygon], location: Location) -> None:
    """`outlines` are those of the floors from floor 1."""
    if not location.at or location.floor is None or location.floor > len(outlines):
        return
    around = outlines[_storeys_at(location.floor)]
    distance = min(outline.distance(location.at) for outline in around)
    if distance <= (_BEYOND_THE_EDGE - 1) * around[0].sides.max() / 2:
        return
    spans = [
        f"{coordinate_text(min(along))} to {coordinate_text(max(along))} m along {axis}"
        for axis, along in zip("xy", zip(*around[0].corners, strict=True), strict=True)
    ]
    raise InputError(
        f"the sensor on {location} lies {distance:.3g} m outside the outline, which spans "
        f"{spans[0]} and {spans[1]}",
        "Give `at` in the same axes as `outline`, with x before y.",
        code="bad_value",
    )


def _storeys_at(floor: int) -> slice:
    """A floor is the roof of the storey below it, and carries the one above."""
    return slice(max(floor - 1, 0), floor + 1)


def _require_inside(geometry: Geometry, location: Location) -> None:
    top = geometry.storeys
    if location.floor is None or not 0 <= location.floor <= top:
        raise InputError(
            f"{location} does not exist in this {top}-storey building",
            f"Give a floor from 1 to {top}, or 0 for the base.",
            code="bad_value",
        )
    if geometry.is_planar or not location.at:
        return
    if geometry.outlines:
        require_in_outline(geometry.outlines, location)
        return
    half = geometry.plans[_storeys_at(location.floor)].max(axis=0) / 2
    if np.any(np.abs(location.at) > _BEYOND_THE_EDGE * half):
        raise InputError(
            f"the sensor on {location} lies outside the plan, which reaches ±{half[0]:g} m along "
            f"x and ±{half[1]:g} m along y",
            "Measure `at` from the centre of that floor, not from a corner, and give x before y.",
            code="bad_value",
        )
