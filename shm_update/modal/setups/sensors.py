"""The sensors of all setups. Those that several setups share are the references."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from shm_update.modal.measured import MeasuredModes
from shm_update.records.location import Location


@dataclass(frozen=True, eq=False)
class SetupSensors:
    names: tuple[str, ...]
    places: tuple[Location | None, ...]
    slots: list[np.ndarray]  # for each setup, its channels' positions among the sensors

    @classmethod
    def of(cls, setups: Sequence[MeasuredModes]) -> SetupSensors:
        slot_of: dict[Hashable, int] = {}
        names: list[str] = []
        places = []
        first_records = []
        slots = []
        for number, setup in enumerate(setups, 1):
            keys = _identities(setup)
            for key, name, place in zip(keys, setup.channels, setup.locations, strict=True):
                if key not in slot_of:
                    slot_of[key] = len(names)
                    names.append(name)
                    places.append(place)
                    first_records.append(number)
            slots.append(np.array([slot_of[key] for key in keys]))
        uses = Counter(names)
        distinct = [
            f"{name} (record {number})" if uses[name] > 1 else name
            for name, number in zip(names, first_records, strict=True)
        ]
        return cls(tuple(distinct), tuple(places), slots)

    def __len__(self) -> int:
        return len(self.names)

    def widened(self, setup: int, shapes: np.ndarray) -> np.ndarray:
        """A setup's shapes as (modes, sensors), with NaN at the sensors that it lacks."""
        wide = np.full((len(shapes), len(self)), np.nan)
        wide[:, self.slots[setup]] = shapes
        return wide

    def linked_order(self) -> list[int]:
        """The setups, each following those with which it shares the most sensors."""
        order = [0]
        seen = set(self.slots[0])
        rest = list(range(1, len(self.slots)))
        while rest:
            best = max(rest, key=lambda setup: len(seen.intersection(self.slots[setup])))
            rest.remove(best)
            order.append(best)
            seen.update(self.slots[best])
        return order

    def isolated(self) -> list[int]:
        """The setups that share no sensor with another."""
        uses = np.bincount(np.concatenate(self.slots))
        return [setup for setup, slots in enumerate(self.slots) if np.all(uses[slots] == 1)]


def _identities(setup: MeasuredModes) -> list[Hashable]:
    """Channels are one sensor if they have one place; or one name, where places do not tell."""
    places = [place and _with_defaults(place) for place in setup.locations]
    keys: list[Hashable] = []
    for name, place in zip(setup.channels, places, strict=True):
        needs_name = place is None or places.count(place) > 1
        keys.append((place, name if needs_name else ""))
    return keys


def _with_defaults(place: Location) -> Location:
    return replace(place, at=place.at or (0.0, 0.0), azimuth=place.azimuth or 0.0)
