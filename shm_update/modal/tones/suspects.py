"""Peaks that may be tones. Only these get the costly test of the record's checks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.modal.poles import Pole
from shm_update.modal.shapes import nearest_real
from shm_update.modal.spectrum import Lines, Spectrum
from shm_update.modal.tones.envelope import STEADY, Envelope
from shm_update.records import Record
from shm_update.records.checks.envelopes import Tone
from shm_update.records.checks.segments import Band
from shm_update.records.checks.tones import find_tones

# Judgements. Half-widths and distances are in ln Hz.
SHARP = 0.005  # a half-width that is rare in a building, and so makes a peak suspect
NEAR_TONE = 0.05  # how far from itself a wandering tone leaves lesser peaks
FARTHEST = 0.15  # how far a tone may wander from its peak
_SHARP_LINES = 8  # a half-width, in lines, under which even a mode may be steady by chance
_PEAK_WIDTHS = 3  # half-widths on each side, which hold a peak down to a tenth of its height
_ENVELOPE_WIDTHS = (2, 5)  # on each side: a narrow band has less noise, a wide one all of a drift
_READ_AT_ONCE = 2**16  # samples, so that all the record's channels never fill the memory


class _MixedRecord(Record):
    """A record whose one channel is a mixture of another's."""

    def __init__(self, record: Record, weights: np.ndarray) -> None:
        vars(self).update(vars(record))
        self.names = ("",)
        self._record = record
        self._weights = weights[:, None]

    def read(self, start: int, stop: int) -> np.ndarray:
        parts = [
            self._record.read(first, min(first + _READ_AT_ONCE, stop)) @ self._weights
            for first in range(start, stop, _READ_AT_ONCE)
        ]
        return np.concatenate(parts)


def is_suspect(pole: Pole, spectrum: Spectrum, lines: Lines) -> bool:
    """Whether a peak is very sharp, or its amplitude is steadier than random vibration's."""
    is_sharp = pole.damping < SHARP or _has_few_lines(pole, spectrum)
    return is_sharp or is_steady(pole, spectrum, lines)


def is_steady(pole: Pole, spectrum: Spectrum, lines: Lines, limit: float = STEADY) -> bool:
    """Whether a peak's power varies by less than `limit`. One of few lines is not judged."""
    if _has_few_lines(pole, spectrum):
        return False
    envelope = Envelope(lines, _matched_filter(pole, spectrum), pole.centre)
    return any(envelope.variation(widths * pole.damping) < limit for widths in _ENVELOPE_WIDTHS)


def tones_at(peak: Pole, record: Record, channels: Sequence[int], spectrum: Spectrum) -> list[Tone]:
    """The tones that the record's checks find near a peak, in the motion along its shape."""
    matched = _matched_filter(peak, spectrum)
    # Samples of different quantities cannot be added, so only the clearest channel's is used.
    quantities = np.array([record.quantities[channel] for channel in channels])
    clearest = np.argmax(np.abs(matched * peak.shape))
    weights = np.zeros(len(record.names))
    weights[list(channels)] = matched * (quantities == quantities[clearest])

    side = min(_PEAK_WIDTHS * peak.damping + NEAR_TONE, FARTHEST)
    low, high = np.exp([peak.centre - side, peak.centre + side])
    band = Band(low, min(high, record.sampling_rate / 2), ())
    return find_tones(_MixedRecord(record, weights), band)


def _has_few_lines(pole: Pole, spectrum: Spectrum) -> bool:
    return pole.damping < _SHARP_LINES / (pole.frequency * spectrum.duration)


def _matched_filter(pole: Pole, spectrum: Spectrum) -> np.ndarray:
    """The mixture of the channels that shows a peak best: its shape over each one's background."""
    near = spectrum.between(pole.centre - FARTHEST, pole.centre + FARTHEST)
    if not len(near.lines):
        near = spectrum
    return nearest_real(pole.shape) / np.median(near.psd, axis=0)
