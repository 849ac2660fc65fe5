"""Check a record's modes against its spectra: each clear peak must be explained, or is listed.

A mode explains a peak if two things hold. Divided by the mode's resonance curve, the peak is no
longer clear. And across the shapes of the modes there, little of it is left.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from shm_update.modal.assembly import ModeSearch
from shm_update.modal.measured import MeasuredModes
from shm_update.modal.overruling import NEAR, Overruling
from shm_update.modal.peaks.clear import CLEAR, ClearPeak, Window, clear_peaks, least_contrast
from shm_update.modal.peaks.reasons import OtherPeak, Reason
from shm_update.modal.poles import resonance
from shm_update.modal.spectrum import Spectrum
from shm_update.records.checks.envelopes import Tone

# All are judgements.
_MOST_LEFT = 0.2  # of a peak's power: complex shapes and a mode's neighbours leave less
_NEAR_WIDTHS = 3  # half-widths, within which a mode lends its shape to a peak
_SKIRT = 0.01  # in ln Hz beyond a tone's band, to which its skirts reach
_BROAD_CELL = 0.05  # in ln Hz: a peak that needs wider cells, and
_BROAD_CONTRAST = 6.0  # stands lower than this in them, has over about 12 % of damping
_RAISED = 1.5  # a contrast at which a channel shows a peak
_MANY_CHANNELS = 4  # with fewer, a mode may well move only one of them
_LEAST_REAL = 0.8  # the share of a peak's power that its nearest real shape holds, if it is a mode
_OF_THE_GROUND = 0.5  # of a peak's ln contrast: a base that has so much of it is its cause


def other_peaks(
    search: ModeSearch,
    modes: MeasuredModes,
    unreported: Sequence[OtherPeak],
    overruling: Overruling,
) -> list[OtherPeak]:
    """The clear peaks that are no modes and no machines, in rising order.

    `modes` are all that were fitted. Those in `unreported` are listed as they are given.
    """
    low, high = search.band
    tones = [tone for tone in search.tones if low <= tone.frequency <= high]
    listed = list(search.refused)
    for spectrum in filter(None, (search.spectrum, search.background)):
        earlier = list(listed)
        for peak in clear_peaks(spectrum):
            is_listed = any(known.is_near(peak.frequency) for known in earlier)
            if is_listed or any(_is_tone(peak, tone) for tone in tones):
                continue
            if reason := _reason(peak, search._replace(spectrum=spectrum), modes, overruling):
                listed.append(OtherPeak(peak.frequency, reason, peak.reach))
    return sorted([*unreported, *listed], key=lambda peak: peak.frequency)


def unreported_modes(
    modes: MeasuredModes,
    of_floors: np.ndarray,
    wanted: np.ndarray,
    band: tuple[float, float],
    overruling: Overruling,
) -> list[OtherPeak]:
    """Fitted modes that are left out. `of_floors` and `wanted` hold indices of modes."""
    peaks = []
    for mode, frequency in enumerate(modes.frequency.tolist()):
        if mode not in of_floors:
            peaks.append(OtherPeak(frequency, Reason.BASE_ALONE, NEAR))
        elif mode not in wanted:
            reason = _unsearched(frequency, band, overruling) or Reason.DROPPED
            peaks.append(OtherPeak(frequency, reason, NEAR))
    return peaks


def _is_tone(peak: ClearPeak, tone: Tone) -> bool:
    return tone.holds(peak.frequency, np.exp(peak.width + _SKIRT))


def _reason(
    peak: ClearPeak, search: ModeSearch, modes: MeasuredModes, overruling: Overruling
) -> Reason | None:
    """None if the modes explain the peak."""
    window = peak.window(search.spectrum)
    is_of_mode = _has_its_curve(peak, modes, search.spectrum)
    if is_of_mode and not _is_left_across(peak, window, modes, search.spectrum):
        return None
    if unsearched := _unsearched(peak.frequency, search.band, overruling):
        return None if is_of_mode else unsearched
    if search.base_spectrum and _is_of_the_ground(peak, search.base_spectrum):
        return None if is_of_mode else Reason.OF_THE_GROUND
    if _is_out_of_phase(window):
        return Reason.OUT_OF_PHASE
    if is_of_mode:
        return Reason.BESIDE_MODE
    if peak.width > _BROAD_CELL and peak.contrast.max() < _BROAD_CONTRAST:
        return Reason.BROAD
    if len(peak.contrast) >= _MANY_CHANNELS and np.sum(peak.contrast > _RAISED) == 1:
        return Reason.ONE_CHANNEL
    return Reason.NO_RESONANCE


def _unsearched(
    frequency: float, band: tuple[float, float], overruling: Overruling
) -> Reason | None:
    if not band[0] <= frequency <= band[1]:
        return Reason.OUTSIDE_BAND
    if any(low <= frequency <= high for low, high in overruling.exclude):
        return Reason.EXCLUDED
    return None


def _half_widths(modes: MeasuredModes, spectrum: Spectrum) -> np.ndarray:
    """Of the modes' peaks as the record shows them, in ln Hz."""
    return np.maximum(modes.damping, 0.5 / (modes.frequency * spectrum.duration))


def _has_its_curve(peak: ClearPeak, modes: MeasuredModes, spectrum: Spectrum) -> bool:
    low, high = peak.parts.T
    centre = np.log(modes.frequency)
    below, core, above = resonance(low, high, centre, modes.damping)[0].real
    contrast = core / np.maximum(below, above)
    is_near = np.abs(centre - peak.centre) < peak.width + _half_widths(modes, spectrum)
    return bool(np.any(is_near & (CLEAR * contrast > peak.least_contrast)))


def _is_left_across(
    peak: ClearPeak, window: Window, modes: MeasuredModes, spectrum: Spectrum
) -> bool:
    """Whether a clear peak is left in the directions that the modes there do not move."""
    distance = np.abs(np.log(modes.frequency) - peak.centre)
    is_near = distance < peak.reach + _NEAR_WIDTHS * _half_widths(modes, spectrum)
    shapes = modes.shapes[is_near] / window.size
    across = linalg.null_space(shapes)
    if not across.size:
        return False
    left = across.T @ window.matrices.real @ across
    excess, directions = np.linalg.eigh(left[1] - (left[0] + left[2]) / 2)
    strongest = directions[:, -1]
    is_clear = least_contrast(left @ strongest @ strongest + 1e-300, window.lines) > CLEAR
    return bool(is_clear and excess[-1] > _MOST_LEFT * np.trace(window.core).real)


def _is_of_the_ground(peak: ClearPeak, of_bases: Spectrum) -> bool:
    below, core, above = np.einsum("pii->pi", peak.window(of_bases).matrices).real
    contrast = core / np.maximum(below + 1e-300, above)
    return bool(contrast.max() > peak.contrast.max() ** _OF_THE_GROUND)


def _is_out_of_phase(window: Window) -> bool:
    shape = np.linalg.eigh(window.core)[1][:, -1]
    real_share = (1 + abs(shape @ shape)) / 2
    return bool(real_share < _LEAST_REAL)
