"""The Fourier lines around a record's resonances, block by block."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, starmap

import numpy as np
from scipy import ndimage

from shm_update.numerics.fourier import power
from shm_update.records.checks.segments import (
    longest_segment,
    quick_length,
    segment_starts,
    transforms,
    turns_to_displacement,
)
from shm_update.records.record import Record

# These are judgements, which the tests and benchmarks/modes/loggers.py hold to planted lags.
_BLOCK_SECONDS = 64.0  # long beside a lag, and short enough for a drift to turn no phase within it
_BLOCKS_IN_RECORD = 6  # at least, end to end: coherence needs averages
_SHORTEST_BLOCK = 128  # samples; fewer resolve no peak
_FEWEST_BLOCKS = 6  # that gaps must leave
_MOST_BLOCKS = 96  # they bound the time, and span 50 minutes
_MOST_VALUES = 2**24  # samples × channels in all blocks, which bounds the memory
_QUICK_BLOCKS = 12  # for a first look, which most records pass

_BIN = 0.01  # in ln frequency: about a mode's half-width
_AROUND = 25  # bins on each side of a peak, whose lower quartile is its background
_REACH = 0.03  # of a peak's frequency on each side: most of a mode with 1 to 2 % damping
_LEAST_REACH = 2  # lines, over which the window spreads any peak
_FIRST_LINE = 4  # lower ones hold what is left of the trend
_HIGHEST = 0.9  # of Nyquist's frequency: above it, filters and interpolation turn the phase
_CLEAR = 2.0  # over the background, in two channels: more than chance gives
_MOST_PEAKS = 16  # the clearest; more add time and little else
_FAINT = 0.1  # of a valley's power: a second mixture of the channels must have more to count
_STEADY = 0.2  # of random vibration's variance of power, under which a peak is a machine's


@dataclass(frozen=True, eq=False)
class Peak:
    frequency: np.ndarray  # (lines,), Hz
    lines: np.ndarray  # (channels, blocks, lines), in units of each channel's background
    averages: float  # how many of them are independent

    @property
    def centre(self) -> float:
        return float(self.frequency.mean())

    @cached_property
    def own_share(self) -> np.ndarray:
        """By channel: the share of the power that stands above the background."""
        return np.maximum(1 - 1 / power(self.lines).mean(axis=(1, 2)), 0)


@dataclass(frozen=True, eq=False)
class PeakLines:
    peaks: list[Peak]
    valleys: list[Peak]  # where a base that drives the building keeps step with its floors
    times: np.ndarray  # of the blocks' middles, in s from `middle`
    middle: float  # s from the record's sample 0
    block: float  # s


def peak_lines(record: Record, is_quick: bool = False) -> PeakLines | None:
    """None if the record is too short. Quick blocks are too far apart to tell a drift."""
    rate = record.sampling_rate
    for_averages = record.duration * rate / _BLOCKS_IN_RECORD
    for_memory = _MOST_VALUES / (len(record.names) * 2 * _QUICK_BLOCKS)
    longest = min(longest_segment(record), for_averages, for_memory, _BLOCK_SECONDS * rate + 1)
    length = quick_length(longest)
    starts = segment_starts(record, length, length // 2)
    if length < _SHORTEST_BLOCK or len(starts) < _FEWEST_BLOCKS:
        return None
    if is_quick:
        starts = starts[:: -(-len(starts) // _QUICK_BLOCKS)]
    most = min(_MOST_BLOCKS, _MOST_VALUES // (length * len(record.names)))
    starts = starts[max(len(starts) - most, 0) // 2 :][:most]

    turns = turns_to_displacement(record)
    lines = np.concatenate(list(transforms(record, starts, length))).swapaxes(0, 1)
    frequency = np.fft.rfftfreq(length, 1 / rate)
    overlap = np.minimum(np.diff(starts) / length, 1).mean()
    spectra = power(lines).mean(axis=1)

    def band(span: slice, background: np.ndarray) -> Peak:
        around = lines[:, :, span] * (turns / np.sqrt(background))[:, None, None]
        # Under a Hann window, two neighbouring lines are worth one.
        return Peak(frequency[span], around, around[0].size * min(1.8 * overlap, 1) / 2)

    tops = _peaks(spectra)
    peaks = [peak for peak in starmap(band, tops) if not _is_steady(peak)]
    between = [] if is_quick else _valleys(spectra, [span for span, _ in tops])
    times = (starts + length / 2) / rate
    middle = float(times.mean())
    return PeakLines(peaks, list(starmap(band, between)), times - middle, middle, length / rate)


def _valleys(spectra: np.ndarray, peaks: list[slice]) -> list[tuple[slice, np.ndarray]]:
    """The two middle quarters of the lines below each peak, with a background that hides none."""
    valleys = []
    for start, peak in zip([_FIRST_LINE, *(peak.stop for peak in peaks)], peaks, strict=False):
        edges = np.linspace(start, peak.start, 5).round().astype(int).tolist()
        for first, stop in pairwise(edges[1:-1]):
            if stop - first > 1:
                level = spectra[:, first:stop].mean(axis=1) + 1e-300
                valleys.append((slice(first, stop), _FAINT * level))
    return valleys


def _peaks(spectra: np.ndarray) -> list[tuple[slice, np.ndarray]]:
    """The lines of each peak that two channels show, and each channel's background there."""
    last = int(_HIGHEST * spectra.shape[1])
    steps = np.exp(np.arange(np.log(_FIRST_LINE), np.log(last), _BIN))
    edges = np.unique(np.append(steps.round().astype(int), last))
    binned = np.add.reduceat(spectra[:, :last], edges[:-1], axis=1) / np.diff(edges)
    binned = ndimage.convolve1d(binned, [0.25, 0.5, 0.25], axis=1, mode="nearest") + 1e-300
    background = _background(binned)
    contrast = np.sort(binned / background, axis=0)[-2]
    is_top = contrast == ndimage.maximum_filter1d(contrast, 2 * round(_REACH / _BIN) + 1)
    tops = np.flatnonzero(is_top & (contrast > _CLEAR))
    peaks = []
    for top in np.sort(tops[np.argsort(-contrast[tops])[:_MOST_PEAKS]]):
        centre = (edges[top] + edges[top + 1] - 1) // 2
        reach = max(round(_REACH * centre), _LEAST_REACH)
        peaks.append((slice(centre - reach, centre + reach + 1), background[:, top]))
    return peaks


def _background(binned: np.ndarray) -> np.ndarray:
    """The louder of its levels on the two sides, so that a slope or a filter's edge is no peak."""
    padded = np.pad(binned, ((0, 0), (_AROUND, _AROUND)), mode="edge")
    windows = np.lib.stride_tricks.sliding_window_view(padded, _AROUND + 1, axis=1)
    levels = np.partition(windows, _AROUND // 4, axis=2)[..., _AROUND // 4]
    return np.maximum(levels[:, :-_AROUND], levels[:, _AROUND:])


def _is_steady(peak: Peak) -> bool:
    """A machine keeps its power from block to block, and has any phase from place to place."""
    powers = power(peak.lines).sum(axis=0)
    by_line, by_block = powers.mean(axis=0), powers.sum(axis=1)
    return bool(by_block.var() < _STEADY * 2 * np.sum(by_line**2))
