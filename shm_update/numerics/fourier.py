"""Blocks of samples to Fourier lines, for estimates of spectra. Time runs along the last axis.

Sums are NumPy's and not BLAS's, whose rounding depends on the number of threads.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import fft

_VALUES_IN_CACHE = 2**15  # detrended at once, so that the temporary arrays stay in the cache


class BlockTransform:
    """The transform of blocks under one `window`, padded with zeros to `length` if that is given.

    The lines F are scaled so that the mean of F Fᴴ is the one-sided spectral density.
    """

    def __init__(self, window: np.ndarray, rate: float, length: int | None = None) -> None:
        self._window = window
        self._length = length or len(window)
        self._energy = np.sum(window**2)
        self._scale = np.sqrt(2 / (rate * self._energy))
        self.frequency = fft.rfftfreq(self._length, 1 / rate)

    @cached_property
    def independent(self) -> float:
        """The share of a line that is independent: the window and the padding correlate them."""
        return float(self._energy**2 / (self._length * np.sum(self._window**4)))

    def lines(self, samples: np.ndarray, used: np.ndarray | slice = slice(None)) -> np.ndarray:
        """(..., lines), at the frequencies that are `used`. It overwrites `samples`."""
        samples *= self._window
        lines = fft.rfft(samples, self._length)[..., used]
        lines *= self._scale
        return lines


def remove_trend(samples: np.ndarray) -> None:
    """Take the straight line of least squares from each row of a 2-D array, in place."""
    count = samples.shape[1]
    ramp = np.linspace(-1, 1, count)
    energy = np.sum(ramp**2)
    at_once = max(_VALUES_IN_CACHE // count, 1)
    for first in range(0, len(samples), at_once):
        rows = samples[first : first + at_once]
        rows -= rows.mean(axis=1, keepdims=True)
        slopes = np.sum(ramp * rows, axis=1, keepdims=True) / energy
        rows -= ramp * slopes


def power(lines: np.ndarray) -> np.ndarray:
    """The squared size of complex values, without the root that `abs` takes."""
    return np.asarray(lines.real**2 + lines.imag**2)
