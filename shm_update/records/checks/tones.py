"""Machine harmonics: peaks too sharp, or too steady, to be modes."""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage, special

from shm_update.messages import joined
from shm_update.notices import Notice
from shm_update.numerics.fourier import power
from shm_update.records.checks.envelopes import Tone, wandering_tones
from shm_update.records.checks.segments import (
    Band,
    longest_segment,
    quick_length,
    segment_starts,
    transforms,
)
from shm_update.records.record import Record

# What the Hann window does, in lines.
_LOBE = 4  # from a tone, beyond which it lets almost nothing through
_MAIN_LOBE = 2  # on each side of a tone, which hold nearly all its power
_NOISE_BANDWIDTH = 1.5  # over which it spreads a tone's power
_INDEPENDENT = 0.8  # about the share of the lines that it leaves independent

# The rest are judgements.
_LEAST_DAMPING = 0.002  # of any mode, as a bare steel frame has
_FALSE_ALARM = 1e-3  # the chance that a mode passes for a tone, at any line of any channel
_FEWEST_SKIRT = 10  # lines on each side, whose mean is the level of a peak's skirts
_MOST_SKIRT = 30  # farther lines belong to other peaks
_LEAST_CONTRAST = 3  # over the level beside it: a lower peak does no harm
_REACH = 0.02  # of its frequency: how far a sharp tone may raise the spectrum
_LEAST_SPOILT = 0.005  # of its frequency, on each side: its speed may change by so much unseen
_SIDEBANDS = 0.02  # of its frequency: how far beyond its range a hunting machine leaves lines
_LONGEST = 2**17  # samples in a segment: no machine's speed is steady enough for finer lines
_SHORTEST = 256  # a shorter segment has too few lines for a peak and its skirts
_SHORTER = (1, 4, 16)  # long segments find weak tones; short ones, tones that wander or stop
_MOST_SAMPLES = 2**21  # of a channel, looked at; it bounds the time
_MOST_CANDIDATES = 100  # in a channel, the highest; for the same reason
_FIGURES = 4  # of the bands that are suggested, rounded outwards


