"""Tones that wander in frequency, found by their steady envelope.

Random vibration swells and fades, so that the power of any band of it varies by as much as its
mean. A machine keeps its amplitude while its speed drifts. This is the spectral kurtosis.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from shm_update.records.checks.segments import Band, hann, power, segment_starts, transforms
from shm_update.records.record import Record

_WIDTHS = (0.015, 0.03, 0.06, 0.12, 0.24)
"""Of the bands that are tried, as shares of their frequency."""
_FEWEST_LINES = 24
_PROMINENCE = 4.0
_NARROWEST_MODE = 0.004
"""The half-power width of a mode with 0.2 % damping, as a share of its frequency."""
_KEPT = 0.75
"""The middle of a segment, where the window can be divided out."""
_SIGMAS = 5.0
"""Thousands of bands are tried, and random vibration must pass in none."""
_MOST_VARIATION = 0.4
"""That of a tone with 3.5 times the power of the random vibration in its band."""
_MOST_SAMPLES = 2**20


class Tone(NamedTuple):
    """A tone's frequency, and the ends of the band that it spoils."""

    frequency: float
    low: float
    high: float


def _prominent_bands(level: np.ndarray, first: int, last: int) -> Iterator[tuple[int, int]]:
    total = np.concatenate([[0], np.cumsum(level)])
    for share in _WIDTHS:
        lowest = max(first * (1 - share), _FEWEST_LINES / share)
        low = np.exp(np.arange(math.log(lowest), math.log(last), share / 4)).astype(int)
        width = (share * low).astype(int)
        low, width = (array[low + 2 * width < len(level)] for array in (low, width))
        below, own, above = (
            total[low + (k + 1) * width] - total[low + k * width] for k in (-1, 0, 1)
        )
        chosen = (own > _PROMINENCE * np.minimum(below, above)) & (own > np.maximum(below, above))
        yield from zip(low[chosen].tolist(), (low + width)[chosen].tolist(), strict=True)


def _variation(lines: np.ndarray) -> float:
    """The variance of a band's power in time, over its squared mean: 1 for random vibration."""
    size = fft.next_fast_len(2 * len(lines))
    edge = round(size * (1 - _KEPT) / 2)
    envelope = power(fft.ifft(lines, size)[edge:-edge]) / hann(size)[edge:-edge] ** 2
    return float(len(envelope) * (envelope @ envelope) / envelope.sum() ** 2 - 1)


def _smoothed(level: np.ndarray, low: int, high: int) -> np.ndarray:
    width = max(round(_NARROWEST_MODE * low), 3)
    return np.asarray(ndimage.uniform_filter1d(level[low:high], width, mode="constant"))


def _least_by_chance(smoothed: np.ndarray) -> float:
    """The variation of n independent powers scatters by a factor of about exp(2 / √n)."""
    independent = _KEPT * smoothed.sum() ** 2 / np.sum(smoothed**2)
    return math.exp(-2 * _SIGMAS / math.sqrt(independent))


def _tone(level: np.ndarray, low: int, high: int) -> Tone:
    """In lines: the part of a band that stands above the level beside it."""
    width, smoothed = high - low, _smoothed(level, low, high)
    floor = max(level[low - width : low].mean(), level[high : high + width].mean())
    raised = low + np.flatnonzero(smoothed >= min(2 * floor, smoothed.max() / 10))
    centre = np.average(np.arange(low, high), weights=level[low:high])
    # The window hides the ends of a drift.
    margin = _NARROWEST_MODE * centre + (1 - _KEPT) * (raised[-1] - raised[0])
    return Tone(centre, raised[0] - margin, raised[-1] + margin)


def _steady_bands(lines: np.ndarray, first: int, last: int) -> list[Tone]:
    level, steady = power(lines), []
    for low, high in _prominent_bands(level, first, last):
        variation = _variation(lines[low:high])
        if variation < _MOST_VARIATION and variation < _least_by_chance(
            _smoothed(level, low, high)
        ):
            steady.append((variation, low, high))
    tones: list[Tone] = []
    for _, low, high in sorted(steady):
        if not any(low <= tone.frequency <= high for tone in tones):
            tones.append(_tone(level, low, high))
    return tones


def wandering_tones(record: Record, band: Band, length: int) -> list[Tone]:
    """The tones of every segment of `length` samples, in every channel."""
    starts = segment_starts(record, length, length // 2, _MOST_SAMPLES // length)
    step = record.sampling_rate / length
    first, last = math.floor(band.low / step), math.ceil(band.high / step)
    tones = [
        Tone(*(step * float(line) for line in tone))
        for batch in transforms(record, starts, length)
        for lines in batch.reshape(-1, batch.shape[-1])
        for tone in _steady_bands(lines, first, last)
    ]
    return [tone for tone in tones if band.holds(np.array(tone.frequency))]
