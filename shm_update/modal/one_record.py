"""Which method gives a record's modes: for a measured base, free decays or ambient vibration."""

from __future__ import annotations

from functools import cache
from itertools import compress

import numpy as np

from shm_update.modal.ambient.record import search_ambient
from shm_update.modal.ambient.rejection import POOR_FIT
from shm_update.modal.assembly import ModeSearch
from shm_update.modal.decay.record import background_of, combined, search_decays
from shm_update.modal.decay.segments import find_segments
from shm_update.modal.on_base.record import BaseSearch, search_on_base
from shm_update.modal.overruling import Overruling
from shm_update.records import Record
from shm_update.units import Quantity

# All are judgements.
_BASE_RULES = 8.0  # how far the modes that the base drives must stand over all else, in power
_AMBIENT_CYCLES = 500  # a shorter record in which the base drives a mode is an earthquake
_FEW_MODES = 3  # with fewer, the bursts that were left out may be all that moved the building
_LEAST_DECAYS = 0.1  # of a record's energy: decays with less are the knocks of an ambient record
_MOSTLY_DECAYS = 0.5  # and with more, they would spoil a search of the whole record as ambient
_MANY_BLOWS = 12  # with more, the search for ambient vibration is tried first: it uses them all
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
    searches.append(_without_input(record, outputs, quantity, overruling))
    return max(searches, key=_mode_count)


def _without_input(
    record: Record, outputs: list[int], quantity: Quantity, overruling: Overruling
) -> ModeSearch:
    """As free decays if the record holds any, and as ambient vibration where it holds that."""

    @cache
    def as_ambient(part: Record, fade: bool = True) -> ModeSearch:
        return search_ambient(part, outputs, quantity, overruling, fade)

    segments = find_segments(record, outputs)
    has_decays = segments.share > _LEAST_DECAYS
    if has_decays and len(segments.parts) > _MANY_BLOWS:
        has_decays = segments.share > _MOSTLY_DECAYS and not _is_plain(as_ambient(record))
    if has_decays and (decays := search_decays(record, segments, outputs, quantity, overruling)):
        if segments.share < _MOSTLY_DECAYS:
            return combined(decays, as_ambient(record))
        background = background_of(record, segments, decays.frequency.min())
        return combined(decays, as_ambient(background)) if background else decays

    ambient = as_ambient(record)
    if ambient.faded and len(ambient.frequency) < _FEW_MODES:
        return max(ambient, as_ambient(record, fade=False), key=_mode_count)
    return ambient


def _mode_count(search: ModeSearch) -> int:
    return len(search.frequency)


def _is_plain(ambient: ModeSearch) -> bool:
    """Many blows at random act as ambient forces do. Regular ones give tones and poor fits."""
    misfits = [fit.misfit for estimate in ambient.estimates for fit in estimate.fits]
    return bool(misfits) and max(misfits) < POOR_FIT and not ambient.tones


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
