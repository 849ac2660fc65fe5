"""The places among which a layout chooses."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

from shm_update.jobs.spec import Simulation
from shm_update.models import Location, Structure
from shm_update.studies.scenario import sensor_noise
from shm_update.updating.data.scorer import Layout


@dataclass(frozen=True)
class SensorSites:
    """Numbered from 0, floor by floor from the base. Where each floor has one site, a site's
    number is its floor's."""

    on_base: tuple[Location, ...]
    by_floor: tuple[tuple[Location, ...], ...]
    freedoms: int  # of a floor; that many of its sites, from the first, fix its motion

    @classmethod
    def of(cls, structure: Structure) -> SensorSites:
        on_base = tuple(map(structure.outline.known_floors.described, structure.base_sites))
        return cls(on_base, structure.sensor_sites, len(structure.directions))

    @cached_property
    def places(self) -> list[Location]:
        return [*self.on_base, *chain(*self.by_floor)]

    @property
    def are_floors(self) -> bool:
        return len(self.by_floor[0]) == 1

    def on(self, floors: Iterable[int]) -> Layout:
        floors = set(floors)
        return tuple(site for site, place in enumerate(self.places) if place.floor in floors)

    def enough_on(self, floors: Iterable[int]) -> Layout:
        return tuple(site for floor in floors for site in self.on([floor])[: self.freedoms])

    def at(self, layout: Iterable[int]) -> list[Location]:
        return [self.places[site] for site in layout]

    def floors(self, layout: Iterable[int]) -> Layout:
        return tuple(sorted({place.floor or 0 for place in self.at(layout)}))

    def noise(self, simulation: Simulation, layout: Layout) -> list[float]:
        floors = [place.floor or 0 for place in self.at(layout)]
        return sensor_noise(simulation, len(self.by_floor), floors)

    def simulated(self, simulation: Simulation, layout: Layout) -> dict[str, Any]:
        """The keys of [simulation] that record this layout."""
        keys: dict[str, Any] = {"floors": list(layout), "channels": None}
        if not self.are_floors:
            keys = {"floors": None, "channels": [place.as_keys() for place in self.at(layout)]}
        return keys | {"noise_psd": self.noise(simulation, layout)}
