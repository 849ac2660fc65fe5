"""Tones that wander in frequency, found by their steady envelope.

Such a tone makes no sharp peak. So every band that stands out of the spectrum is tried, at several
widths, for a power that varies too little in time. Positions here are in lines.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from shm_update.numerics.envelope import envelope_power, variation
from shm_update.numerics.fourier import power
from shm_update.records.checks.segments import Band, hann, segment_starts, transforms
from shm_update.records.record import Record

# The sizes are judgements.
_WIDTHS = (0.015, 0.03, 0.06, 0.12, 0.24)  # of the bands tried, as shares of their frequency
_STEPS_IN_A_BAND = 4  # they overlap, so that one of them holds a tone whole
_FEWEST_LINES = 24  # in a band: with fewer, random vibration too may be steady
_PROMINENCE = 4.0  # of a band's power over the quieter one beside it, for it to be worth trying
_NARROWEST_MODE = 0.004  # the half-power width at 0.2 % damping, as a share of the frequency
_FEWEST_SMOOTHED = 3  # lines, over which the Hann window spreads a single one
_KEPT = 0.75  # the middle of a segment, where the window can be divided out
_SIGMAS = 5.0  # thousands of bands are tried, and random vibration must pass in none
_MOST_VARIATION = 0.4  # that of a tone with 3.5 times the power of the random vibration in its band
_OVER_FLOOR = 2  # a tone spoils the lines where it doubles the level beside it
_UNDER_PEAK = 10  # or where it is within this factor of its peak
_MOST_SAMPLES = 2**20  # of a channel, looked at; it bounds the time


class Tone(NamedTuple):
    """A tone's frequency, and the ends of the band that it spoils."""

    frequency: float
    low: float
    high: float

    def holds(self, frequency: float, slack: float = 1.0) -> bool:
        """Whether a frequency lies in the band, widened by the factor `slack` at each end."""
        return self.low / slack <= frequency <= self.high * slack

    def in_hertz(self, spacing: float) -> Tone:
        """From one in lines of this spacing."""
        return Tone(*(spacing * float(line) for line in self))


def wandering_tones(record: Record, band: Band, length: int) -> list[Tone]:
    """The tones of every segment of `length` samples, in every channel."""
    starts = segment_starts(record, length, length // 2, _MOST_SAMPLES // length)
    spacing = record.sampling_rate / length
    first = math.floor(band.low / spacing)
    last = math.ceil(band.high / spacing)
    tones = []
    for batch in transforms(record, starts, length):
        for lines in batch.reshape(-1, batch.shape[-1]):
            tones += [tone.in_hertz(spacing) for tone in _steady_bands(lines, first, last)]
    return [tone for tone in tones if band.holds(np.array(tone.frequency))]


def _steady_bands(lines: np.ndarray, first: int, last: int) -> list[Tone]:
    """A tone that is in several bands is taken from the steadiest."""
    level = power(lines)
    steady = []
    for low, high in _prominent_bands(level, first, last):
        varies_by = _variation(lines[low:high])
        if varies_by < _MOST_VARIATION and varies_by < _least_by_chance(level, low, high):
            steady.append((varies_by, low, high))
    tones: list[Tone] = []
    for _, low, high in sorted(steady):
        if not any(low <= tone.frequency <= high for tone in tones):
            tones.append(_tone(level, low, high))
    return tones


def _prominent_bands(level: np.ndarray, first: int, last: int) -> Iterator[tuple[int, int]]:
    """Those louder than both their neighbours of the same width, and far louder than one."""
    total = np.concatenate([[0], np.cumsum(level)])
    for share in _WIDTHS:
        lowest = max(first * (1 - share), _FEWEST_LINES / share)
        ln_low = np.arange(math.log(lowest), math.log(last), share / _STEPS_IN_A_BAND)
        low = np.exp(ln_low).astype(int)
        width = (share * low).astype(int)
        has_room = low + 2 * width < len(level)
        low = low[has_room]
        width = width[has_room]
        high = low + width
        below = total[low] - total[low - width]
        inside = total[high] - total[low]
        above = total[high + width] - total[high]
        chosen = inside > np.maximum(below, above)
        chosen &= inside > _PROMINENCE * np.minimum(below, above)
        yield from zip(low[chosen].tolist(), high[chosen].tolist(), strict=True)


def _variation(lines: np.ndarray) -> float:
    envelope = envelope_power(lines)
    edge = round(len(envelope) * (1 - _KEPT) / 2)
    middle = slice(edge, -edge)
    return variation(envelope[middle] / hann(len(envelope))[middle] ** 2)


def _smoothed(level: np.ndarray, low: int, high: int) -> np.ndarray:
    """A band's level, with no peak sharper than a mode's."""
    width = max(round(_NARROWEST_MODE * low), _FEWEST_SMOOTHED)
    return np.asarray(ndimage.uniform_filter1d(level[low:high], width, mode="constant"))


def _least_by_chance(level: np.ndarray, low: int, high: int) -> float:
    """The variation of n independent powers scatters by a factor of about exp(2 / √n)."""
    smoothed = _smoothed(level, low, high)
    independent = _KEPT * smoothed.sum() ** 2 / np.sum(smoothed**2)
    return math.exp(-2 * _SIGMAS / math.sqrt(independent))


def _tone(level: np.ndarray, low: int, high: int) -> Tone:
    """The part of a band that stands above the level beside it."""
    width = high - low
    floor = max(level[low - width : low].mean(), level[high : high + width].mean())
    smoothed = _smoothed(level, low, high)
    least = min(_OVER_FLOOR * floor, smoothed.max() / _UNDER_PEAK)
    raised = low + np.flatnonzero(smoothed >= least)
    centre = np.average(np.arange(low, high), weights=level[low:high])
    # The window hides the ends of a drift.
    margin = _NARROWEST_MODE * centre + (1 - _KEPT) * (raised[-1] - raised[0])
    return Tone(centre, raised[0] - margin, raised[-1] + margin)
