"""Fitted peaks that no structure makes.

These are the tones that the record's checks miss: faint ones, and machines that start and stop.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.modal.ambient.cluster_fit import ClusterFit
from shm_update.modal.poles import Pole
from shm_update.modal.spectrum import Lines, Spectrum, louder_end
from shm_update.modal.tones.envelope import Envelope
from shm_update.modal.tones.suspects import NEAR_TONE, SHARP
from shm_update.records.checks.envelopes import Tone

# The sizes are tuning values, and half-widths are in ln Hz.
WIDEST_TONE = 0.02  # a half-width: no machine's wandering makes a wider peak
ODD_FIT = 2.0  # a dispersion at which a peak does not look like a resonance
_CUT_WIDTHS = 3  # half-widths that are cut out on each side of a tone, down to a tenth of its peak
_NARROWEST_CUT = 0.001  # the least half-width for that: a bin of the spectrum

# Too sharp.
_LEAST_DAMPING = 0.0015  # less than any structure's
_LIGHT_DAMPING = 0.002  # a bare steel frame's
_DAMPING_SDS = 2  # the benefit of the doubt that a peak gets
_MOST_DOUBT = 1.4  # a cap on that factor, where the record would show a light damping clearly
_FAINT = 10.0  # a prominence under which the envelope is mostly noise, so that sharpness decides
_LOW = 100.0  # a prominence over which a peak can be judged by its envelope alone

# Too steady. The limits on the measures of `Envelope` each lie beyond what simulated modes gave.
_JUDGED_LINES = 2.5  # in the half-width: a narrower mode may keep its amplitude by chance
_RANDOM = 0.8  # the least variation of a mode that fits badly
_RANDOM_WIDTHS = 5  # half-widths on each side, in which that is measured
_PLATEAU = 0.33  # the least spread when loud
_PLATEAU_WIDTHS = 12  # a wide band, to follow a machine's sudden starts
_RIDGE = 0.53  # the highest ridge share
_RIDGE_WIDTHS = 8  # wide enough that the band's ends show the noise
_RIDGE_SIDE = 0.03  # and at least this, in ln Hz, to hold a tone's wandering

# Too ragged.
_LEAST_RISE = 2  # of a peak over the band's ends: a lower one has no outline to judge
_FOOT = 0.1  # of that rise, where the peak is taken to end
_RAGGED = 0.06  # the mean square of the relative misfit that a real mode may have
_BY_CHANCE = 3  # and on top of that, so many times what chance gives a bin


def fitted_tones(fit: ClusterFit, lines: Lines, known: Sequence[Tone]) -> list[Tone]:
    """The poles of a fit that are too ragged, too sharp or too steady to be modes."""
    tones = []
    for mode, pole in enumerate(fit.poles):
        if pole.kept or pole.damping > WIDEST_TONE:
            continue
        envelope = Envelope(lines, fit.mode_filter(mode), pole.centre)
        if ragged := _ragged_band(fit, mode):
            tones.append(Tone(pole.frequency, *ragged))
        elif _is_too_sharp(fit, mode, envelope, known) or _is_too_steady(pole, envelope, fit.band):
            side = _CUT_WIDTHS * max(pole.width(fit.band.duration), _NARROWEST_CUT)
            low, high = np.exp([pole.centre - side, pole.centre + side]).tolist()
            tones.append(Tone(pole.frequency, low, high))
    return tones


def _is_too_sharp(fit: ClusterFit, mode: int, envelope: Envelope, known: Sequence[Tone]) -> bool:
    """Sharper than any structure; or rather sharp, and doubtful for a second reason."""
    pole = fit.poles[mode]
    prominence = fit.prominence(mode)
    if pole.damping < SHARP:
        side = _RANDOM_WIDTHS * pole.width(fit.band.duration)
        if fit.dispersion() > ODD_FIT and envelope.variation(side) < _RANDOM:
            return True
        if prominence < _LOW and _is_beside(pole, known):
            return True
    least = SHARP if prominence < _FAINT else _LEAST_DAMPING
    return bool(_highest_damping(fit, mode) < least)


def _is_beside(pole: Pole, tones: Sequence[Tone]) -> bool:
    return any(abs(np.log(tone.frequency) - pole.centre) < NEAR_TONE for tone in tones)


def _highest_damping(fit: ClusterFit, mode: int) -> float:
    """The most that a peak's damping could be."""
    pole = fit.poles[mode]
    doubt = np.exp(_DAMPING_SDS * fit.ln_damping_sd[mode])
    # A peak within one bin has a large sd, but only since the fit cannot tell how sharp it is.
    if _LIGHT_DAMPING * pole.frequency * fit.band.duration > 2 * _JUDGED_LINES:
        doubt = min(doubt, _MOST_DOUBT)
    return pole.damping * doubt


def _is_too_steady(pole: Pole, envelope: Envelope, band: Spectrum) -> bool:
    width = max(pole.damping, _LIGHT_DAMPING)
    if width * pole.frequency * band.duration <= _JUDGED_LINES:
        return False
    if envelope.spread_when_loud(_PLATEAU_WIDTHS * width) < _PLATEAU:
        return True
    return envelope.ridge_share(max(_RIDGE_WIDTHS * width, _RIDGE_SIDE)) > _RIDGE


def _ragged_band(fit: ClusterFit, mode: int) -> tuple[float, float] | None:
    """In Hz, the band of a low peak that follows no resonance curve, as a wandering tone's."""
    curves = fit.curves(mode)
    floor = louder_end(curves.measured)
    top = curves.measured.max()
    if curves.misfit < ODD_FIT or not _LEAST_RISE < top / floor < _LOW:
        return None
    raised = np.flatnonzero(curves.measured > floor + _FOOT * (top - floor))
    first, last = raised[0], raised[-1]
    peak = slice(max(first - 1, 0), last + 2)
    lines = curves.lines[peak]
    errors = curves.measured[peak] / curves.fitted[peak] - 1
    if lines @ errors**2 < _RAGGED * lines.sum() + _BY_CHANCE * len(lines):
        return None
    return float(np.exp(fit.band.low[first])), float(np.exp(fit.band.high[last]))
