"""A record's spectral matrix in bins of ln frequency, fine enough for the sharpest mode."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft

from shm_update.messages import InputError
from shm_update.modal.bursts import burst_frames, fade_out
from shm_update.modal.levels import vibration_levels
from shm_update.records import Record
from shm_update.records.checks.segments import typical_stretch
from shm_update.spectra.data import DERIVATIVES
from shm_update.units import Quantity

_BLOCK_VALUES = 2**23  # samples × channels transformed at once, which bounds the memory
_BLOCK_SAMPLES = 2**19  # a longer block would resolve far more than the bins keep
_FEWEST_SAMPLES = 64  # fewer give too few lines for a peak and its flanks
_SHORTEST_STRETCH = 1 / 4  # of the typical one: a shorter stretch would blur the peaks
_SHORT_BLOCK = 2**15  # samples that transform quickly at any length
_QUICK_FROM = 0.98  # of a long block: a length that transforms quickly lies above this
_TAPER = 0.04  # of a block, at each end: stops drift and peaks leaking across the spectrum
_FIRST_LINE = 3  # those below it hold what is left of the trend
_BIN = 0.001  # in ln Hz: half the damping of the sharpest mode
_FINE_CHANNELS = 32  # more channels get wider bins, which bounds the memory
_END_BINS = 3  # averaged for the level at a band's end, since one bin scatters too much


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Bins in rising order. They need not adjoin."""

    low: np.ndarray  # ln Hz
    high: np.ndarray
    lines: np.ndarray  # how many independent Fourier lines a bin is worth
    matrix: np.ndarray  # (bins, channels, channels): one-sided spectral density
    duration: float  # s, of a block: its inverse is the spacing of the lines
    knocks: tuple[np.ndarray, np.ndarray]
    """Some ln frequencies, and at each the factor by which brief knocks make the spectrum scatter
    more than `lines` says. It is 1 without knocks. See `levels.py`."""

    @cached_property
    def centre(self) -> np.ndarray:
        return (self.low + self.high) / 2

    @property
    def width(self) -> np.ndarray:
        return self.high - self.low

    @property
    def channels(self) -> int:
        return self.matrix.shape[1]

    @property
    def psd(self) -> np.ndarray:
        """(bins, channels)"""
        return np.einsum("bii->bi", self.matrix).real

    def part(self, bins: slice | np.ndarray) -> Spectrum:
        arrays = self.low[bins], self.high[bins], self.lines[bins], self.matrix[bins]
        return Spectrum(*arrays, self.duration, self.knocks)

    def between(self, low: float, high: float) -> Spectrum:
        """The bins whose centres lie between two ln frequencies."""
        first, last = np.searchsorted(self.centre, [low, high])
        return self.part(slice(first, last))

    def without(self, bands: Sequence[Sequence[float]]) -> Spectrum:
        """`bands` are in Hz."""
        used = np.ones(len(self.lines), bool)
        for low, high in bands:
            used &= (np.exp(self.high) <= low) | (np.exp(self.low) >= high)
        return self if used.all() else self.part(used)

    def merged(self, labels: np.ndarray) -> Spectrum:
        """One bin for each run of adjoining bins with the same label, averaged by their widths."""
        breaks = (labels[1:] != labels[:-1]) | (self.low[1:] != self.high[:-1])
        starts = np.flatnonzero(np.append(True, breaks))
        stops = np.append(starts[1:], len(self.lines))
        width = self.width
        sums = [
            np.dot(width[start:stop], self.matrix[start:stop].reshape(stop - start, -1))
            for start, stop in zip(starts.tolist(), stops.tolist(), strict=True)
        ]
        span = np.add.reduceat(width, starts)
        matrix = np.array(sums).reshape(-1, self.channels, self.channels)
        matrix /= span[:, None, None]
        lines = span**2 / np.add.reduceat(width**2 / self.lines, starts)
        low = self.low[starts]
        high = self.high[stops - 1]
        return Spectrum(low, high, lines, matrix, self.duration, self.knocks)

    def through(self, filters: np.ndarray) -> Spectrum:
        """The spectrum of real mixtures of the channels, one for each column of `filters`."""
        return replace(self, matrix=filters.T @ self.matrix @ filters)


class Lines(NamedTuple):
    """The Fourier transform of one block."""

    frequency: np.ndarray
    values: np.ndarray  # (lines, channels)
    dependence: float  # the taper correlates the lines, so that so many count as one
    faded: float  # s, left out as bursts

    def between(self, low: float, high: float) -> np.ndarray:
        """The values between two frequencies in Hz."""
        first, last = np.searchsorted(self.frequency, [low, high])
        return self.values[first:last]


def louder_end(density: np.ndarray) -> float:
    """The level of a band's background: the density at whichever end it is higher."""
    return max(density[:_END_BINS].mean(), density[-_END_BINS:].mean())


