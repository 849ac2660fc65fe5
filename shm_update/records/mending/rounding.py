"""Samples rounded so coarsely that the rounding makes peaks of its own.

Its errors follow the motion, and have peaks at sums and differences of the modes' frequencies. For
Gaussian motion their spectrum follows from the record's own correlations, by Van Vleck's
correction. Noise is added that fills that spectrum up to a flat one. The false peaks then vanish,
and the modes' intervals widen by what the rounding has lost.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations_with_replacement, pairwise
from typing import NamedTuple

import numpy as np

from shm_update.notices import Notice
from shm_update.records.clocks.tracks import ClockedChannel
from shm_update.records.mending.excerpts import excerpts
from shm_update.records.record import Record

# The sizes were tuned on simulated buildings.
_COARSE = 0.75  # the vibration's rms in steps of the rounding, below which false peaks can rise
_FEWEST_SAMPLES = 2048  # a shorter record shows no such peaks
_BLOCK = 2**16  # samples whose errors are worked out together, which bounds the memory
_LAGS = 1024  # of the correlations, which resolve the errors' peaks
_MOST_LEVELS = 32  # of a block; a channel that drifts over more is left as it is
_MOST_CHANNELS = 32  # whose errors are worked out, at a cost that grows as their square
_SLOWEST_LINES = 10  # of those errors, up to 1/200 of the rate: their peak at 0 Hz is no mode
_ANGLES = 200  # at which the correction is tabulated
_MOST_NAMED = 5  # channels in a message, to keep it readable


def coarse_steps(tracks: Sequence[ClockedChannel]) -> dict[int, float]:
    """By channel, the step of the rounding in the file's unit, where that is too coarse."""
    steps = {}
    for track in tracks:
        parts = excerpts(track)
        if sum(map(len, parts)) < _FEWEST_SAMPLES:
            continue
        for column, slot in enumerate(track.slots):
            if step := _step_if_coarse([part[:, column] for part in parts]):
                steps[slot] = step
    return steps


