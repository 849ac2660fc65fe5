"""Rare, brief bursts, such as a slammed door makes: finding them in a block, and fading them out.

A burst adds power at every frequency, and would hide the weak modes.
"""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage

# These are judgements.
_FRAME = 64  # samples in which the power is judged: that of noise then scatters by only 18 %
_FEWEST_FRAMES = 300  # in a shorter block, nothing can be called rare
_BURST = 12.0  # times the usual power: far beyond that scatter
_TAIL = _BURST / 3  # a burst lasts for as long as the power stays above this
_OFTEN = 0.85  # a quantile of the power: a level that is reached so often makes no burst
_MOST_BURSTS = 0.02  # for each frame; more are the building's usual excitation
_MOST_LOST = 0.12  # the share of the frames in bursts, for the same reason
_RAMP = 2  # frames over which a burst is faded out, since a sudden cut would leak
_DRIFT_FRAMES = 3  # the sd of the smoothing that gives the slow drift under a burst
_COLOUR_BANDS = 30  # in which the spectrum is whitened: about a third of an octave each
_FIRST_BAND = 16  # lines, enough for a mean


def burst_frames(lines: np.ndarray, samples: int) -> np.ndarray | None:
    """The frames that hold rare bursts, if any, from a real transform (channels, lines)."""
    frames = samples // _FRAME
    if frames < _FEWEST_FRAMES:
        return None
    loudest = np.zeros(frames)
    for channel in lines:
        whitened = fft.irfft((channel / _colour(channel)).astype(np.complex64), samples)
        by_frame = whitened[: frames * _FRAME].reshape(frames, _FRAME)
        power = np.mean(by_frame**2, axis=1)
        usual = max(np.median(power), np.quantile(power, _OFTEN) / 2, 1e-30)
        loudest = np.maximum(loudest, power / usual)
    loud = ndimage.binary_propagation(loudest > _BURST, mask=loudest > _TAIL)
    loud = ndimage.binary_dilation(loud)
    _, bursts = ndimage.label(loud)
    are_rare = 0 < loud.mean() < _MOST_LOST and bursts < _MOST_BURSTS * frames
    return loud if are_rare else None


def fade_out(samples: np.ndarray, loud: np.ndarray) -> float:
    """Fade the `loud` frames of (channels, samples) down to the drift, in place.

    Returns the share of a steady vibration's energy that is kept.
    """
    quiet = ~loud
    frames = np.arange(len(loud))
    time = np.arange(samples.shape[1]) / _FRAME - 0.5  # in frames, from the middle of the first
    to_burst = np.interp(time, frames, ndimage.distance_transform_cdt(quiet))
    gate = np.sin(np.pi / 2 * np.minimum(to_burst / _RAMP, 1)) ** 2
    quiet_share = ndimage.gaussian_filter1d(quiet.astype(float), _DRIFT_FRAMES)[quiet]
    for channel in samples:
        means = channel[: len(loud) * _FRAME].reshape(-1, _FRAME).mean(axis=1)
        smoothed = ndimage.gaussian_filter1d(means * quiet, _DRIFT_FRAMES)[quiet] / quiet_share
        drift = np.interp(time, frames[quiet], smoothed)
        channel += (1 - gate) * (drift - channel)
    return float(np.mean(gate**2))


def _colour(lines: np.ndarray) -> np.ndarray:
    """The typical size of one channel's lines, as a smooth function of frequency."""
    ends = np.geomspace(_FIRST_BAND, len(lines), _COLOUR_BANDS).astype(int)
    edges = np.unique(np.append(0, ends))
    means = np.add.reduceat(np.abs(lines), edges[:-1]) / np.diff(edges) + 1e-150
    middles = (edges[1:] + edges[:-1]) / 2
    return 1 / np.interp(np.arange(len(lines)), middles, 1 / means)
