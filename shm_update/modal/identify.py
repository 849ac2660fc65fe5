"""Records to their modes, with no structural model."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from shm_update.messages import InputError, Progress, silent
from shm_update.modal import findings
from shm_update.modal.assembly import assemble
from shm_update.modal.footing import modes_of_floors
from shm_update.modal.lag_errors import with_lag_errors
from shm_update.modal.one_record import search_record
from shm_update.modal.overruling import Overruling
from shm_update.modal.peaks.account import other_peaks, unreported_modes
from shm_update.modal.peaks.quantities import find_mixed_quantities
from shm_update.modal.result import IdentifiedModes, Setup
from shm_update.modal.setups.members import Members
from shm_update.modal.setups.merge import merge_setups
from shm_update.modal.setups.other_peaks import merged_peaks
from shm_update.modal.singular_values import singular_values
from shm_update.notices import Notice
from shm_update.records import Record
from shm_update.records.lags.logger import channel_lags
from shm_update.records.lags.synchronise import synchronised
from shm_update.records.location import Location
from shm_update.units import Quantity


def identify(
    records: Sequence[Record],
    locations: Sequence[Sequence[Location | None]] | None = None,
    *,
    band: tuple[float, float] | None = None,
    exclude: Sequence[tuple[float, float]] = (),
    keep: Sequence[float] = (),
    drop: Sequence[float] = (),
    progress: Progress = silent,
) -> IdentifiedModes:
    """Several records are roving setups. Frequencies are in Hz.

    Channels on the base are inputs where it drives the building, and else outputs. The result's
    notices include those of loading and checking the records.
    """
    overruling = Overruling(band, exclude, keep, drop)
    quantity = common_quantity(records)
    locations = locations or [[None] * len(record.names) for record in records]
    setups = []
    bands = []
    notices = []
    for index, (record, places) in enumerate(zip(records, locations, strict=True)):
        progress("Identifying modes", index / len(records))
        with threadpool_limits(1):  # the matrices are too small to share among threads
            in_step = synchronised(record)
            setup, searched, of_setup = _identify_setup(in_step, places, quantity, overruling)
        prefix = f"Record {index + 1}: " if len(records) > 1 else ""
        notices += [notice.prefixed(prefix) for notice in of_setup]
        setups.append(setup)
        bands.append(searched)

    modes, members, of_merging = merge_setups([setup.found.modes for setup in setups])
    setups = [_numbered(setup, index, members) for index, setup in enumerate(setups)]
    searched = float(np.min(bands)), float(np.max(bands))
    notices += of_merging + findings.of_modes(modes, searched, overruling)
    scaled = all(all(record.scaled) for record in records)
    peaks = merged_peaks(setups)
    return IdentifiedModes(modes, tuple(setups), searched, quantity, scaled, tuple(notices), peaks)


def common_quantity(records: Sequence[Record]) -> Quantity:
    """That of most channels, so that the fewest have their noise coloured by converting them."""
    counts = Counter(quantity for record in records for quantity in record.quantities)
    return counts.most_common(1)[0][0]


def _identify_setup(
    record: Record, places: Sequence[Location | None], quantity: Quantity, overruling: Overruling
) -> tuple[Setup, tuple[float, float], list[Notice]]:
    """One record's modes, the band that was searched, and the warnings."""
    bases = [channel for channel, place in enumerate(places) if place and place.is_base]
    floors = [channel for channel in range(len(places)) if channel not in bases]
    if not floors:
        raise InputError("every channel is on the base", "Add a channel on a floor.")
    search = search_record(record, floors, bases, quantity, overruling)
    notices = list(record.notices)
    without_tones = search.spectrum.without([*search.tone_bands, *overruling.exclude])
    if mixed := find_mixed_quantities(record, search.outputs, without_tones):
        notices.append(findings.of_mixed_quantities(record, mixed))
        record = mixed.corrected
        search = search_record(record, floors, bases, quantity, overruling)

    names = [record.names[channel] for channel in search.outputs]
    fitted = assemble(search.estimates, names, [places[channel] for channel in search.outputs])
    of_floors = modes_of_floors(fitted.modes)
    among_those, not_dropped = overruling.wanted(fitted.modes.frequency[of_floors], search.band)
    wanted = of_floors[among_those]
    unreported = unreported_modes(fitted.modes, of_floors, wanted, search.band, overruling)
    frequency, values = singular_values(search.spectrum, search.band)
    low, high = search.band
    tones = sorted(tone for tone in search.tones if low <= tone.frequency <= high)
    inputs = bases if search.driven else []
    setup = Setup(
        found=with_lag_errors(fitted.only(wanted), record.loggers, search.outputs),
        merged_as=(),
        frequency=frequency,
        singular_values=values,
        tones=tuple(tones),
        other_peaks=tuple(other_peaks(search, fitted.modes, unreported, overruling)),
        base=tuple(record.names[channel] for channel in inputs),
        sampling_rate=record.sampling_rate,
        duration=record.duration,
        sources=record.sources,
        lags=tuple(channel_lags(record.loggers, record.names)),
    )

    notices += [*findings.of_record(record, search), *findings.of_setup(setup)]
    if bases and not search.driven:
        left_out = [record.names[channel] for channel in bases if channel not in search.outputs]
        notices.append(findings.of_unused_base(left_out))
    return setup, search.band, notices + findings.of_dropping(not_dropped)


def _numbered(setup: Setup, index: int, merged: Sequence[Members]) -> Setup:
    """Setup `index`, with the place of each of its modes among the merged ones."""
    merged_as: list[int | None] = [None] * len(setup.found.modes)
    for mode, members in enumerate(merged):
        if index in members:
            merged_as[members[index]] = mode
    return replace(setup, merged_as=tuple(merged_as))