def _step_if_coarse(parts: Sequence[np.ndarray]) -> float | None:
    if len(np.unique(parts[len(parts) // 2])) > _MOST_LEVELS:
        return None
    parts = [part[np.isfinite(part)] for part in parts]
    levels = np.unique(np.concatenate(parts))
    if len(levels) < 2:
        return None
    step = float(np.diff(levels).min())
    # The mean is of the variances, so that an earthquake counts and not the quiet before it.
    rms = np.sqrt(np.mean([part.var() for part in parts if len(part)]))
    return step if rms < _COARSE * step else None


def with_rounding_masked(record: Record, steps: dict[int, float]) -> Record:
    """`steps` are those of `coarse_steps`, in SI."""
    if not steps:
        return record
    names = record.listed(sorted(steps), _MOST_NAMED)
    message = (
        f"The resolution of {names} is too coarse for this motion: the samples take only a few "
        "values, and such rounding makes false peaks and distorts the mode shapes. "
    )
    masked = record.warned([])
    if record.is_as_recorded and len(steps) <= _MOST_CHANNELS:
        masked.masking = _Masking(record, steps)
        message += "In spectra those peaks are covered with noise, which may hide weak modes. "
    message += "Export more digits, or record with a finer range or a more sensitive sensor."
    return masked.warned([Notice("coarse_resolution", message)])


class _Masking:
    """The noise to add to a range of samples. It is the same at every reading."""

    def __init__(self, record: Record, steps: dict[int, float]) -> None:
        self._record = record
        self._channels = list(steps)
        self._steps = np.array(list(steps.values()))
        end = record.stretches[-1][1]
        self._edges = np.linspace(0, end, -(-end // _BLOCK) + 1).astype(int).tolist()
        self._noise = lru_cache(maxsize=16)(self._noise_of_block)

    def __call__(self, start: int, stop: int) -> np.ndarray:
        noise = np.zeros((stop - start, len(self._record.names)))
        for first, last in pairwise(self._edges):
            begin = max(first, start)
            end = min(last, stop)
            if begin < end:
                part = self._noise(first, last)[begin - first : end - first]
                noise[begin - start : end - start, self._channels] = part
        return noise

    def _noise_of_block(self, start: int, stop: int) -> np.ndarray:
        levels = self._record.measured(start, stop)[:, self._channels] / self._steps
        noise = np.zeros_like(levels)
        if np.sum(~np.isnan(levels[:, 0])) < _FEWEST_SAMPLES:
            return noise
        levels = np.rint(levels - np.nanquantile(levels, 0.5, axis=0, method="lower"))
        spans = np.nanmax(levels, axis=0) - np.nanmin(levels, axis=0)
        usable = (spans > 0) & (spans < _MOST_LEVELS)
        if usable.any():
            noise[:, usable] = _filling(_error_spectrum(levels[:, usable]), len(levels), start)
        return noise * self._steps


class _Quantiser(NamedTuple):
    """Where a standard normal variable passes from one level to the next."""

    thresholds: np.ndarray

    @classmethod
    def of(cls, levels: np.ndarray) -> _Quantiser:
        from scipy.special import ndtri

        counts = np.bincount((levels - levels.min()).astype(int))
        return cls(ndtri(np.cumsum(counts)[:-1] / len(levels)))

    @property
    def gain(self) -> float:
        """The part of the levels that is linear in that variable."""
        return float(np.exp(-(self.thresholds**2) / 2).sum() / np.sqrt(2 * np.pi))

    def correlation_before(self, second: _Quantiser, covariance: np.ndarray) -> np.ndarray:
        """That of the two normal variables whose levels have this covariance."""
        edges = np.linspace(-np.pi / 2, np.pi / 2, _ANGLES + 1)  # arcsines of the correlation
        angle = (edges[1:] + edges[:-1])[:, None, None] / 2
        a = self.thresholds[:, None]
        b = second.thresholds
        # The covariance grows with the correlation by the joint density at the thresholds.
        exponent = (a**2 + b**2 - 2 * a * b * np.sin(angle)) / (2 * np.cos(angle) ** 2)
        slope = np.exp(-exponent).sum(axis=(1, 2)) / (2 * np.pi)
        table = np.append(0, np.cumsum(slope * np.diff(edges)))
        return np.sin(np.interp(covariance, table - table[_ANGLES // 2], edges))


def _error_spectrum(levels: np.ndarray) -> np.ndarray:
    """(frequencies, channels, channels), of all in the levels that is not linear in the motion."""
    from scipy import fft

    is_known = ~np.isnan(levels[:, 0])
    quantisers = [_Quantiser.of(channel) for channel in levels[is_known].T]
    length = fft.next_fast_len(len(levels) + _LAGS, real=True)
    lines = fft.rfft(np.nan_to_num(levels - np.nanmean(levels, axis=0)).T, length)
    lags = np.fft.fftfreq(2 * _LAGS, 1 / (2 * _LAGS)).astype(int)
    pairs = np.maximum(fft.irfft(np.abs(fft.rfft(is_known, length)) ** 2, length)[lags], _LAGS)
    window = np.cos(np.pi * lags / (2 * _LAGS)) ** 2
    spectrum = np.zeros((_LAGS + 1, len(lines), len(lines)), complex)
    for i, j in combinations_with_replacement(range(len(lines)), 2):
        covariance = fft.irfft(lines[i] * lines[j].conj(), length)[lags] / pairs
        correlation = quantisers[i].correlation_before(quantisers[j], covariance)
        linear = quantisers[i].gain * quantisers[j].gain * correlation
        spectrum[:, i, j] = fft.rfft((covariance - linear) * window)
        spectrum[:, j, i] = spectrum[:, i, j].conj()
    return spectrum


def _filling(errors: np.ndarray, samples: int, seed: int) -> np.ndarray:
    """(samples, channels) of noise whose spectrum, with that of the errors, is flat."""
    from scipy import fft, signal

    sizes = np.sqrt(np.abs(np.einsum("fii->i", errors).real) / len(errors)) + 1e-12
    powers, directions = np.linalg.eigh(errors / np.outer(sizes, sizes))
    lacking = np.maximum(powers[_SLOWEST_LINES:].max() - powers, 0)
    roots = directions * np.sqrt(lacking)[:, None] @ directions.conj().mT
    filters = fft.fftshift(fft.irfft(roots, axis=0), axes=0)
    white = np.random.default_rng(seed).standard_normal((samples + len(filters) - 1, len(sizes)))
    noise = [
        signal.fftconvolve(white, row, "valid", axes=0).sum(axis=1)
        for row in filters.swapaxes(0, 1)
    ]
    return np.column_stack(noise) * sizes