def estimate_spectrum(
    record: Record,
    channels: Sequence[int | None],
    quantity: Quantity,
    fade: bool = False,
    blocks: Sequence[tuple[int, int]] = (),
) -> tuple[Spectrum, Lines]:
    """Transform the record block by block, with every channel turned into `quantity`.

    `fade` leaves rare bursts out. The lines are those of the longest block, but their `faded` is
    the whole record's. A channel None is 1 at every frequency: it lets a model fit what the block's
    ends do to the spectrum, so they are then not tapered.
    """
    blocks = sorted(blocks or clean_blocks(record), key=lambda block: block[1] - block[0])
    start, stop = blocks[-1]
    duration = (stop - start) / record.sampling_rate
    edges = _bin_edges(record.sampling_rate, duration, len(channels))
    centre = np.log(edges[1:] * edges[:-1]) / 2

    sums = np.zeros((len(centre), len(channels), len(channels)), complex)
    # A loud block rules the sums, so their mean and variance say how many lines they are worth.
    count, power, variance, variance_with_knocks = np.zeros((4, len(centre)))
    faded = 0.0
    for start, stop in blocks:
        lines = transform_block(record, start, stop, channels, quantity, fade)
        cuts = np.searchsorted(lines.frequency, edges)
        for index, (first, last) in enumerate(pairwise(cuts.tolist())):
            in_bin = lines.values[first:last]
            sums[index] += in_bin.T @ in_bin.conj()
        levels = vibration_levels(lines.frequency, lines.values, centre)
        added = np.diff(cuts)
        count += added
        power += added * levels.density
        if_independent = added * levels.density**2
        variance += if_independent * np.maximum(levels.dependence, lines.dependence)
        variance_with_knocks += if_independent * np.maximum(levels.with_knocks, lines.dependence)
        faded += lines.faded
    sums /= count[:, None, None]
    spectrum = Spectrum(
        low=np.log(edges[:-1]),
        high=np.log(edges[1:]),
        lines=record.measured_share * power**2 / variance,
        matrix=sums,
        duration=duration,
        knocks=(centre, np.maximum(variance_with_knocks / variance, 1)),
    )
    return spectrum, lines._replace(faded=faded)


def clean_blocks(record: Record) -> list[tuple[int, int]]:
    """Ranges of samples without gaps, to be transformed one by one."""
    longest = min(_BLOCK_SAMPLES, _BLOCK_VALUES // len(record.names))
    typical = min(longest, typical_stretch(record))
    if typical < _FEWEST_SAMPLES:
        raise InputError(
            f"the record's clean stretches hold about {typical} samples, too few for a spectrum",
            "Use a longer record, or leave out the channel with most gaps.",
        )
    blocks: list[tuple[int, int]] = []
    for start, stop in record.stretches:
        samples = stop - start
        if samples >= _SHORTEST_STRETCH * typical:
            pieces = -(-samples // longest)
            length = _quick_length(samples // pieces)
            blocks += pairwise(range(start, start + pieces * length + 1, length))
    return blocks


def _quick_length(samples: int) -> int:
    """A long block is cut by about 1 % at most: a large prime factor slows its transform."""
    if samples <= _SHORT_BLOCK:
        return samples
    length = int(_QUICK_FROM * samples)
    while (longer := fft.next_fast_len(length + 1)) <= samples:
        length = longer
    return length


def _bin_edges(rate: float, duration: float, channels: int) -> np.ndarray:
    """In Hz, half-way between the lines of the longest block."""
    step = _BIN * max(1, channels / _FINE_CHANNELS)
    last = int(rate * duration / 2) - 1
    lines = np.exp(np.arange(np.log(_FIRST_LINE), np.log(last), step)).round()
    return (np.unique(np.append(lines, last)) - 0.5) / duration


def transform_block(
    record: Record,
    start: int,
    stop: int,
    wanted: Sequence[int | None],
    quantity: Quantity,
    fade: bool = False,
) -> Lines:
    """Scaled as by `BlockTransform`, but in an order that keeps the samples for a second pass."""
    rate = record.sampling_rate
    count = stop - start
    is_constant = [channel is None for channel in wanted]
    channels = [channel or 0 for channel in wanted]
    samples = record.read(start, stop).T[channels]
    samples -= samples.mean(axis=1, keepdims=True)
    window = np.ones(count)
    if not any(is_constant):
        ramp = np.linspace(-1, 1, count)
        for channel in samples:
            channel -= ramp * (ramp @ channel / (ramp @ ramp))
        from_end = (1 - np.abs(ramp)) / (2 * _TAPER)  # in lengths of the taper
        window = np.sin(np.pi / 2 * np.minimum(from_end, 1)) ** 2

    energy = window @ window
    scale = window * np.sqrt(2 / (rate * energy))
    values = fft.rfft(samples * scale)
    loud = burst_frames(values, count) if fade else None
    lost = 0.0
    if loud is not None:
        lost = 1 - fade_out(samples, loud)
        values = fft.rfft(samples * (scale / np.sqrt(1 - lost)))

    frequency = fft.rfftfreq(count, 1 / rate)[1:]
    values = values[:, 1:].T
    quantities = [record.quantities[channel] for channel in channels]
    values *= _conversion(frequency, quantities, quantity)
    values[:, is_constant] = 1
    dependence = float(count * np.sum(window**4) / energy**2)
    return Lines(frequency, values, dependence, lost * count / rate)


def _conversion(
    frequency: np.ndarray, measured: Sequence[Quantity], wanted: Quantity
) -> np.ndarray:
    """(lines, channels): what turns each channel's Fourier lines into the wanted quantity's."""
    orders = np.array([DERIVATIVES[quantity] - DERIVATIVES[wanted] for quantity in measured])
    if not orders.any():
        return np.ones(len(orders))
    return (2j * np.pi * frequency[:, None]) ** orders
