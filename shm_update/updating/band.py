"""The band of frequencies to use, where the job gives none."""

from __future__ import annotations

import numpy as np

from shm_update.jobs.spec import Analysis
from shm_update.messages import InputError
from shm_update.spectra.estimate import Band

USABLE_SHARE = 0.4  # of the sampling rate: anti-alias filters bend the rest of the spectrum
BELOW_THE_FIRST_MODE = 0.4  # of its nominal frequency: the band holds it at a sixth the stiffness
_ABOVE_THE_LAST_MODE = 1.6  # of its nominal frequency: the band holds it at 2.5 times the stiffness
_OPEN_LOW_END = 0.1  # of the first mode, for a band given from 0 Hz: below that is only drift
_FEWEST_MODES = 12  # as many as an ambient record usually shows
_MOST_MODES = 40  # each adds unknowns and time
_MODES_PER_FACTOR = 0.6  # with far fewer, the posterior is a thin curved ridge
_CROWD = 4  # times the band's modes, below twice its top; a building's sway and twist give 2 to 3
_MOST_NEAR_THE_BAND = 20  # modes below twice its top, once a crowd has lowered it
_CLEAR_GAP = 1.1  # the ratio of two modes between which such a band may end


def choose_band(analysis: Analysis, nominal: np.ndarray, factors: int, rate: float) -> Band:
    """The job's band, or one that holds the wanted modes even if the nominal model is well off."""
    if analysis.band:
        return _given_band(analysis.band, nominal[0], rate)
    usual = int(np.clip(round(_MODES_PER_FACTOR * factors), _FEWEST_MODES, _MOST_MODES))
    modes = min(analysis.modes or usual, len(nominal))
    if modes == len(nominal):
        top = _ABOVE_THE_LAST_MODE * nominal[-1]
    else:
        top = nominal[modes - 1 : modes + 1].mean()
    top = min(top, USABLE_SHARE * rate)
    is_crowded = np.sum(nominal < 2 * top) > _CROWD * modes
    if is_crowded and not analysis.modes:
        top = _below_the_crowd(nominal, top)
    low = float(f"{BELOW_THE_FIRST_MODE * nominal[0]:.2g}")
    high = float(f"{top:.3g}")
    if high < nominal[0]:
        raise InputError(
            f"the first mode, at {nominal[0]:.3g} Hz, is too high for a record at {rate:g} Hz",
            "Check the units of mass and stiffness, and the sampling rate.",
        )
    return low, high


def _given_band(band: Band, first_mode: float, rate: float) -> Band:
    low, high = band
    nyquist = rate / 2
    if high > nyquist * (1 + 1e-9):
        raise InputError(
            f"the band reaches {high:g} Hz, above the Nyquist frequency of {nyquist:g} Hz",
            f"End the band below {nyquist:g} Hz, or check the sampling rate.",
            place="analysis.band",
            code="bad_value",
        )
    return low or min(_OPEN_LOW_END * first_mode, high / 10), high


def _below_the_crowd(nominal: np.ndarray, top: float) -> float:
    """A frame whose beams carry mass has scores of local modes at nearly one frequency. They tell
    nothing of its storeys, yet each in or near the band must be solved for at every call."""
    between = (nominal[1:] + nominal[:-1]) / 2
    has_few_near = np.searchsorted(nominal, 2 * between) <= _MOST_NEAR_THE_BAND
    is_clear = nominal[1:] > _CLEAR_GAP * nominal[:-1]
    tops = between[has_few_near & is_clear & (between < top)]
    return float(tops[-1]) if len(tops) else top
