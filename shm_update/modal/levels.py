"""What a level of vibration that varies in time does to a block's Fourier lines.

The lines of a steady random vibration are independent. A level σ that varies correlates them with
their neighbours, so that mean σ⁴ / (mean σ²)² of them hold only as much information as one. That
factor is their "dependence". It is read from the lines' phases, which no peak disturbs.

A slow change of level correlates only near neighbours. Brief knocks correlate lines at all lags.
They raise chance peaks, but cost a mode no precision, since the decay after a knock shows it well.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft

_LOWEST_OCTAVE = 128  # lines, about: fewer give too rough a correlation
_ENOUGH_LINES = 2**13  # of an octave, judged; it bounds the time
_JUDGED_CHANNELS = 6  # at most, for the same reason: all share the one level
_LINES_PER_LAG = 32  # the lags of a slow change are at most one for so many lines, to limit noise
_MOST_SLOW_LAGS = 120  # which follow changes that last about 1 % of the block or longer
_FAR = 6  # lags from those to so many times as far show what knocks add to all lags
_MOST_DEPENDENCE = 5.0  # of a slow change, a judgement: more is put down to knocks
_PHASE_SHARE = (np.pi / 4) ** 2  # of a small squared correlation, which the phases alone keep
_LEAST_LN_DENSITY = -300  # so that the square of a dead channel's density does not underflow


class VibrationLevels(NamedTuple):
    density: np.ndarray  # the block's typical spectral density
    dependence: np.ndarray  # from slow changes: it widens a mode's errors
    with_knocks: np.ndarray  # the dependence from knocks too: it raises chance peaks


def vibration_levels(frequency: np.ndarray, lines: np.ndarray, at: np.ndarray) -> VibrationLevels:
    """Judged in each octave of `lines` (lines, channels), and interpolated to `at`, in ln Hz."""
    stride = -(-lines.shape[1] // _JUDGED_CHANNELS)
    octaves = max(1, int(np.log2(len(lines) / _LOWEST_OCTAVE)) + 1)
    ends = [len(lines) // 2**octave for octave in reversed(range(octaves))]
    middles = []
    rows = []
    for first, last in pairwise([0, *ends]):
        count = min(last - first, _ENOUGH_LINES)
        middles.append(np.log(frequency[first + count // 2]))
        rows.append(_judge_octave(lines[first : first + count, ::stride]))
    ln_density, slow, whole = np.transpose(rows)
    return VibrationLevels(
        density=np.exp(np.maximum(np.interp(at, middles, ln_density), _LEAST_LN_DENSITY)),
        dependence=np.minimum(1 + np.interp(at, middles, slow), _MOST_DEPENDENCE),
        with_knocks=1 + np.interp(at, middles, whole),
    )


def _judge_octave(lines: np.ndarray) -> tuple[float, float, float]:
    """The mean ln density, and the dependence beyond 1: without knocks, and with them."""
    count = len(lines)
    size = np.abs(lines) + 1e-150
    # The phases' autocorrelation from lag 1 on, by the Wiener–Khinchin theorem.
    energy = np.abs(fft.fft(lines / size, axis=0)) ** 2
    correlation = fft.rfft(energy, axis=0)[1:] / count**2
    squares = np.mean(np.abs(correlation) ** 2, axis=1)

    near = 1 + min(count // _LINES_PER_LAG, _MOST_SLOW_LAGS)
    total = squares[:near].sum()
    at_far_lags = squares[near : _FAR * near].mean()
    by_chance = 1 / count
    slow = 2 * (total - near * at_far_lags) / _PHASE_SHARE
    whole = 2 * (total - near * by_chance) / _PHASE_SHARE
    return 2 * np.log(size).mean(), slow, whole
