"""The first mode in each direction, followed through the shaking in short windows.

In each window one oscillator is fitted to that mode's motion: driven by the measured ground, and
with a free vibration for whatever came before. The model gives only the mode's shape.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, signal

from shm_update.studies.earthquake.shaking import Shaking
from shm_update.studies.earthquake.smoother import ModalModel

# The windows.
_CYCLES = 6  # in a window: enough to show a frequency, and few enough to follow its changes
_STEPS_PER_WINDOW = 4  # so neighbours overlap by three quarters
_MOST_WINDOWS = 120  # bounds the time; a long record gets longer windows
_LONGEST_WINDOW = 0.6  # of the record, so that a short one still has several

# The mode's motion.
_NEIGHBOURS = 2.0  # modes up to this many times as high are filtered out by their shapes
_INDISTINCT = 0.05  # singular values of those shapes below this share would amplify noise
_BAND = 0.35, 1.7  # times the mode's frequency: room for it to fall, and below the next mode
_HIGHEST_EDGE = 0.45  # of the sampling rate, since a filter's edge must lie below half of it
_HIGH_PASS_ORDER = 2  # gentle, since little lies below the mode
_LOW_PASS_ORDER = 5  # steep, to keep the higher modes out
_SAMPLES_PER_CYCLE = 8  # are kept, which is ample for that band

# The oscillators that are tried, and when one is believed. The limits are judgements.
_RATIOS = np.geomspace(0.55, 1.7, 70)  # times the mode's frequency, in steps of 1.6 %
_DAMPINGS = np.array([0.01, 0.03, 0.06, 0.12, 0.24])  # from elastic to yielding
_RIDGE = 1e-9  # keeps the fit solvable where two of its terms are alike
_STRONG = 0.3  # of the largest window's rms, from which the shaking counts as strong
_MOST_MISFIT_IF_STRONG = 0.25  # of the window's energy; a yielding building fits only roughly
_MOST_MISFIT_IF_WEAK = 0.04  # stricter, since a weak window may be noise alone
_APART = 0.15  # in ln frequency; an oscillator this far from the best one is a rival
_CLEAR_RATIO = 1.3  # a rival's misfit must be this many times the best one's
_CLEAR_STEP = 0.01  # and this much more, since the ratio of two tiny misfits means nothing


@dataclass(frozen=True)
class FrequencyTrack:
    """In Hz; NaN where the record does not tell."""

    direction: str
    time: np.ndarray  # s, of each window's middle
    frequency: np.ndarray
    before: float
    during: float  # the lowest in the strong shaking
    after: float

    @property
    def tells_change(self) -> bool:
        return bool(self.during > 0 and np.fmax(self.before, self.after) > 0)

    @property
    def drop(self) -> float:
        """The share by which the frequency fell in the strong shaking."""
        highest = np.fmax(self.before, self.after)
        if np.isnan(highest):
            highest = np.fmax.reduce(self.frequency, initial=np.nan)
        return float(np.fmax(1 - self.during / highest, 0))

    @property
    def lasting_drop(self) -> float:
        return float(np.fmax(1 - self.after / self.before, 0))


def track_frequencies(
    shaking: Shaking, model: ModalModel, directions: Sequence[str]
) -> list[FrequencyTrack]:
    tracks = []
    for direction, mode in zip(directions, model.first_modes, strict=True):
        frequency = model.frequency[mode]
        low = model.frequency < _NEIGHBOURS * frequency
        coordinate = np.linalg.pinv(model.at_sensors[low].T, _INDISTINCT)[mode] @ shaking.relative
        histories, rate = _narrowed(
            np.vstack([coordinate, shaking.ground]), shaking.rate, frequency
        )
        middles, fitted, levels = _fit_windows(histories, rate, frequency)
        # The filter delays the signal by about half a cycle.
        time = shaking.start + middles / rate - 0.5 / frequency
        tracks.append(FrequencyTrack(direction, time, fitted, *_by_phase(fitted, levels)))
    return tracks


def _narrowed(histories: np.ndarray, rate: float, frequency: float) -> tuple[np.ndarray, float]:
    """A causal filter, which lets no strong shaking leak into the quiet before it."""
    low, high = np.minimum(np.multiply(_BAND, frequency), _HIGHEST_EDGE * rate)
    sections = np.vstack(
        [
            signal.butter(_HIGH_PASS_ORDER, low, "highpass", fs=rate, output="sos"),
            signal.butter(_LOW_PASS_ORDER, high, fs=rate, output="sos"),
        ]
    )
    step = max(1, int(rate / (_SAMPLES_PER_CYCLE * frequency)))
    return signal.sosfilt(sections, histories)[:, ::step], rate / step


def _fit_windows(histories: np.ndarray, rate: float, frequency: float) -> tuple[np.ndarray, ...]:
    """Each window's middle in samples, its frequency and its rms."""
    samples = histories.shape[1]
    length = max(_CYCLES * rate / frequency, samples * _STEPS_PER_WINDOW / _MOST_WINDOWS)
    length = round(min(length, _LONGEST_WINDOW * samples))
    starts = np.arange(0, samples - length + 1, max(1, length // _STEPS_PER_WINDOW))
    natural = 2 * np.pi * frequency * _RATIOS[:, None, None]
    damping = _DAMPINGS[:, None]
    s = 2j * np.pi * fft.rfftfreq(samples, 1 / rate)
    transfer = s**2 / (s**2 + 2 * damping * natural * s + natural**2)
    driven = fft.irfft(transfer[:, :, None] * fft.rfft(histories[1:]), samples)
    vibration = np.exp(
        natural * (1j * np.sqrt(1 - damping**2) - damping) * np.arange(length) / rate
    )
    free = np.stack([vibration.real, vibration.imag], axis=2)

    windows = [slice(start, start + length) for start in starts]
    levels = np.array([np.sqrt(np.mean(histories[0, window] ** 2)) for window in windows])
    fitted = np.full(len(windows), np.nan)
    for at, window in enumerate(windows):
        misfit = _misfit(histories[0, window], np.concatenate([driven[..., window], free], axis=2))
        is_strong = levels[at] > _STRONG * levels.max()
        if misfit.min() < (_MOST_MISFIT_IF_STRONG if is_strong else _MOST_MISFIT_IF_WEAK):
            fitted[at] = frequency * _lowest_point(misfit.min(axis=1))
    return starts + length / 2, fitted, levels


def _misfit(measured: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """The share of `measured` that the best mix of `terms` (..., term, sample) leaves."""
    terms = terms / (np.linalg.norm(terms, axis=-1, keepdims=True) + 1e-300)
    shares = terms @ measured / (np.linalg.norm(measured) + 1e-300)
    overlaps = terms @ np.swapaxes(terms, -1, -2) + _RIDGE * np.eye(terms.shape[-2])
    return 1 - np.sum(shares * np.linalg.solve(overlaps, shares[..., None])[..., 0], axis=-1)


def _lowest_point(misfit: np.ndarray) -> float:
    """The ratio at the bottom of a parabola through the three lowest.

    It is NaN at the grid's ends, and where a frequency well apart fits nearly as well.
    """
    best = int(misfit.argmin())
    rival = misfit[np.abs(np.log(_RATIOS / _RATIOS[best])) > _APART].min()
    if not 0 < best < len(misfit) - 1 or rival < _CLEAR_RATIO * misfit[best] + _CLEAR_STEP:
        return np.nan
    left, middle, right = misfit[best - 1 : best + 2]
    shift = (left - right) / (2 * (left - 2 * middle + right))
    return float(_RATIOS[best] * (_RATIOS[1] / _RATIOS[0]) ** shift)


def _by_phase(fitted: np.ndarray, levels: np.ndarray) -> tuple[float, float, float]:
    strong = np.flatnonzero(levels > _STRONG * levels.max())
    parts = np.split(fitted, [strong[0], strong[-1] + 1] if len(strong) else [0, 0])
    before, during, after = (part[~np.isnan(part)] for part in parts)
    return (
        float(np.median(before)) if len(before) else np.nan,
        float(ndimage.median_filter(during, 3, mode="mirror").min()) if len(during) else np.nan,
        float(np.median(after[len(after) // 2 :])) if len(after) else np.nan,
    )
