"""Why a fitted pole is no mode. Each test gives the index of a pole to drop from a fit, or None.

No test drops a pole that the user keeps.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations

import numpy as np

from shm_update.modal.ambient.cluster_fit import ClusterFit
from shm_update.modal.poles import Pole
from shm_update.modal.spectrum import Spectrum

# The sizes are tuning values. benchmarks/modes/accuracy.py measures what they give together.
POOR_FIT = 3.0  # a dispersion above which the model does not describe the band
_POOR_FIT_CONTRAST = 5.0  # what a peak then needs over the band's ends, since ln L cannot judge it
MOST_DAMPING = 0.15  # a wider bump may belong to the forces, and is left to `broad.py`
_LEAST_PROMINENCE = 1.3  # lower bumps are common in the spectrum of real forces
_CHANCE_GAIN = 11  # in ln L: what the best peak of a spectrum of noise seldom gains
_CHANCE_GAIN_PER_DIRECTION = 1.6  # and more for each direction that its shape is chosen from
_DOUBTFUL = 0.5  # with this share of that gain, a peak is judged again with its far tails
_DOUBTFUL_REACH = 20.0  # half-widths on each side, which take those tails in

# One mode shows as several peaks if its frequency moves during the record.
_WANDER = 0.012  # in ln Hz: how far it moves with the amplitude
_DAILY_WANDER = 0.04  # and with the weather
_WEATHER_HOURS = 2  # in a shorter record the weather stays the same
_OVERLAP = 0.8  # of the sum of two half-widths: nearer peaks make one hump
_SAME_MAC = 0.9  # above which two such peaks have one shape
_PEDESTAL = 5.0  # times as wide: leakage and knocks put such a pedestal under a sharp peak
_PEDESTAL_MAC = 0.6  # lower, since a pedestal's shape is rough


def implausible_pole(fit: ClusterFit) -> int | None:
    """The lowest pole that is a dip, a broad bump, or at the end of its band."""
    centre = fit.band_fit.centre
    damping = fit.band_fit.damping
    is_outside = (centre - damping < fit.band.low[0]) | (centre + damping > fit.band.high[-1])
    is_bad = (fit.heights <= 0) | (damping > MOST_DAMPING) | is_outside
    is_bad &= [not pole.kept for pole in fit.start]
    if not is_bad.any():
        return None
    return int(np.argmin(np.where(is_bad, fit.heights, np.inf)))


def strayed_pole(fit: ClusterFit, others: Sequence[Pole]) -> int | None:
    """A pole that has left its peak for that of a mode which was held."""
    for index, start in enumerate(fit.start):
        centre = fit.band_fit.centre[index]
        reach = 2 * max(fit.band_fit.damping[index], _WANDER)
        if start.kept or abs(centre - start.centre) <= reach:
            continue
        if any(abs(centre - held.centre) < held.damping for held in others):
            return index
    return None


def unneeded_pole(spectrum: Spectrum, fit: ClusterFit, others: Sequence[Pole]) -> int | None:
    """A pole that repeats another, or else the weakest if chance could have made it."""
    repeated = _repeated_pole(fit, others)
    if repeated is not None:
        return repeated
    free = [index for index, pole in enumerate(fit.poles) if not pole.kept]
    if free and fit.dispersion() > POOR_FIT:
        contrast = [fit.curves(index).contrast(fit.poles[index].frequency) for index in free]
        if min(contrast) < _POOR_FIT_CONTRAST:
            return free[np.argmin(contrast)]
    weakest_first = sorted(free, key=lambda index: fit.heights[index] / fit.height_sd[index])
    for index in weakest_first:
        if _may_be_chance(spectrum, fit, others, index):
            return index
    return None


def _may_be_chance(spectrum: Spectrum, fit: ClusterFit, others: Sequence[Pole], mode: int) -> bool:
    if fit.prominence(mode) < _LEAST_PROMINENCE:
        return True
    evidence = _evidence(fit, mode)
    if _DOUBTFUL < evidence < 1:
        with suppress(np.linalg.LinAlgError):
            wider = ClusterFit(spectrum, fit.poles, others, _DOUBTFUL_REACH)
            evidence = _evidence(wider, mode)
    return evidence < 1


def _evidence(fit: ClusterFit, mode: int) -> float:
    """A mode's gain in ln L, over what the best peak in any direction seldom gains by chance."""
    by_chance = _CHANCE_GAIN + _CHANCE_GAIN_PER_DIRECTION * fit.directions
    needed = by_chance * fit.dispersion()
    return fit.gain(mode, needed) / needed


def _repeated_pole(fit: ClusterFit, others: Sequence[Pole]) -> int | None:
    """The weaker of two peaks that are one mode, if it is in this fit."""
    for first, second in combinations([*fit.poles, *others], 2):
        if first in fit.poles and _are_one_mode(first, second, fit.band):
            weaker = min(first, second, key=lambda pole: (pole.kept, pole.damping * pole.height))
            if weaker in fit.poles and not weaker.kept:
                return fit.poles.index(weaker)
    return None


def _are_one_mode(first: Pole, second: Pole, band: Spectrum) -> bool:
    hertz = np.sum(np.exp(band.high) - np.exp(band.low))
    hours = band.lines.sum() / hertz / 3600  # T seconds of record give T lines in each Hz
    wander = _WANDER if hours < _WEATHER_HOURS else _DAILY_WANDER
    overlap = _OVERLAP * (first.damping + second.damping)
    if abs(first.centre - second.centre) > max(overlap, wander):
        return False
    is_pedestal = abs(np.log(first.damping / second.damping)) > np.log(_PEDESTAL)
    least_mac = _PEDESTAL_MAC if is_pedestal else _SAME_MAC
    size = np.sqrt(np.median(band.psd, axis=0))  # so that the channels' gains do not matter
    a = first.shape / size
    b = second.shape / size
    return bool(abs(np.vdot(a, b)) ** 2 > least_mac * (np.vdot(a, a) * np.vdot(b, b)).real)
