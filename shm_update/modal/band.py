"""The band of frequency in which a record is searched for modes."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from shm_update.messages import InputError
from shm_update.modal.measured import HIGHEST_MODE
from shm_update.modal.overruling import Overruling
from shm_update.modal.spectrum import Spectrum

MARGIN = 0.2  # in ln Hz: modes this near the user's band reach into it, and so are fitted too
_BELOW_KEPT = 1.1  # the band starts this factor under a kept mode, to hold its lower flank

# A low-pass filter's edge is a cliff in the spectrum, after which the density never recovers.
_CELL = 0.02  # in ln Hz: the spectrum is averaged in cells this wide
_CLIFF = 30.0  # the fall of the density, a judgement of what only a filter makes
_CLIFF_CELLS = 5  # within which it falls so far: 10 % of frequency
_PLATEAU_CELLS = 13  # before it, whose lowest level counts, so that a peak's flank is no cliff
_ROUGH_LINES = 200  # the lowest lines are skipped: their cells hold too few to have a steady level
_FEWEST_BINS = 20  # a plateau and a cliff need about so many


def search_band(
    spectrum: Spectrum, rate: float, cycles: float, overruling: Overruling
) -> tuple[float, float]:
    """In Hz: the user's band, or all that the record's length and its anti-alias filter allow.

    The lowest mode must make so many `cycles` in a block.
    """
    lowest = cycles / spectrum.duration
    nyquist = rate / 2
    if overruling.band is None:
        highest = min(HIGHEST_MODE * rate, filter_edge(spectrum))
        kept = [frequency for frequency in overruling.keep if frequency < nyquist]
        below_kept = [frequency / _BELOW_KEPT for frequency in kept]
        return min(lowest, *below_kept, highest / 2), max([highest, *kept])
    low, high = overruling.band
    if low >= nyquist:
        raise InputError(
            f"the band starts at {low:g} Hz, above the Nyquist frequency of {nyquist:g} Hz",
            "Give a lower band, or check the sampling rate.",
        )
    return low or min(lowest, high / 2), min(high, nyquist)


def filter_edge(spectrum: Spectrum) -> float:
    """Where a low-pass filter cuts the spectrum off for good, in Hz; infinite if none does."""
    first = np.searchsorted(np.cumsum(spectrum.lines), _ROUGH_LINES)
    upper = spectrum.part(slice(first, None))
    if len(upper.lines) < _FEWEST_BINS:
        return np.inf
    cells = upper.merged(np.floor(upper.centre / _CELL))
    level = np.log(cells.psd + 1e-300).mean(axis=1)
    lowest_before = ndimage.minimum_filter1d(level, _PLATEAU_CELLS, origin=_PLATEAU_CELLS // 2)
    highest_after = np.maximum.accumulate(level[::-1])[::-1]
    fall = lowest_before[:-_CLIFF_CELLS] - highest_after[_CLIFF_CELLS:]
    cliffs = np.flatnonzero(fall > np.log(_CLIFF))
    return float(np.exp(cells.high[cliffs[0]])) if len(cliffs) else np.inf
