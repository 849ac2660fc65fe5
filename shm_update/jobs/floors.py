"""A job's channels on its structure's floors, which may have names and outlines."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

from shm_update.jobs.job_modes import JobModes
from shm_update.messages import InputError
from shm_update.models import StructureSpec
from shm_update.models.building.sensors import require_in_outline
from shm_update.records.location import KnownFloors
from shm_update.schema import Table

_WithChannels = TypeVar("_WithChannels", bound=Table)


def on_floors(table: _WithChannels, structure: StructureSpec, place: str) -> _WithChannels:
    """The table at `place`, with channels that know the name and the centre of their floor."""
    floors, outlines = structure.known_floors, structure.polygons
    changes: dict[str, object] = {}
    if channels := getattr(table, "channels", None):
        changes["channels"] = channels = [channel.on(floors) for channel in channels]
    for number, channel in enumerate(channels or (), 1):
        try:
            if outlines and channel.location:
                require_in_outline(outlines, channel.location)
        except InputError as error:
            raise error.changed(place=f"{place}.channels[{number}].at") from None
    if identified := getattr(table, "identified", None):
        changes["identified"] = _modes_on(identified, floors)
    return table.model_copy(update=changes)


def _modes_on(identified: JobModes, floors: KnownFloors) -> JobModes:
    places = [place for place in (*identified.modes.locations, *identified.bases) if place]
    if all(vars(floors.described(place)) == vars(place) for place in places):
        return identified
    locations = tuple(place and floors.described(place) for place in identified.modes.locations)
    modes = replace(identified.modes, locations=locations)
    return replace(identified, modes=modes, bases=tuple(map(floors.described, identified.bases)))