def find_tones(record: Record, band: Band) -> list[Tone]:
    longest = quick_length(min(longest_segment(record), _LONGEST))
    lengths = [longest // factor for factor in _SHORTER if longest // factor >= _SHORTEST]
    tones: list[Tone] = []
    for length in lengths:
        for tone in _sharp_tones(record, band, length):
            if not any(known.holds(tone.frequency) for known in tones):
                tones = _absorb(tones, tone)
    for length in lengths[:2]:  # an envelope needs many lines
        for tone in wandering_tones(record, band, length):
            tones = _absorb(tones, tone)
    return tones


def describe_tones(tones: list[Tone], band: Band) -> list[Notice]:
    if not tones:
        return []
    bands = _union([*band.excluded, *map(_rounded_band, tones)])
    line = ", ".join(f"[{low:g}, {high:g}]" for low, high in bands)
    frequencies = [f"{tone.frequency:.4g} Hz" for tone in sorted(tones)]
    message = (
        f"Peaks too sharp or steady to be modes, as machines make them, at "
        f"{joined(frequencies, 8)}. "
        f"Leave them out by adding this line to [analysis]: exclude = [{line}]"
    )
    return [Notice("harmonic", message)]


def _sharp_tones(record: Record, band: Band, length: int) -> list[Tone]:
    """Those in each channel's spectrum, averaged over segments of `length` samples."""
    starts = segment_starts(record, length, length, _MOST_SAMPLES // length)
    by_batch = [power(batch).sum(axis=0) for batch in transforms(record, starts, length)]
    spectra = np.sum(by_batch, axis=0)
    spacing = record.sampling_rate / length
    inside = band.holds(spacing * np.arange(spectra.shape[1]))
    trials = max(int(inside.sum()) * len(spectra), 1)
    tones = []
    for spectrum in spectra:
        for line in _candidates(spectrum, inside):
            if _is_tone(spectrum, line, len(starts), trials):
                tones.append(_tone(spectrum, line).in_hertz(spacing))
    return tones


def _candidates(spectrum: np.ndarray, inside: np.ndarray) -> list[int]:
    """The lines that stand highest over their skirts."""
    lobe = 2 * _LOBE - 1
    whole = lobe + 2 * _FEWEST_SKIRT
    in_whole = ndimage.uniform_filter1d(spectrum, whole) * whole
    in_lobe = ndimage.uniform_filter1d(spectrum, lobe) * lobe
    skirts = (in_whole - in_lobe) / (whole - lobe)
    rounding = 1e-12 * spectrum.max() + 1e-300
    contrast = spectrum / np.maximum(skirts, rounding)
    is_top = spectrum == ndimage.maximum_filter1d(spectrum, lobe)
    peaks = np.flatnonzero(inside & is_top & (contrast > _LEAST_CONTRAST))
    highest_first = peaks[np.argsort(-contrast[peaks])]
    return highest_first[:_MOST_CANDIDATES].tolist()


def _is_tone(spectrum: np.ndarray, line: int, averages: int, trials: int) -> bool:
    """Whether a peak stands higher than the sharpest mode with the same skirts could.

    A mode of half-width h lines falls as h / (π (h² + d²)) of its power at d lines from its centre,
    and its peak reaches 1 / (1.5 + π h) of it under the window. Noise only lifts the skirts.
    """
    h = _LEAST_DAMPING * line
    distance = _LOBE + np.arange(int(np.clip(h, _FEWEST_SKIRT, _MOST_SKIRT)))
    if line <= distance[-1]:
        return False
    below = spectrum[line - distance]
    above = spectrum[np.minimum(line + distance, len(spectrum) - 1)]
    peak_over_skirt = np.pi * (h**2 + distance**2) / (h * (_NOISE_BANDWIDTH + np.pi * h))
    highest_mode = np.mean([below * peak_over_skirt, above * peak_over_skirt])

    # Chance moves the ratio by Fisher's F. A mode's amplitude is renewed only so often, however
    # short the segments.
    peak_freedom = 2 * min(averages, 1 + np.pi * h * averages)
    skirt_freedom = 2 * _INDEPENDENT * averages * len(distance)
    by_chance = 1 / special.fdtri(skirt_freedom, peak_freedom, _FALSE_ALARM / trials)
    return bool(spectrum[line] > max(by_chance, _LEAST_CONTRAST) * highest_mode)


def _tone(spectrum: np.ndarray, line: int) -> Tone:
    """In lines: a peak, with those around it that stand above the level beside it."""
    reach = max(2 * _LOBE, int(_REACH * line))
    around = spectrum[max(line - 2 * reach, 1) : line + 2 * reach]
    is_raised = spectrum > _LEAST_CONTRAST * np.median(around)
    below = _leading(is_raised[max(line - reach, 0) : line][::-1])
    above = _leading(is_raised[line + 1 : line + reach + 1])
    low = line - max(below, _MAIN_LOBE) - 1
    high = line + max(above, _MAIN_LOBE) + 1
    return Tone(line, min(low, (1 - _LEAST_SPOILT) * line), max(high, (1 + _LEAST_SPOILT) * line))


def _leading(flags: np.ndarray) -> int:
    """How many are true before the first that is not."""
    return int(np.argmin(np.append(flags, False)))


def _absorb(tones: list[Tone], new: Tone) -> list[Tone]:
    """The tones with one more, which joins those that it overlaps or is a sideband of."""
    near = _SIDEBANDS * new.frequency
    met = [tone for tone in tones if tone.low - near <= new.high and new.low <= tone.high + near]
    met.append(new)
    low = min(tone.low for tone in met)
    high = max(tone.high for tone in met)
    rest = [tone for tone in tones if tone not in met]
    return [*rest, Tone(met[0].frequency, low, high)]


def _rounded_band(tone: Tone) -> tuple[float, float]:
    scale = 10 ** (_FIGURES - 1 - math.floor(math.log10(tone.high)))
    return math.floor(tone.low * scale) / scale, math.ceil(tone.high * scale) / scale


def _union(bands: list[tuple[float, float]]) -> list[tuple[float, float]]:
    merged: list[tuple[float, float]] = []
    for low, high in sorted(bands):
        if merged and low <= merged[-1][1]:
            last_low, last_high = merged[-1]
            merged[-1] = last_low, max(high, last_high)
        else:
            merged.append((low, high))
    return merged
