"""A resonance in a spectrum: its place, its width and its shape."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_CLOSE = 2.0  # sums of two half-widths: nearer peaks overlap, and are fitted together
_MOST_TOGETHER = 4  # the time of a fit grows steeply with its modes


@dataclass(frozen=True, eq=False)
class Pole:
    centre: float  # ln Hz
    damping: float  # also the peak's half-width in ln Hz
    shape: np.ndarray  # complex; at the peak, the mode adds shape · shapeᴴ to the spectral matrix
    kept: bool = False  # the user wants it, whatever the evidence

    @property
    def frequency(self) -> float:
        return float(np.exp(self.centre))

    @property
    def height(self) -> float:
        """The spectral density at the peak, summed over the channels."""
        return np.vdot(self.shape, self.shape).real

    def width(self, duration: float) -> float:
        """The half-width of the peak as a block of so many seconds shows it: at least a line."""
        return max(self.damping, 1 / (self.frequency * duration))


def centres_and_dampings(poles: Sequence[Pole]) -> tuple[np.ndarray, np.ndarray]:
    return np.array([pole.centre for pole in poles]), np.array([pole.damping for pole in poles])


def resonance(
    low: np.ndarray, high: np.ndarray, centre: np.ndarray, damping: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(bins, poles): the mean of h over each bin, and its slopes by the centre and by ln ζ.

    h = ζ / (ζ + i sinh(ln f − centre)) is an oscillator's velocity response, 1 at the peak. The
    bins run from `low` to `high`, in ln Hz.
    """
    below = low[:, None] - centre
    above = high[:, None] - centre
    first = damping + 1j * np.sinh(below)  # the denominator of h, at each end of the bin
    last = damping + 1j * np.sinh(above)
    scale = damping / (last - first)
    mean = scale * np.log(last / first)

    stretch = (np.cosh(above) - np.cosh(below)) / (last - first)
    at_ends = np.cosh(below) / first - np.cosh(above) / last
    by_centre = 1j * (scale * at_ends + mean * stretch)
    by_damping = mean - damping**2 / (first * last)
    return mean, by_centre, by_damping


def clusters_of(poles: Sequence[Pole], duration: float) -> list[list[Pole]]:
    """Runs of close poles, in rising order. A long run is cut at its widest gaps."""
    poles = sorted(poles, key=lambda pole: pole.centre)
    if len(poles) < 2:
        return [poles] if poles else []
    widths = np.array([pole.width(duration) for pole in poles])
    distances = np.diff([pole.centre for pole in poles])
    # By the harmonic mean of two widths, so that a broad bump does not draw a clear mode in.
    gaps = distances * (1 / widths[1:] + 1 / widths[:-1]) / 4
    if gaps.max() < _CLOSE and len(poles) <= _MOST_TOGETHER:
        return [poles]
    cut = int(gaps.argmax()) + 1
    return clusters_of(poles[:cut], duration) + clusters_of(poles[cut:], duration)
