"""Machine harmonics: peaks too sharp, or too steady, to be modes."""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage, special

from shm_update.messages import joined
from shm_update.notices import Notice
from shm_update.records.checks.envelopes import Tone, wandering_tones
from shm_update.records.checks.segments import (
    Band,
    longest_segment,
    power,
    quick_length,
    segment_starts,
    transforms,
)
from shm_update.records.record import Record

_LEAST_DAMPING = 0.002
_FALSE_ALARM = 1e-3
_LOBE = 4
"""Bins from a tone beyond which the Hann window lets almost nothing through."""
_SIDEBANDS = 0.02
"""How far beyond its range a hunting machine leaves lines, as a share of its frequency."""
_MOST_SAMPLES = 2**21
_MOST_CANDIDATES = 100


def _is_tone(spectrum: np.ndarray, at: int, averages: int, trials: int) -> bool:
    """Whether a peak stands higher than the sharpest mode with the same skirts could.

    A mode of half-width h bins falls as h / (π (h² + d²)) of its power at d bins from its centre,
    and its peak reaches 1 / (1.5 + π h) of it under the window. Noise only lifts the skirts.
    """
    half_width = _LEAST_DAMPING * at
    distance = np.arange(_LOBE, _LOBE + int(np.clip(half_width, 10, 30)))
    if at <= distance[-1]:
        return False
    skirts = spectrum[np.concatenate([at - distance, np.minimum(at + distance, len(spectrum) - 1)])]
    height = np.pi * (half_width**2 + distance**2) / (half_width * (1.5 + np.pi * half_width))
    allowed = float(np.mean(skirts * np.tile(height, 2)))
    # A mode's amplitude is renewed only so often, however short the segments.
    independent = min(averages, 1 + np.pi * half_width * averages)
    limit = 1 / special.fdtri(
        1.6 * averages * len(distance), 2 * independent, _FALSE_ALARM / trials
    )
    return bool(spectrum[at] > max(limit, 3) * allowed)


def _extent(spectrum: np.ndarray, at: int) -> tuple[int, int]:
    """The bins around a tone that stand above the level beside it."""
    reach = max(2 * _LOBE, int(0.02 * at))
    floor = 3 * np.median(spectrum[max(at - 2 * reach, 1) : at + 2 * reach])
    sides = (spectrum[max(at - reach, 0) : at][::-1], spectrum[at + 1 : at + reach + 1])
    below, above = (int(np.argmin(np.append(side > floor, False))) for side in sides)
    return at - max(below, 2) - 1, at + max(above, 2) + 1


def _tones(record: Record, band: Band, length: int) -> list[Tone]:
    starts = segment_starts(record, length, length, _MOST_SAMPLES // length)
    spectra = np.sum([power(b).sum(axis=0) for b in transforms(record, starts, length)], axis=0)
    step = record.sampling_rate / length
    inside = band.holds(step * np.arange(spectra.shape[1]))
    trials = max(int(inside.sum()) * len(spectra), 1)
    found = []
    for spectrum in spectra:
        total = ndimage.uniform_filter1d(spectrum, 27) * 27
        lobe = ndimage.uniform_filter1d(spectrum, 2 * _LOBE - 1) * (2 * _LOBE - 1)
        contrast = spectrum / np.maximum((total - lobe) / 20, 1e-12 * spectrum.max() + 1e-300)
        highest = spectrum == ndimage.maximum_filter1d(spectrum, 2 * _LOBE - 1)
        peaks = np.flatnonzero(inside & highest & (contrast > 3))
        for at in peaks[np.argsort(-contrast[peaks])][:_MOST_CANDIDATES].tolist():
            if _is_tone(spectrum, at, len(starts), trials):
                low, high = _extent(spectrum, at)
                low_end, high_end = min(low, 0.995 * at), max(high, 1.005 * at)
                found.append(Tone(at * step, low_end * step, high_end * step))
    return found


def _absorb(tones: list[Tone], new: Tone) -> list[Tone]:
    """The tones with one more, which joins those that it overlaps, and its own sidebands."""
    near = _SIDEBANDS * new.frequency
    met = [t for t in tones if t.low - near <= new.high and new.low <= t.high + near] + [new]
    whole = Tone(met[0].frequency, min(t.low for t in met), max(t.high for t in met))
    return [*(tone for tone in tones if tone not in met), whole]


def find_tones(record: Record, band: Band) -> list[Tone]:
    # Long segments find weak, steady tones; short ones find tones that wander, start or stop.
    longest = quick_length(min(longest_segment(record), 2**17))
    lengths = [length for length in (longest, longest // 4, longest // 16) if length >= 256]
    tones: list[Tone] = []
    for length in lengths:
        for tone in _tones(record, band, length):
            if not any(other.low <= tone.frequency <= other.high for other in tones):
                tones = _absorb(tones, tone)
    for length in lengths[:2]:
        for tone in wandering_tones(record, band, length):
            tones = _absorb(tones, tone)
    return tones


def describe_tones(tones: list[Tone], band: Band) -> list[Notice]:
    if not tones:
        return []
    bands = list(band.excluded)
    for _, low, high in tones:
        scale = 10 ** (3 - math.floor(math.log10(high)))
        bands.append((math.floor(low * scale) / scale, math.ceil(high * scale) / scale))
    merged: list[tuple[float, float]] = []
    for low, high in sorted(bands):
        if merged and low <= merged[-1][1]:
            low, high = merged[-1][0], max(high, merged.pop()[1])
        merged.append((low, high))
    line = ", ".join(f"[{low:g}, {high:g}]" for low, high in merged)
    message = (
        f"Peaks too sharp or steady to be modes, as machines make them, at "
        f"{joined([f'{tone[0]:.4g} Hz' for tone in sorted(tones)], 8)}. "
        f"Leave them out by adding this line to [analysis]: exclude = [{line}]"
    )
    return [Notice("harmonic", message)]
