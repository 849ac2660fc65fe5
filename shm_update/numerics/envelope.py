"""The envelope of a narrow band of a signal, which tells a machine's tone from random vibration.

Random vibration swells and fades, so that the power of any band of it varies by as much as its
mean. A machine keeps its amplitude, even while its speed drifts. This is the spectral kurtosis.
"""

from __future__ import annotations

import numpy as np
from scipy import fft

from shm_update.numerics.fourier import power


def envelope_power(lines: np.ndarray) -> np.ndarray:
    """The power of a band of Fourier lines, at even steps of time over their block.

    It still carries the square of the block's window. The power has twice the band's width, and so
    there are at least two steps for each line.
    """
    steps = fft.next_fast_len(2 * len(lines))
    return power(fft.ifft(lines, steps))


def variation(envelope: np.ndarray) -> float:
    """A power's variance over its squared mean: 1 for random vibration, and 0 for a tone."""
    total = envelope.sum()
    if not total:
        return 0.0
    return float(len(envelope) * (envelope @ envelope) / total**2 - 1)
