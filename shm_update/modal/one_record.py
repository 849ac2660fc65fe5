"""Which method gives a record's modes: that for a measured base, or that for ambient vibration."""

from __future__ import annotations

from itertools import compress

import numpy as np

from shm_update.modal.ambient.record import search_ambient
from shm_update.modal.assembly import ModeSearch
from shm_update.modal.on_base.record import BaseSearch, search_on_base
from shm_update.modal.overruling import Overruling
from shm_update.records import Record
from shm_update.units import Quantity

# All are judgements.
_BASE_RULES = 8.0  # how far the modes that the base drives must stand over all else, in power
_AMBIENT_CYCLES = 500  # a shorter record in which the base drives a mode is an earthquake
_FEW_MODES = 3  # with fewer, the bursts that were left out may be all that moved the building
# Well below its lowest mode, a building moves with the base that drives it.
_WELL_BELOW = 0.6  # times that mode's frequency: the roof then moves up to 1.8 times as much
_MOST_AMPLIFIED = 2.0  # in rms; floors that move more are not carried by their base
_LEAST_FOLLOWED = 0.5  # of some floor's variance there, which the base must explain
_LOUDEST_FOOTING = 3.0  # times the liveliest floor's rms: more is a sensor's fault, or its unit's


def search_record(
    record: Record, floors: list[int], bases: list[int], quantity: Quantity, overruling: Overruling
) -> ModeSearch:
    """With a base, by the transfer function; unless other forces move the building more.

    The base is then an output, as the floors are. Where it is not clear which method suits the
    record, the one that finds most modes wins.
    """
    searches = []
    outputs = floors
    if bases:
        on_base = search_on_base(record, floors, bases, quantity, overruling)
        if _is_clearly_driven(on_base, record.duration):
            return on_base.search
        searches.append(on_base.search)
        outputs = sorted(floors + _sound_bases(on_base, bases))
    ambient = search_ambient(record, outputs, quantity, overruling, fade=True)
    searches.append(ambient)
    if ambient.faded and len(ambient.frequency) < _FEW_MODES:
        searches.append(search_ambient(record, outputs, quantity, overruling, fade=False))
    return max(searches, key=lambda search: len(search.frequency))


def _is_clearly_driven(on_base: BaseSearch, duration: float) -> bool:
    """A footing that the building moves is coherent with the floors too, and their ratio can have
    clear poles that are no modes. But the floors do not ride on it below those poles."""
    lowest = on_base.search.frequency.min(initial=np.inf)
    if on_base.prominence <= _BASE_RULES and lowest * duration >= _AMBIENT_CYCLES:
        return False
    of_bases, cross, of_floors = on_base.covariance_below(_WELL_BELOW * lowest)
    explained = np.sum(cross @ np.linalg.pinv(of_bases) * cross, axis=1)
    follows_base = np.any(explained > _LEAST_FOLLOWED * of_floors)
    return bool(follows_base and of_floors.max() <= _MOST_AMPLIFIED**2 * of_bases.max())


def _sound_bases(on_base: BaseSearch, bases: list[int]) -> list[int]:
    """Those that can be in a shape. The noise of a very loud one would swamp it."""
    of_bases, _, of_floors = on_base.covariance_below(on_base.search.band[1])
    is_sound = of_bases.diagonal() <= _LOUDEST_FOOTING**2 * of_floors.max()
    return list(compress(bases, is_sound))
