"""How the power of a peak varies in time. A mode swells and fades, and a machine does not."""

from __future__ import annotations

import numpy as np
from scipy import fft

from shm_update.modal.spectrum import Lines
from shm_update.numerics.envelope import envelope_power, variation

STEADY = 0.55  # a variation below what simulated modes gave

_ENDS = 20  # one part in so many is cut from each end, since it lies under the block's taper
_PADDING = _ENDS // 2 + 1  # lines of zeros, so that even an empty band has ends to cut

# Judgements, with which the limits in `fitted.py` were tuned.
_PEAK_QUANTILE = 0.99  # of the power: its highest level, but for outliers
_LOUD = 1 / 4  # of that level: a machine is taken to be running above half its amplitude
_SPREAD_QUANTILES = (0.3, 0.5, 0.8)  # the lowest skips the moments of starting and stopping
_FRAMES = (8, 16, 32, 64, 128)  # lengths of a spectrogram's frame, for fast and slow wandering
_FEWEST_FRAMES = 16  # in a spectrogram, for a quantile over them
_RIDGE_QUANTILE = 0.25  # of the ridge's power, which it then passes most of the time
_NOISE_PARTS = 8  # one part in so many, at each end of the band, gives the noise's level


class Envelope:
    """That of one mixture of the channels, in bands of ± `side` about `centre`, in ln Hz."""

    def __init__(self, lines: Lines, weights: np.ndarray, centre: float) -> None:
        self._lines = lines
        self._weights = weights
        self._centre = centre

    def variation(self, side: float) -> float:
        """The power's variance over its squared mean: 1 for a mode, and 0 for a tone."""
        return variation(self._power(side))

    def spread_when_loud(self, side: float) -> float:
        """About 0.65 for a mode. It is low for a tone even if that starts and stops."""
        power = self._power(side)
        loud = power[power >= _LOUD * np.quantile(power, _PEAK_QUANTILE)]
        lower, middle, upper = np.quantile(loud, _SPREAD_QUANTILES)
        return float((upper - lower) / (middle + 1e-300))

    def ridge_share(self, side: float) -> float:
        """The share of the peak's power that is in one line of a spectrogram, most of the time.

        It is about 0.3 for a mode. Following the line shuts the noise out, so it is high for a
        tone that wanders even if that is faint.
        """
        band = self._band(side)
        edge = len(band) // _NOISE_PARTS
        if edge < _FEWEST_FRAMES:
            return 0.0
        noise = min(_mean_power(band[:edge]), _mean_power(band[-edge:])) / len(band)
        motion = _untapered(fft.ifft(band))
        of_peak = _mean_power(motion) - noise
        shares = [
            _ridge_power(motion, length, noise) / of_peak
            for length in _FRAMES
            if len(motion) >= _FEWEST_FRAMES * length and of_peak > noise / length
        ]
        return float(max([0.0, *shares]))

    def _band(self, side: float) -> np.ndarray:
        low, high = np.exp([self._centre - side, self._centre + side])
        return self._lines.between(low, high) @ self._weights

    def _power(self, side: float) -> np.ndarray:
        band = np.append(self._band(side), np.zeros(_PADDING))
        return _untapered(envelope_power(band))


def _mean_power(values: np.ndarray) -> float:
    return np.mean(np.abs(values) ** 2)


def _untapered(motion: np.ndarray) -> np.ndarray:
    end = len(motion) // _ENDS
    return motion[end:-end]


def _ridge_power(motion: np.ndarray, length: int, noise: float) -> float:
    """The power of the highest line in frames of this length, less what noise alone gives."""
    window = np.sin(np.pi * (np.arange(length) + 0.5) / length)
    window /= window.sum()
    frames = np.lib.stride_tricks.sliding_window_view(motion, length)[:: length // 2]
    spectrogram = np.abs(fft.fft(frames * window, 2 * length)) ** 2
    by_chance = np.log(length) * noise * (window @ window)
    return np.quantile(spectrogram.max(axis=1), _RIDGE_QUANTILE) - by_chance
