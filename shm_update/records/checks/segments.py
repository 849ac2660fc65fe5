"""Fourier transforms of a record's segments, for the checks that look at spectra."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from shm_update.numerics.fourier import BlockTransform, remove_trend
from shm_update.records.record import Record

_BATCH_VALUES = 2**21  # samples × channels transformed at once, which bounds the memory
_QUARTER_TURNS = {"displacement": 0, "velocity": 1, "acceleration": 2}  # ahead of displacement
_QUICK_FACTORS = (1, 3, 5, 9, 15)  # times a power of 2, they give quick lengths at most 25 % apart


@dataclass(frozen=True)
class Band:
    """A band of frequency, less some bands within it. All are in Hz."""

    low: float
    high: float
    excluded: tuple[tuple[float, float], ...]

    def holds(self, frequency: np.ndarray) -> np.ndarray:
        inside = (frequency >= self.low) & (frequency <= self.high) & (frequency > 0)
        for low, high in self.excluded:
            inside &= (frequency < low) | (frequency > high)
        return inside


def quick_length(samples: float) -> int:
    """The longest length up to `samples` that transforms quickly."""
    samples = max(int(samples), 2)
    factors = [factor for factor in _QUICK_FACTORS if factor <= samples]
    return max(factor * 2 ** int(math.log2(samples / factor)) for factor in factors)


def typical_stretch(record: Record) -> int:
    """In samples: half of the clean samples lie in stretches that are at least so long."""
    lengths = np.sort([stop - start for start, stop in record.stretches])[::-1]
    return int(lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)])


def longest_segment(record: Record) -> int:
    """The longest that the record's gaps and the memory allow."""
    return min(typical_stretch(record), _BATCH_VALUES // len(record.names))


def segment_starts(
    record: Record, length: int, hop: int, most: int | None = None, avoid: Sequence[float] = ()
) -> np.ndarray:
    """Where segments start, leaving out those that hold one of the times in `avoid`.

    If there are more than `most`, they are thinned out evenly.
    """
    by_stretch = [np.arange(start, stop - length + 1, hop) for start, stop in record.stretches]
    starts = np.concatenate(by_stretch)
    spoilt = (np.sort(avoid) - record.offset) * record.sampling_rate
    is_clean = np.searchsorted(spoilt, starts) == np.searchsorted(spoilt, starts + length)
    starts = starts[is_clean]
    if most and len(starts):
        return starts[:: math.ceil(len(starts) / most)]
    return starts


def runs(positions: np.ndarray, gap: int) -> list[np.ndarray]:
    """Rising positions, split wherever two are more than `gap` apart."""
    return np.split(positions, np.flatnonzero(np.diff(positions) > gap) + 1)


def hann(length: int) -> np.ndarray:
    return np.asarray(np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2)


def turns_to_displacement(record: Record) -> np.ndarray:
    """By channel: the factor that gives its Fourier lines the phase of its displacement."""
    return np.array([(-1j) ** _QUARTER_TURNS[quantity] for quantity in record.quantities])


def transforms(record: Record, starts: np.ndarray, length: int) -> Iterator[np.ndarray]:
    """Batches of (segments, channels, frequencies), detrended and under a Hann window."""
    transform = BlockTransform(hann(length), record.sampling_rate)
    batch = max(_BATCH_VALUES // (2 * length * len(record.names)), 1)
    for adjoining in runs(starts, length):
        for first in range(0, len(adjoining), batch):
            group = adjoining[first : first + batch]
            values = np.ascontiguousarray(record.read(group[0], group[-1] + length).T)
            segments = np.stack([values[:, start : start + length] for start in group - group[0]])
            remove_trend(segments.reshape(-1, length))
            yield transform.lines(segments)
