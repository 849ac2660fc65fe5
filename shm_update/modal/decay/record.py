"""A record of free decays to its modes, with those that only its ambient background shows."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from statistics import median_high

import numpy as np

from shm_update.modal.assembly import ClusterEstimate, ModeSearch, assemble
from shm_update.modal.band import MARGIN, search_band
from shm_update.modal.decay.lines import decay_data
from shm_update.modal.decay.overload import after_clipping, find_saturation, is_strong
from shm_update.modal.decay.search import decay_modes
from shm_update.modal.decay.segments import Decay, Segments, Span
from shm_update.modal.matching import match_modes
from shm_update.modal.measured import MeasuredModes, mac
from shm_update.modal.overruling import Overruling
from shm_update.modal.peaks.reasons import OtherPeak, Reason
from shm_update.modal.spectrum import estimate_spectrum
from shm_update.records import Record
from shm_update.units import Quantity

# All are judgements.
_FEWEST_CYCLES = 2.5  # of the lowest mode in a decay: the lines start at 2
_MOST_DECAYS = 6  # the strongest are fitted, since the time grows with the cube of their number
_FEWEST_ROWS = 16  # fewer cannot fix a pole beside the smooth terms
_QUIET_CYCLES = 100  # of the lowest mode: a shorter background is not searched for more
_SAME_MODE = 0.05  # in ln Hz: how far a mode may lie in the background from where it decays
_SAME_MAC = 0.5  # and how unlike its shape may be. Each of the two alone costs 1


def search_decays(
    record: Record,
    segments: Segments,
    channels: list[int],
    quantity: Quantity,
    overruling: Overruling,
) -> ModeSearch | None:
    """None unless some mode decays freely in the `segments`."""
    strongest = sorted(segments.decays, key=lambda decay: -decay.energy)[:_MOST_DECAYS]
    decays = after_clipping(record, strongest, channels)
    search = _fitted(record, decays, channels, quantity, overruling)
    if search is None:
        return None
    saturation = find_saturation(record, decays, search)
    if saturation.channels:
        later = _fitted(record, saturation.decays, channels, quantity, overruling)
        if later:
            search = _confirmed(search, later)
    # Refused peaks always get a warning. Without any, the weak modes are trusted in a second look.
    if not search.refused:
        saturation = find_saturation(record, strongest, search, weakest=0)
    starts = [record.offset + decay.start / record.sampling_rate for decay in segments.decays]
    return search._replace(decays=starts, saturated=saturation.channels)


def _confirmed(early: ModeSearch, later: ModeSearch) -> ModeSearch:
    """The later modes, and strong ones that have faded by then. Weak early ones are refused."""
    apart = np.abs(np.log(early.frequency[:, None] / later.frequency))
    is_confirmed = apart.min(axis=1) < _SAME_MODE
    is_doubted = ~is_confirmed & ~is_strong(early)
    faded = _without(early.estimates, early.frequency[is_confirmed | is_doubted])
    doubted = early.frequency[is_doubted].tolist()
    refused = [OtherPeak(frequency, Reason.OVERLOAD, _SAME_MODE) for frequency in doubted]
    return later._replace(estimates=later.estimates + faded, refused=refused)


def _fitted(
    record: Record,
    decays: Sequence[Decay],
    channels: list[int],
    quantity: Quantity,
    overruling: Overruling,
) -> ModeSearch | None:
    # A taper would hide the start of each decay, and none is applied beside a constant channel.
    blocks = _equal_blocks(decays)
    joint, _ = estimate_spectrum(record, [None, *channels], quantity, blocks=blocks)
    spectrum = replace(joint, matrix=joint.matrix[:, 1:, 1:])
    # But without one, leakage hides the edge of a low-pass filter, whose ringing is no mode.
    tapered, _ = estimate_spectrum(record, channels, quantity)
    for_band = replace(tapered, duration=spectrum.duration)
    low, high = search_band(for_band, record.sampling_rate, _FEWEST_CYCLES, overruling)
    highest = high * np.exp(2 * MARGIN) if overruling.band else high

    data = decay_data(record, decays, channels, quantity, highest, overruling.exclude)
    if len(data.lines) < _FEWEST_ROWS:
        return None
    keep = [frequency for frequency in overruling.keep if low <= frequency <= high]
    estimates, tones = decay_modes(data, keep)
    if not estimates:
        return None
    return ModeSearch(estimates, tones, channels, spectrum, (low, high))


def _equal_blocks(decays: Sequence[Decay]) -> list[Span]:
    """Blocks of one length: a short, loud one among others would make a comb of their spectrum."""
    length = median_high(decay.stop - decay.start for decay in decays)
    long_enough = [decay for decay in decays if decay.stop - decay.start >= length]
    return [(decay.start, decay.start + length) for decay in long_enough]


def background_of(record: Record, segments: Segments, lowest_mode: float) -> Record | None:
    """The record's quiet parts, if they are long enough to show modes of their own."""
    background = copy(record)
    background.stretches = tuple(segments.quiet)
    return background if background.duration * lowest_mode >= _QUIET_CYCLES else None


def combined(decays: ModeSearch, ambient: ModeSearch) -> ModeSearch:
    """Each mode from the search that fixes its frequency better."""
    of_decays = _modes(decays)
    of_ambient = _modes(ambient)
    apart = np.log(of_decays.frequency[:, None] / of_ambient.frequency)
    reach = np.maximum(of_decays.damping, _SAME_MODE)[:, None]
    unlike = 1 - mac(of_decays.shapes, of_ambient.shapes)
    pairs = match_modes(
        frequency_cost=(apart / reach) ** 2, shape_cost=unlike / (1 - _SAME_MAC), limit=1
    )
    decay_wins = of_decays.ln_frequency_sd[pairs.first] < of_ambient.ln_frequency_sd[pairs.second]
    estimates = _without(decays.estimates, of_decays.frequency[pairs.first[~decay_wins]])
    estimates += _without(ambient.estimates, of_ambient.frequency[pairs.second[decay_wins]])

    # What is left of a decay in the background can look like a tone, or like a hump.
    known = [*of_decays.frequency, *(tone.frequency for tone in decays.tones)]
    tones = [tone for tone in ambient.tones if not any(map(tone.holds, known))]
    refused = [peak for peak in ambient.refused if not any(map(peak.is_near, known))]
    return decays._replace(
        estimates=estimates,
        tones=decays.tones + tones,
        refused=[*decays.refused, *refused],
        background=ambient.spectrum,
    )


def _modes(search: ModeSearch) -> MeasuredModes:
    channels = len(search.outputs)
    return assemble(search.estimates, [""] * channels, [None] * channels).modes


def _without(estimates: Sequence[ClusterEstimate], frequency: np.ndarray) -> list[ClusterEstimate]:
    """All but the modes that have exactly these frequencies."""
    rest = []
    for estimate in estimates:
        if modes := np.flatnonzero(~np.isin(estimate.frequency, frequency)).tolist():
            rest.append(estimate.only(modes))
    return rest
