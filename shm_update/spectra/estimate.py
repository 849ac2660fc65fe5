"""A record's channels to spectral data, in the paper's segments or in bins of frequency."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import fft

from shm_update.messages import InputError
from shm_update.numerics.fourier import BlockTransform, remove_trend
from shm_update.records import Record
from shm_update.spectra.binning import bin_starts
from shm_update.spectra.data import DERIVATIVES, SpectralData
from shm_update.spectra.line_sums import LineSums

Band = tuple[float, float]

_BLOCK_VALUES = 2**22  # samples × channels transformed at once, which bounds the memory
_FEWEST_CYCLES = 10  # of the band's lowest frequency: a shorter stretch would blur the peaks
_CELL = 0.0015  # the relative width of the finest cells: under the half-width of the sharpest mode
_FINE_CHANNELS = 32  # more get wider cells, since the memory grows as their square
_WIDE_CELL = 0.005  # which still resolve a usual mode
_FINER_WITH_A_BASE = 3  # the transfer function is taken as linear within a bin
_FEWEST_FREQUENCIES = 4  # as many as one mode and the noise have unknowns
_SLACK = 1 + 1e-9  # a line on the band's edge stays in it, however the rate was rounded

_TAPER = 0.05  # of a block, at each end: stops drift and peaks leaking across the spectrum
_AT_REST = 1e-3  # of the block's variance: an end with 3 % of the amplitude hardly leaks
_END_PARTS = 200  # one part in so many is that end: short, since the shaking may start soon
_FEWEST_AT_END = 8  # samples, for a variance


def binned_spectra(
    record: Record, band: Band, exclude: Sequence[Band] = (), base: int | None = None
) -> SpectralData:
    """Transform long blocks and average neighbouring lines. `base` is the base's channel."""
    rate = record.sampling_rate
    has_base = base is not None
    order, derivatives = _channel_order(record, base)
    step = _CELL if len(order) <= _FINE_CHANNELS else _WIDE_CELL
    sums = LineSums.empty(int(np.log(band[1] / band[0]) / step) + 2, len(order))
    blocks = _blocks(record, band)
    for start, stop in blocks:
        samples = record.read(start, stop).T[order]
        remove_trend(samples)
        length = fft.next_fast_len(stop - start, real=True)  # a prime length needs far more memory
        transform = BlockTransform(_window(samples, has_base), rate, length)
        used = _used(transform.frequency, band, exclude, rate)
        if used.any():
            frequency = transform.frequency[used]
            cells = (np.log(frequency / band[0]) / step).astype(int)
            lines = transform.lines(samples, used).T
            share = transform.independent * record.measured_share
            sums.add(
                cells, frequency, lines, derivatives, share, _noise_gain(record, frequency, order)
            )

    sums = _binned(_require_lines(sums, band), exclude, has_base)
    seconds = np.diff(blocks).ravel() / rate
    typical = float(np.average(seconds, weights=seconds))
    return sums.averaged(has_base, sums.lines, float(seconds.sum()), typical)


def segment_spectra(
    record: Record,
    band: Band,
    segment: float,
    exclude: Sequence[Band] = (),
    base: int | None = None,
) -> SpectralData:
    """Eq. 26: rectangular segments of `segment` seconds, every frequency weighted 1 (Eq. 28)."""
    rate = record.sampling_rate
    length = max(2, round(segment * rate))
    starts: list[int] = []
    for start, stop in record.stretches:
        starts += range(start, stop - length + 1, length)
    if not starts:
        raise InputError(
            f"the record has no clean stretch as long as one segment of {segment:g} s",
            "Use a longer record, or a shorter `segment` in [analysis].",
        )
    order, derivatives = _channel_order(record, base)
    transform = BlockTransform(np.ones(length), rate)
    used = _used(transform.frequency, band, exclude, rate)
    frequency = transform.frequency[used]
    cells = np.arange(len(frequency))
    sums = LineSums.empty(len(cells), len(order))
    if used.any():
        noise_gain = _noise_gain(record, frequency, order)
        for start in starts:
            samples = record.read(start, start + length).T[order]
            samples -= samples.mean(axis=1, keepdims=True)
            sums.add(cells, frequency, transform.lines(samples, used).T, derivatives, 1, noise_gain)

    sums = _require_lines(sums, band)
    weight = np.ones(len(sums.lines))
    return sums.averaged(base is not None, weight, len(starts) * length / rate, length / rate)


