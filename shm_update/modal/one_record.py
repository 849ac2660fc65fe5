"""Which method gives a record's modes: that for a measured base, or that for ambient vibration."""

from __future__ import annotations

import numpy as np

from shm_update.modal.ambient.record import search_ambient
from shm_update.modal.assembly import ModeSearch
from shm_update.modal.on_base.record import search_on_base
from shm_update.modal.overruling import Overruling
from shm_update.records import Record
from shm_update.units import Quantity

# All three are judgements.
_BASE_RULES = 8.0  # how far the modes that the base drives must stand over all else, in power
_AMBIENT_CYCLES = 500  # a shorter record in which the base drives a mode is an earthquake
_FEW_MODES = 3  # with fewer, the bursts that were left out may be all that moved the building


def search_record(
    record: Record, floors: list[int], bases: list[int], quantity: Quantity, overruling: Overruling
) -> ModeSearch:
    """With a base, by the transfer function; unless other forces move the building more.

    Where it is not clear which method suits the record, the one that finds most modes wins.
    """
    searches = []
    if bases:
        driven, prominence = search_on_base(record, floors, bases, quantity, overruling)
        cycles = driven.frequency.min(initial=np.inf) * record.duration
        if prominence > _BASE_RULES or cycles < _AMBIENT_CYCLES:
            return driven
        searches.append(driven)
    ambient = search_ambient(record, floors, quantity, overruling, fade=True)
    searches.append(ambient)
    if ambient.faded and len(ambient.frequency) < _FEW_MODES:
        searches.append(search_ambient(record, floors, quantity, overruling, fade=False))
    return max(searches, key=lambda search: len(search.frequency))
