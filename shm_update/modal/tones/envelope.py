"""How the power of a peak varies in time. A mode swells and fades, and a machine does not."""

from __future__ import annotations

import numpy as np
from scipy import fft

from shm_update.modal.spectrum import Lines

_ENDS = 20  # one part in so many, at each end, lies under the taper
_FRAMES, _FEWEST_FRAMES = (8, 16, 32, 64, 128), 16


class Envelope:
    """That of one mixture of the channels, in bands of ± `side` about `centre`, in ln Hz."""

    def __init__(self, lines: Lines, weights: np.ndarray, centre: float) -> None:
        self._lines, self._weights, self._centre = lines, weights, centre

    def variation(self, side: float) -> float:
        """The power's variance over its squared mean: 1 for a mode, and 0 for a tone."""
        power = self._power(side)
        return float(power.var() / (power.mean() ** 2 + 1e-300))

    def spread_when_loud(self, side: float) -> float:
        """About 0.65 for a mode. It is low for a tone even if that starts and stops."""
        power = self._power(side)
        loud = power[power >= np.quantile(power, 0.99) / 4]
        lower, middle, upper = np.quantile(loud, [0.3, 0.5, 0.8])
        return float((upper - lower) / (middle + 1e-300))

    def ridge_share(self, side: float) -> float:
        """The share of the peak's power that is in one line of a spectrogram, most of the time.

        It is about 0.3 for a mode. Following the line shuts the noise out, so it is high for a
        tone that wanders even if that is faint.
        """
        band = self._band(side)
        edge = len(band) // 8
        if edge < _FEWEST_FRAMES:
            return 0.0
        noise = min(np.mean(np.abs(end) ** 2) for end in (band[:edge], band[-edge:])) / len(band)
        motion = _untapered(fft.ifft(band))
        own, shares = np.mean(np.abs(motion) ** 2) - noise, [0.0]
        for length in _FRAMES:
            if len(motion) >= _FEWEST_FRAMES * length and own > noise / length:
                window = np.sin(np.pi * (np.arange(length) + 0.5) / length)
                window /= window.sum()
                frames = np.lib.stride_tricks.sliding_window_view(motion, length)[:: length // 2]
                ridge = np.max(np.abs(fft.fft(frames * window, 2 * length)) ** 2, axis=1)
                by_chance = np.log(length) * noise * (window @ window)
                shares.append((np.quantile(ridge, 0.25) - by_chance) / own)
        return float(max(shares))

    def _band(self, side: float) -> np.ndarray:
        ends = np.searchsorted(
            self._lines.frequency, np.exp(self._centre + np.array([-side, side]))
        )
        return self._lines.values[slice(*ends)] @ self._weights

    def _power(self, side: float) -> np.ndarray:
        band = np.append(self._band(side), 0)
        return np.abs(_untapered(fft.ifft(band, fft.next_fast_len(2 * len(band) + _ENDS)))) ** 2


def _untapered(motion: np.ndarray) -> np.ndarray:
    return motion[len(motion) // _ENDS : -(len(motion) // _ENDS)]