def _channel_order(record: Record, base: int | None) -> tuple[list[int], np.ndarray]:
    """The channels with the base first, and the derivatives that take each to acceleration."""
    order = sorted(range(len(record.names)), key=lambda channel: channel != base)
    return order, np.array([DERIVATIVES[record.quantities[channel]] for channel in order])


def _noise_gain(record: Record, frequency: np.ndarray, order: list[int]) -> np.ndarray | float:
    return record.removal.noise_gain(frequency, order) if record.removal else 1.0


def _blocks(record: Record, band: Band) -> list[tuple[int, int]]:
    """Ranges of samples without gaps. The longest stretches are used, however short they are."""
    longest = max(stop - start for start, stop in record.stretches)
    shortest = min(longest / 2, _FEWEST_CYCLES * record.sampling_rate / band[0])
    blocks: list[tuple[int, int]] = []
    for start, stop in record.stretches:
        if stop - start >= shortest:
            values = (stop - start) * len(record.names)
            pieces = -(-values // _BLOCK_VALUES)
            cuts = np.linspace(start, stop, pieces + 1).astype(int)
            blocks += pairwise(cuts.tolist())
    return blocks


def _window(samples: np.ndarray, has_base: bool) -> np.ndarray:
    """A Tukey window for (channels, samples).

    An end at which a building on a measured base is at rest is left as it is, since a taper there
    would cut into the earthquake.
    """
    count = samples.shape[1]
    taper = max(1, int(_TAPER * count))
    rise = np.sin(np.pi / 2 * (np.arange(taper) + 0.5) / taper) ** 2
    window = np.ones(count)
    if not (has_base and _starts_at_rest(samples)):
        window[:taper] = rise
    if not (has_base and _starts_at_rest(samples[:, ::-1])):
        window[-taper:] = rise[::-1]
    return window


def _starts_at_rest(samples: np.ndarray) -> bool:
    end = max(_FEWEST_AT_END, samples.shape[1] // _END_PARTS)
    return bool(np.all(samples[:, :end].var(axis=1) < _AT_REST * samples.var(axis=1)))


def _used(frequency: np.ndarray, band: Band, exclude: Sequence[Band], rate: float) -> np.ndarray:
    used = (frequency * _SLACK >= band[0]) & (frequency <= band[1] * _SLACK)
    used &= frequency * _SLACK < rate / 2
    for low, high in exclude:
        used &= (frequency < low) | (frequency > high)
    return used


def _require_lines(sums: LineSums, band: Band) -> LineSums:
    """The cells that hold any lines, if they are enough."""
    sums = sums.filled()
    if len(sums.lines) < _FEWEST_FREQUENCIES:
        raise InputError(
            f"only {len(sums.lines)} frequencies of the record lie in {band[0]:g}–{band[1]:g} Hz",
            "Widen `band`, exclude less, or use a longer record.",
        )
    return sums


def _binned(cells: LineSums, exclude: Sequence[Band], has_base: bool) -> LineSums:
    """The floors' spectrum sets the bins, and none spans an excluded band."""
    floors = slice(1 if has_base else 0, None)
    run = np.searchsorted(sorted(low for low, _ in exclude), cells.lowest)
    fineness = _FINER_WITH_A_BASE if has_base else 1
    of_floors = cells.outer[:, floors, floors]
    return cells.merged(bin_starts(cells.lowest, cells.lines, of_floors, run, fineness))
