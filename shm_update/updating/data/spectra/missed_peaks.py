"""Clear, low peaks of a record at which the model has no mode."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from shm_update.notices import Notice
from shm_update.spectra.data import SpectralData, pooled
from shm_update.spectra.estimate import Band
from shm_update.updating.data.lowest_modes import (
    MUST_BE_MATCHED,
    allowed_gaps,
    missed_notice,
)
from shm_update.updating.inputs import Inputs

_POOLED_LINES = 8  # Fourier lines in a level, whose scatter then stays well under `_CLEAR`
_CLEAR = 10.0  # times the level on both sides of a peak
_SIDES_WITHIN = 0.3  # in ln frequency: a mode with 6 % damping falls so far, and the soil's do not
_SDS_IN_A_PEAK = 20  # its top is known to about a twentieth of its width between the two sides
_WIDENED = 3  # times the usual gap: what widened intervals are trusted with, as a judgement


class ClearPeak(NamedTuple):
    frequency: float  # Hz
    low: float  # Hz: the nearest levels that it stands clearly above
    high: float


def missed_peak_notices(
    inputs: Inputs, model_frequency: np.ndarray, free_frequency: np.ndarray
) -> list[Notice]:
    """Of the first record that has such peaks. `free_frequency` is that of the modes once they are
    set free of the structure."""
    exclude = inputs.job.analysis.exclude
    for setup in inputs.setups:
        peaks = clear_peaks(setup.data, exclude)[:MUST_BE_MATCHED]
        if missed := _missed(peaks, model_frequency, free_frequency):
            return [_notice(missed, model_frequency)]
    return []


def clear_peaks(data: SpectralData, exclude: list[Band]) -> list[ClearPeak]:
    """In rising order. Both sides of a peak lie between the same two excluded ranges."""
    cuts = np.searchsorted(data.frequency, [low for low, _ in exclude])
    peaks = []
    for first, stop in pairwise(sorted({0, *cuts.tolist(), len(data.lines)})):
        peaks += _peaks_of(*_levels(data.select(slice(first, stop))))
    return peaks


def _levels(data: SpectralData) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and the floors' spectrum there: over the base's, if that was measured."""
    frequency = pooled(data.frequency, data.lines, _POOLED_LINES)
    level = pooled(data.psd.sum(axis=1), data.lines, _POOLED_LINES)
    if data.base:
        level /= pooled(data.base.psd, data.lines, _POOLED_LINES)
    return frequency, level


def _peaks_of(frequency: np.ndarray, level: np.ndarray) -> list[ClearPeak]:
    peaks = []
    for top, height in enumerate(level):
        quiet = np.flatnonzero(level < height / _CLEAR)
        below, above = quiet[quiet < top], quiet[quiet > top]
        if not len(below) or not len(above) or level[below[-1] : above[0]].max() > height:
            continue
        sides = frequency[[below[-1], above[0]]]
        if np.abs(np.log(sides / frequency[top])).max() < _SIDES_WITHIN:
            peaks.append(ClearPeak(frequency[top], *sides))
    return peaks


def _missed(
    peaks: list[ClearPeak], model_frequency: np.ndarray, free_frequency: np.ndarray
) -> list[ClearPeak]:
    """Where a free mode has moved onto a peak, the widened intervals allow for a wider gap."""
    if not peaks:
        return []
    frequency, low, high = np.array(peaks).T
    allowed = allowed_gaps(frequency, np.log(high / low) / _SDS_IN_A_PEAK)
    is_reached = _gaps(frequency, free_frequency) < allowed
    allowed[is_reached] *= _WIDENED
    return [peaks[index] for index in np.flatnonzero(_gaps(frequency, model_frequency) > allowed)]


def _gaps(peaks: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """In ln frequency, from each peak to the nearest mode."""
    return np.abs(np.log(modes / peaks[:, None])).min(axis=1)


def _notice(missed: list[ClearPeak], model_frequency: np.ndarray) -> Notice:
    misses = []
    for peak in missed:
        nearest = model_frequency[np.abs(np.log(model_frequency / peak.frequency)).argmin()]
        misses.append(f"{peak.frequency:.3g} Hz (its nearest is at {nearest:.3g} Hz)")
    ranges = ", ".join(f"[{peak.low:.4g}, {peak.high:.4g}]" for peak in missed)
    return missed_notice(misses, f"leave it out with `exclude = [{ranges}]` in [analysis]")
