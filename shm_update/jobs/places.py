"""A job's channels, as places on a structure."""

from __future__ import annotations

from collections.abc import Sequence

from shm_update.messages import InputError
from shm_update.models import Location
from shm_update.records.spec import ChannelSpec


def location_of(c: ChannelSpec) -> Location | None:
    if not c.has_place:
        return None
    return Location(c.floor, c.node, c.direction, c.dof, c.at, c.azimuth, c.coordinates)


def channel_locations(channels: Sequence[ChannelSpec]) -> list[Location]:
    """Of channels that must each have a place."""
    found = []
    for channel in channels:
        if (location := location_of(channel)) is None:
            remedy = "Give exactly one of `floor`, `node`, `coordinates` or `dof`."
            raise InputError(f"column {channel.column!r} is given no place", remedy)
        found.append(location)
    return found
