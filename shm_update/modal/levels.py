"""What a level of vibration that varies in time does to a block's Fourier lines."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

_OCTAVE_LINES, _ENOUGH_LINES = 128, 2**13  # in which the steadiness of the level is judged
_JUDGED_CHANNELS = 6
_MOST_DEPENDENCE = 5.0  # more comes from knocks
_PHASE_SHARE = (np.pi / 4) ** 2  # of a small squared correlation, which the phases alone keep
_FRAME, _FEWEST_FRAMES = 64, 300  # samples in which a burst is judged, and so many of those
_BURST = 12.0  # times the usual power
_MOST_BURSTS, _MOST_LOST = 0.02, 0.12  # shares of the frames: that begin a burst, and in bursts
_RAMP, _DRIFT_FRAMES = 2, 3  # frames over which a burst is faded out, and the drift is smoothed


class VibrationLevels(NamedTuple):
    density: np.ndarray  # typical of the block
    dependence: np.ndarray  # how many lines are worth one, to a mode's estimates
    coarseness: np.ndarray  # the same to a chance peak: knocks count too


def levels(frequency: np.ndarray, lines: np.ndarray, at: np.ndarray) -> VibrationLevels:
    """Near each ln frequency `at`.

    A level σ that varies correlates neighbouring lines, so that mean σ⁴ / (mean σ²)² of them count
    as one. The correlation is read from the phases, which no peak disturbs. What is common to all
    lags comes from knocks, and costs a mode nothing: the decay after a knock shows it well.
    """
    some = lines[:, :: -(-lines.shape[1] // _JUDGED_CHANNELS)]
    octaves = max(1, int(np.log2(len(lines) / _OCTAVE_LINES)) + 1)
    found = []
    for first, last in pairwise([0, *(len(lines) >> np.arange(octaves)[::-1])]):
        count = min(last - first, _ENOUGH_LINES)
        size = np.abs(some[first : first + count]) + 1e-150
        energy = np.abs(fft.fft(some[first : first + count] / size, axis=0)) ** 2
        lags = np.mean(np.abs(fft.rfft(energy, axis=0)[1:] / count**2) ** 2, axis=1)
        near = 1 + min(count // 32, 120)
        floors = np.array([lags[near : 6 * near].mean(), 1 / count])
        excess = 2 * (lags[:near].sum() - near * floors) / _PHASE_SHARE
        found.append((np.log(frequency[first + count // 2]), 2 * np.log(size).mean(), *excess))
    middle, *columns = np.transpose(found)
    density, slow, whole = (np.interp(at, middle, column) for column in columns)
    return VibrationLevels(
        np.exp(np.maximum(density, -300)), np.minimum(1 + slow, _MOST_DEPENDENCE), 1 + whole
    )


def burst_frames(lines: np.ndarray, samples: int) -> np.ndarray | None:
    """The frames that hold rare bursts, if any, from a real transform (channels, lines)."""
    frames = samples // _FRAME
    if frames < _FEWEST_FRAMES:
        return None
    loudest = np.zeros(frames)
    for channel in lines:
        white = fft.irfft((channel / _colour(channel)).astype(np.complex64), samples)
        power = np.mean(white[: frames * _FRAME].reshape(frames, _FRAME) ** 2, axis=1)
        # A level that often is high makes no burst.
        usual = max(np.median(power), np.quantile(power, 0.85) / 2, 1e-30)
        loudest = np.maximum(loudest, power / usual)
    loud = ndimage.binary_propagation(loudest > _BURST, mask=loudest > _BURST / 3)
    loud = ndimage.binary_dilation(loud)
    rare = 0 < loud.mean() < _MOST_LOST and ndimage.label(loud)[1] < _MOST_BURSTS * frames
    return loud if rare else None


def fade_out(samples: np.ndarray, loud: np.ndarray) -> float:
    """Fade the `loud` frames of (channels, samples) down to the drift. Gives the share kept."""
    frames, time = np.arange(len(loud)), np.arange(samples.shape[1]) / _FRAME - 0.5
    distance = np.interp(time, frames, ndimage.distance_transform_cdt(~loud))
    gate = np.sin(np.pi / 2 * np.minimum(distance / _RAMP, 1)) ** 2
    quiet = ndimage.gaussian_filter1d(1.0 * ~loud, _DRIFT_FRAMES)[~loud]
    for channel in samples:
        means = channel[: len(loud) * _FRAME].reshape(-1, _FRAME).mean(axis=1) * ~loud
        drift = ndimage.gaussian_filter1d(means, _DRIFT_FRAMES)[~loud] / quiet
        channel += (1 - gate) * (np.interp(time, frames[~loud], drift) - channel)
    return float(np.mean(gate**2))


def _colour(channel: np.ndarray) -> np.ndarray:
    """The typical size of the lines, smoothed over about a third of an octave."""
    edges = np.unique(np.append(0, np.geomspace(16, len(channel), 30).astype(int)))
    mean = np.add.reduceat(np.abs(channel), edges[:-1]) / np.diff(edges) + 1e-150
    return 1 / np.interp(np.arange(len(channel)), (edges[1:] + edges[:-1]) / 2, 1 / mean)
