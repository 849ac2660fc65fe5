"""Sensors on a building's rigid floors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shm_update.messages import InputError
from shm_update.models.building.geometry import Geometry
from shm_update.records.location import Location

_BEYOND_THE_EDGE = 1.04  # a sensor on the façade lies a little outside the columns' grid


class Sensors(NamedTuple):
    floors: np.ndarray
    weights: np.ndarray  # (sensors, directions): the reading, from the motion of the plan's centre


def sensors_at(geometry: Geometry, locations: Sequence[Location]) -> Sensors:
    """A sensor on floor 0 measures the motion that drives the building, and so reads no mode."""
    weights = np.zeros((len(locations), len(geometry.directions)))
    for row, location in zip(weights, locations, strict=True):
        _require_inside(geometry, location)
        if not location.is_base:
            row[:] = location.sign_in_plane if geometry.is_planar else location.floor_reading
    floors = np.array([location.floor for location in locations], dtype=np.int64)
    return Sensors(floors, weights)


def corner_sites(geometry: Geometry) -> tuple[tuple[Location, ...], ...]:
    """By floor: along x and y at two opposite corners. On a rigid floor others read the same."""
    return tuple(
        tuple(
            Location(floor, at=(side * x / 2, -side * y / 2), azimuth=azimuth)
            for side, azimuth in [(-1, 0.0), (-1, 90.0), (1, 90.0), (1, 0.0)]
        )
        for floor, (x, y) in enumerate(geometry.plans.tolist(), 1)
    )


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
    # A floor is the roof of the storey below it, and carries the one above.
    half = geometry.plans[max(location.floor - 1, 0) : location.floor + 1].max(axis=0) / 2
    if np.any(np.abs(location.at) > _BEYOND_THE_EDGE * half):
        raise InputError(
            f"the sensor on {location} lies outside the plan, which reaches ±{half[0]:g} m along "
            f"x and ±{half[1]:g} m along y",
            "Measure `at` from the centre of that floor, not from a corner, and give x before y.",
            code="bad_value",
        )
