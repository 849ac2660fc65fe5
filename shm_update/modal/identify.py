"""Records to their modes, with no structural model."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from shm_update.messages import InputError, Progress, silent
from shm_update.modal import findings
from shm_update.modal.assembly import assemble, selected
from shm_update.modal.one_record import NEAR, Overruling, search_record
from shm_update.modal.result import IdentifiedModes, Setup, SetupModes
from shm_update.modal.setups.merge import merge_setups
from shm_update.modal.spectrum import Spectrum
from shm_update.notices import Notice
from shm_update.records import Record
from shm_update.records.location import Location
from shm_update.units import Quantity

_SHOWN_VALUES = 4
_SHOWN_STEP, _SHOWN_LINES = 0.002, 6  # the least of a bin in the figure of singular values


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
    """Several records are roving setups. Channels on the base are inputs. All else is in Hz.

    The result's notices include those of loading and checking the records.
    """
    wishes, quantity = Overruling(band, exclude, keep, drop), common_quantity(records)
    locations = locations or [[None] * len(record.names) for record in records]
    setups, bands, notices = [], [], []
    for index, (record, places) in enumerate(zip(records, locations, strict=True)):
        progress("Identifying modes", index / len(records))
        with threadpool_limits(1):  # the matrices are too small to share among threads
            setup, searched, own = _setup(record, places, quantity, wishes)
        prefix = f"Record {index + 1}: " if len(records) > 1 else ""
        notices += [notice.prefixed(prefix) for notice in own]
        setups.append(setup)
        bands.append(searched)
    modes, members, of_merging = merge_setups([setup.found.modes for setup in setups])
    for index, setup in enumerate(setups):
        numbers = {each[index]: mode for mode, each in enumerate(members) if index in each}
        merged_as = tuple(map(numbers.get, range(len(setup.found.modes))))
        setups[index] = replace(setup, merged_as=merged_as)
    searched = float(np.min(bands)), float(np.max(bands))
    notices += of_merging + findings.of_modes(modes, searched, wishes)
    scaled = all(all(record.scaled) for record in records)
    return IdentifiedModes(modes, tuple(setups), searched, quantity, scaled, tuple(notices))


def common_quantity(records: Sequence[Record]) -> Quantity:
    """That of most channels, so that the fewest have their noise coloured by converting them."""
    return Counter(each for record in records for each in record.quantities).most_common(1)[0][0]


def _setup(
    record: Record, places: Sequence[Location | None], quantity: Quantity, wishes: Overruling
) -> tuple[Setup, tuple[float, float], list[Notice]]:
    floors = [index for index, place in enumerate(places) if not (place and place.is_base)]
    if not floors:
        raise InputError("every channel is on the base", "Add a channel on a floor.")
    bases = [index for index in range(len(places)) if index not in floors]
    search = search_record(record, floors, bases, quantity, wishes)
    names, band = [record.names[index] for index in floors], search.band
    found = assemble(search.estimates, names, [places[index] for index in floors])
    found, of_dropping = _wanted(found, band, wishes)
    setup = Setup(
        found,
        (),
        *_singular_values(search.spectrum, band),
        tuple(sorted(tone for tone in search.tones if band[0] <= tone.frequency <= band[1])),
        tuple(record.names[index] for index in bases if search.driven),
        record.sampling_rate,
        record.duration,
        record.sources,
    )
    notices = [*record.notices, *findings.of_record(record, search), *findings.of_setup(setup)]
    notices += [findings.BASE_UNUSED] if bases and not search.driven else []
    return setup, band, notices + of_dropping


def _wanted(
    found: SetupModes, band: tuple[float, float], wishes: Overruling
) -> tuple[SetupModes, list[Notice]]:
    """The modes in the band, but for the one nearest to each frequency to drop."""
    frequency = found.modes.frequency
    wanted, missing = (band[0] <= frequency) & (frequency <= band[1]), []
    for low, high in wishes.exclude:
        wanted &= (frequency < low) | (frequency > high)
    for dropped in wishes.drop:
        distance = np.where(wanted, np.abs(np.log(frequency / dropped)), np.inf)
        if distance.min(initial=np.inf) < NEAR:
            wanted[distance.argmin()] = False
        else:
            missing.append(dropped)
    return selected(found, np.flatnonzero(wanted)), findings.of_dropping(missing)


def _singular_values(
    spectrum: Spectrum, band: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    part = spectrum.between(np.log(band[0]) - 0.2, np.log(band[1]) + 0.05)
    part = part if len(part.lines) > 2 * _SHOWN_LINES else spectrum
    step = _SHOWN_STEP * max(1, spectrum.channels / 16)
    fewest = np.clip(part.lines.sum() / 1000, 2, _SHOWN_LINES)
    share = np.minimum((part.high - part.low) / step, part.lines / fewest)
    shown = part.merged(np.floor(np.cumsum(np.minimum(share, 1))))
    values = np.linalg.eigvalsh(shown.matrix)[:, ::-1][:, : min(_SHOWN_VALUES, int(fewest))]
    return np.exp(shown.centre), np.maximum(values, 1e-14 * values[:, :1])
