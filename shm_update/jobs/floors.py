"""A job's channels on its structure's floors, which may have names and outlines."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any, TypeVar

import numpy as np

from shm_update.jobs.job_modes import JobModes
from shm_update.messages import InputError, joined
from shm_update.models import StructureSpec
from shm_update.models.building.sensors import require_in_outline
from shm_update.notices import Notice
from shm_update.records.location import KnownFloors
from shm_update.schema import Table

_WithChannels = TypeVar("_WithChannels", bound=Table)
_MOST_NAMED = 3  # floors in a warning; the others differ in the same way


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


def floor_number_notices(tables: Mapping[str, Any], floors: KnownFloors) -> tuple[Notice, ...]:
    """Of the numbers that a checked job gives as floors, and that are the names of other floors.
    `tables` are as they were written."""
    names = floors.names
    mistakable = [
        f"{number} is the floor named {names[number]!r}, not the one named '{number}'"
        for number in _numbers_given_as_floors(tables)
        if str(number) in names and 0 <= number < len(names) and names[number] != str(number)
    ]
    if not mistakable:
        return ()
    message = (
        "A floor without quotes is counted from the base, floor 0. So in this job "
        f"{joined(mistakable, _MOST_NAMED)}. Write each floor's name in quotes to leave no doubt."
    )
    return (Notice("floor_number", message),)


def _numbers_given_as_floors(tables: Mapping[str, Any]) -> list[int]:
    places = [
        *_listed(tables.get("records")),
        tables.get("measured_modes"),
        tables.get("simulation"),
    ]
    floors = []
    for table in places:
        if isinstance(table, Mapping):
            channels = _listed(table.get("channels"))
            floors += [channel.get("floor") for channel in channels if isinstance(channel, Mapping)]
            floors += _listed(table.get("floors"))
    return sorted({int(floor) for floor in floors if isinstance(floor, Integral)})


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | np.ndarray) else [value]


def _modes_on(identified: JobModes, floors: KnownFloors) -> JobModes:
    places = [place for place in (*identified.modes.locations, *identified.bases) if place]
    if all(vars(floors.described(place)) == vars(place) for place in places):
        return identified
    locations = tuple(place and floors.described(place) for place in identified.modes.locations)
    modes = replace(identified.modes, locations=locations)
    return replace(identified, modes=modes, bases=tuple(map(floors.described, identified.bases)))
