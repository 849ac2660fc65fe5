"""One record to its modes: the band, the machine tones, and the user's overruling."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from shm_update.messages import InputError
from shm_update.modal.ambient.candidates import PeakScan
from shm_update.modal.ambient.search import find_clusters, refined_clusters
from shm_update.modal.assembly import ClusterEstimate
from shm_update.modal.measured import HIGHEST_MODE
from shm_update.modal.on_base.modes import driven_modes
from shm_update.modal.poles import Pole
from shm_update.modal.spectrum import Spectrum, clean_blocks, estimate_spectrum
from shm_update.modal.tones.harmonics import Machines
from shm_update.records import Record
from shm_update.records.checks.envelopes import Tone
from shm_update.units import Quantity

NEAR = 0.03  # in ln Hz: how far a mode may lie from a frequency that the user names
_FEWEST_CYCLES, _FEWEST_DRIVEN_CYCLES = 12, 3.5  # of the lowest mode that a record can give
_AMBIENT_CYCLES = 500  # a shorter record in which the base drives a mode is an earthquake
_LONGEST_EARTHQUAKE = 600.0  # s
_FEW_MODES = 3
_MOST_RESTARTS = 4
_FEWEST_BINS = 16
_BASE_RULES = 8.0  # how far the modes that the base drives must stand over all else
_MARGIN = 0.2  # in ln Hz: modes this near the band are fitted too, as neighbours
_CLIFF = 30.0  # a fall of the density within 10 % of frequency that only a filter makes


@dataclass(frozen=True)
class Overruling:
    """All in Hz."""

    band: tuple[float, float] | None = None
    exclude: Sequence[tuple[float, float]] = ()
    keep: Sequence[float] = ()
    drop: Sequence[float] = ()


class ModeSearch(NamedTuple):
    estimates: list[ClusterEstimate]
    tones: list[Tone]
    spectrum: Spectrum  # of the floors
    band: tuple[float, float]
    driven: bool  # whether the base was taken as the input
    faded: float = 0.0  # s, left out as bursts


def search_record(
    record: Record, floors: list[int], bases: list[int], quantity: Quantity, wishes: Overruling
) -> ModeSearch:
    """With a base, by the transfer function; unless other forces move the building more."""
    driven = None
    if bases:
        driven, prominence = _search_driven(record, floors, bases, quantity, wishes)
        lowest = min((each.frequency.min() for each in driven.estimates), default=np.inf)
        if prominence > _BASE_RULES or lowest * record.duration < _AMBIENT_CYCLES:
            return driven
    searches = [_search_ambient(record, floors, quantity, wishes, fade=True)]
    if (
        searches[0].faded and _count(searches[0]) < _FEW_MODES
    ):  # the bursts may be all that moves it
        searches.append(_search_ambient(record, floors, quantity, wishes, fade=False))
    return max([driven, *searches] if driven else searches, key=_count)


def _count(search: ModeSearch) -> int:
    return sum(len(estimate.frequency) for estimate in search.estimates)


def _search_driven(
    record: Record, floors: list[int], bases: list[int], quantity: Quantity, wishes: Overruling
) -> tuple[ModeSearch, float]:
    blocks = clean_blocks(record)
    if record.duration < _LONGEST_EARTHQUAKE:  # its ends matter, and are fitted for one block only
        blocks = [max(blocks, key=lambda ends: _energy(record.read(*ends)[:, floors[-1]]))]
    has_ends = len(blocks) == 1
    channels = [*bases, *[None] * has_ends, *floors]
    joint, _ = estimate_spectrum(record, channels, quantity, blocks=blocks)
    own = slice(-len(floors), None)
    spectrum = replace(joint, matrix=joint.matrix[:, own, own])
    band = _search_band(spectrum, record.sampling_rate, _FEWEST_DRIVEN_CYCLES, wishes)
    fitted = joint.between(-np.inf, np.log(band[1]) + 2 * _MARGIN * bool(wishes.band))
    fitted = fitted.without(wishes.exclude)
    if len(fitted.lines) < _FEWEST_BINS:
        return ModeSearch([], [], spectrum, band, True), 0.0
    keep = [frequency for frequency in wishes.keep if band[0] <= frequency <= band[1]]
    estimates, tones, prominence, highest = driven_modes(fitted, len(bases), has_ends, keep)
    return ModeSearch(
        estimates, tones, spectrum, (band[0], min(band[1], highest)), True
    ), prominence


def _energy(samples: np.ndarray) -> float:
    return float(samples.var() * len(samples))


def _search_band(
    spectrum: Spectrum, rate: float, cycles: float, wishes: Overruling
) -> tuple[float, float]:
    """The user's band, or all that the record's length and its anti-alias filter allow."""
    lowest = cycles / spectrum.duration
    if wishes.band is None:
        highest = min(HIGHEST_MODE * rate, _filter_edge(spectrum))
        kept = [frequency for frequency in wishes.keep if frequency < rate / 2]
        return min(lowest, *(f / 1.1 for f in kept), highest / 2), max([highest, *kept])
    low, high = wishes.band
    if low >= rate / 2:
        raise InputError(
            f"the band starts at {low:g} Hz, above the Nyquist frequency of {rate / 2:g} Hz",
            "Give a lower band, or check the sampling rate.",
        )
    return low or min(lowest, high / 2), min(high, rate / 2)


def _filter_edge(spectrum: Spectrum) -> float:
    """Where a low-pass filter cuts the spectrum off for good, in Hz."""
    step = 0.02
    busy = spectrum.part(slice(np.searchsorted(np.cumsum(spectrum.lines), 200), None))
    if len(busy.lines) < 20:
        return np.inf
    cells = busy.merged(np.floor(busy.centre / step))
    level = np.log(np.einsum("bii->bi", cells.matrix).real + 1e-300).mean(axis=1)
    before = ndimage.minimum_filter1d(level, 13, origin=6)
    beyond = np.maximum.accumulate(level[::-1])[::-1]
    cliffs = np.flatnonzero(before[:-5] - beyond[5:] > np.log(_CLIFF))
    return float(np.exp(cells.high[cliffs[0]])) if len(cliffs) else np.inf


def _search_ambient(
    record: Record, channels: list[int], quantity: Quantity, wishes: Overruling, fade: bool
) -> ModeSearch:
    """Tones are cut out of the spectrum, and the search goes on without them."""
    spectrum, lines = estimate_spectrum(record, channels, quantity, fade)
    band = _search_band(spectrum, record.sampling_rate, _FEWEST_CYCLES, wishes)
    low, high = np.log(band) + (_MARGIN * np.array([-1, 1]) if wishes.band else 0)
    edge = max(np.log(_filter_edge(spectrum)), high)
    whole = spectrum.between(-np.inf, edge + 0.03).without(wishes.exclude)
    machines = Machines(record, channels, whole, lines, wishes.keep)
    while True:
        scan = PeakScan(machines.spectrum, low, high)
        peaks = scan.unexplained([])
        if not machines.found_among(peaks):
            break
    peaks = _with_kept(peaks, wishes.keep, machines.spectrum)
    fits = find_clusters(machines.spectrum, scan, peaks)
    for _ in range(_MOST_RESTARTS):
        if not machines.found_in(fits):
            break
        fits = refined_clusters(machines.spectrum, machines.unspoilt(fits))
    estimates = [fit.estimate() for fit in fits]
    return ModeSearch(estimates, machines.tones, spectrum, band, False, lines.faded)


def _with_kept(peaks: list[Pole], keep: Sequence[float], spectrum: Spectrum) -> list[Pole]:
    """Mark the peak nearest to each frequency as kept, or add one where there is none."""
    peaks = list(peaks)
    for centre in np.log(keep):
        distance = [np.inf if peak.kept else abs(peak.centre - centre) for peak in peaks]
        near = spectrum.between(centre - NEAR / 2, centre + NEAR / 2)
        if distance and min(distance) < NEAR / 2:
            nearest = int(np.argmin(distance))
            peaks[nearest] = replace(peaks[nearest], kept=True)
        elif len(near.lines):
            values, vectors = np.linalg.eigh(np.average(near.matrix.real, 0, near.lines))
            peaks.append(
                Pole(centre, NEAR / 2, vectors[:, -1] * np.sqrt(values[-1] + 0j) / 2, True)
            )
    return peaks
