"""Machine tones among a record's peaks. Only suspect peaks get the costly test of the checks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.modal.ambient.cluster_fit import ClusterFit
from shm_update.modal.poles import Pole, aligned
from shm_update.modal.spectrum import Lines, Spectrum
from shm_update.modal.tones.envelope import Envelope
from shm_update.records import Record
from shm_update.records.checks.envelopes import Tone
from shm_update.records.checks.segments import Band
from shm_update.records.checks.tones import find_tones

# Half-widths and distances are in ln Hz.
_SHARP, _SHARP_LINES = 0.005, 8  # a half-width, or one in lines, that makes a peak suspect
_LEAST_DAMPING, _LIGHT_DAMPING = 0.0015, 0.002  # less than any structure's, and a bare frame's
_WIDEST_TONE = 0.02
_NEAR_TONE, _AROUND = 0.05, 0.15  # how far a wandering tone leaves lesser peaks, and may reach
_KEPT = 1.01  # how near a tone a frequency must be named, to keep it as a mode
_FAINT, _LOW = 10.0, 100.0  # prominences: a higher peak can be judged by its envelope alone
_ODD_FIT, _RAGGED = 2.0, 0.06  # a misfit that makes a peak suspect; a mean square relative one
# Limits on the measures of `Envelope`, each beyond what simulated modes gave.
_STEADY, _RANDOM, _PLATEAU, _RIDGE = 0.55, 0.8, 0.33, 0.53
_JUDGED_LINES = 2.5  # in the half-width: a narrower mode may keep its amplitude by chance
_UNFIXED = 0.25  # sd of ln damping
_STEADIER = 0.8


class _Mixture(Record):
    """A record whose one channel is a mixture of another's."""

    def __init__(self, record: Record, weights: np.ndarray) -> None:
        vars(self).update(vars(record))
        self.names, self._record, self._weights = ("",), record, weights[:, None]

    def read(self, start: int, stop: int) -> np.ndarray:
        step = 2**16  # so that the record's own channels never fill the memory
        parts = [
            self._record.read(first, min(first + step, stop)) @ self._weights
            for first in range(start, stop, step)
        ]
        return np.concatenate(parts)


class Machines:
    """The tones that have been found so far, and the spectrum without them."""

    def __init__(
        self,
        record: Record,
        channels: Sequence[int],
        spectrum: Spectrum,
        lines: Lines,
        keep: Sequence[float],
    ) -> None:
        self.spectrum = self._whole = spectrum
        self.tones: list[Tone] = []
        self._record, self._channels, self._lines, self._keep = record, channels, lines, keep
        self._tested: list[float] = []

    def found_among(self, peaks: Sequence[Pole], odd: Sequence[Pole] = ()) -> bool:
        """Look for tones at the peaks that seem suspect, and at those that are `odd`."""
        found = False
        for peak in peaks:
            known = any(tone.low <= peak.frequency <= tone.high for tone in self.tones)
            if known or any(abs(peak.centre - old) < peak.damping for old in self._tested):
                continue
            if peak in odd or _is_suspect(peak, self._whole, self._lines):
                self._tested.append(peak.centre)
                found |= self._added(_tones_at(peak, self._record, self._channels, self._whole))
        return found

    def found_in(self, fits: Sequence[ClusterFit]) -> bool:
        odd = [pole for fit in fits if fit.dispersion() > _ODD_FIT for pole in fit.poles]
        odd = [pole for pole in odd if pole.damping < _WIDEST_TONE]
        found = self.found_among([pole for fit in fits for pole in fit.poles], odd)
        found |= self._added(
            [tone for fit in fits for tone in _fitted_tones(fit, self._lines, self.tones)]
        )
        return found or len(self.unspoilt(fits)) < sum(len(fit.poles) for fit in fits)

    def unspoilt(self, fits: Sequence[ClusterFit]) -> list[Pole]:
        """The poles that are neither tones nor the skirts that a tone leaves beside its band."""
        return [
            pole
            for fit in fits
            for pole, sd in zip(fit.poles, fit.ln_damping_sd, strict=True)
            if pole.kept or not any(_belongs(pole, sd, tone) for tone in self.tones)
        ]

    def _added(self, tones: Sequence[Tone]) -> bool:
        new = [
            _with_skirts(tone, self._lines)
            for tone in tones
            if not any(tone.low / _KEPT <= kept <= tone.high * _KEPT for kept in self._keep)
            if not any(old.low <= tone.frequency <= old.high for old in self.tones)
        ]
        self.tones += new
        self.spectrum = self.spectrum.without([(tone.low, tone.high) for tone in new])
        return bool(new)


def _belongs(pole: Pole, ln_damping_sd: float, tone: Tone) -> bool:
    """A mode under a tone shows enough of its peak beside the tone's band to fix its width."""
    margin = 1 + _SHARP * (pole.damping < _SHARP)
    hidden = pole.damping < max(_SHARP, np.log(tone.high / tone.low) / 3.5)
    return tone.low / margin <= pole.frequency <= tone.high * margin and (
        hidden or ln_damping_sd > _UNFIXED
    )


def _is_suspect(pole: Pole, spectrum: Spectrum, lines: Lines) -> bool:
    """Whether a peak is very sharp, or its amplitude is steadier than random vibration's."""
    sharp = pole.damping < max(_SHARP, _SHARP_LINES / (pole.frequency * spectrum.duration))
    return sharp or is_steady(pole, spectrum, lines)


def is_steady(pole: Pole, spectrum: Spectrum, lines: Lines, limit: float = _STEADY) -> bool:
    """A peak of a few lines is steady by chance, and so is not judged."""
    if pole.damping < _SHARP_LINES / (pole.frequency * spectrum.duration):
        return False
    envelope = Envelope(lines, _matched_filter(pole, spectrum), pole.centre)
    return any(envelope.variation(widths * pole.damping) < limit for widths in (2, 5))


def _tones_at(
    peak: Pole, record: Record, channels: Sequence[int], spectrum: Spectrum
) -> list[Tone]:
    quantities = np.array([record.quantities[channel] for channel in channels])
    own = _matched_filter(peak, spectrum)
    weights = np.zeros(len(record.names))
    # Samples of different quantities cannot be added.
    weights[list(channels)] = own * (quantities == quantities[np.argmax(np.abs(own * peak.shape))])
    side = min(3 * peak.damping + _NEAR_TONE, _AROUND)
    low, high = np.exp([peak.centre - side, peak.centre + side])
    return find_tones(_Mixture(record, weights), Band(low, min(high, record.sampling_rate / 2), ()))


def _fitted_tones(fit: ClusterFit, lines: Lines, known: Sequence[Tone]) -> list[Tone]:
    """Fitted peaks that no structure makes: faint ones, and machines that start and stop."""
    tones = []
    for index, pole in enumerate(fit.poles):
        if pole.kept or pole.damping > _WIDEST_TONE:
            continue
        envelope = Envelope(lines, fit.filters @ fit.fit.duals()[index].conj(), pole.centre)
        if ragged := _ragged_part(fit, index):
            tones.append(Tone(pole.frequency, *ragged))
        elif _too_sharp(fit, index, envelope, known) or _too_steady(pole, envelope, fit.band):
            side = 3 * max(pole.width(fit.band), 0.001)
            tones.append(Tone(*np.exp(pole.centre + np.array([0, -side, side])).tolist()))
    return tones


def _too_sharp(fit: ClusterFit, mode: int, envelope: Envelope, known: Sequence[Tone]) -> bool:
    pole, prominence = fit.poles[mode], fit.prominence(mode)
    most = pole.damping * np.exp(2 * fit.ln_damping_sd[mode])
    if _LIGHT_DAMPING * pole.frequency * fit.band.duration > 2 * _JUDGED_LINES:
        most = min(most, 1.4 * pole.damping)  # within a bin the fit cannot tell how sharp it is
    beside = any(abs(np.log(tone.frequency) - pole.centre) < _NEAR_TONE for tone in known)
    odd = fit.dispersion() > _ODD_FIT and envelope.variation(5 * pole.width(fit.band)) < _RANDOM
    if pole.damping < _SHARP and (odd or (beside and prominence < _LOW)):
        return True
    return bool(most < (_SHARP if prominence < _FAINT else _LEAST_DAMPING))


def _too_steady(pole: Pole, envelope: Envelope, band: Spectrum) -> bool:
    width = max(pole.damping, _LIGHT_DAMPING)
    return width * pole.frequency * band.duration > _JUDGED_LINES and (
        envelope.spread_when_loud(12 * width) < _PLATEAU
        or envelope.ridge_share(max(8 * width, 0.03)) > _RIDGE
    )


def _ragged_part(fit: ClusterFit, mode: int) -> tuple[float, float] | None:
    """The band of a low peak that follows no resonance curve, as that of a wandering tone."""
    curves = fit.curves(mode)
    measured = curves.measured
    floor = max(measured[:3].mean(), measured[-3:].mean())
    if fit.dispersion() < _ODD_FIT or not 2 < measured.max() / floor < _LOW:
        return None
    raised = np.flatnonzero(measured > floor + 0.1 * (measured.max() - floor))
    part = slice(max(raised[0] - 1, 0), raised[-1] + 2)
    lines = curves.lines[part]
    if lines @ (measured / curves.fitted - 1)[part] ** 2 < _RAGGED * lines.sum() + 3 * len(lines):
        return None
    return float(np.exp(fit.band.low[raised[0]])), float(np.exp(fit.band.high[raised[-1]]))


def _with_skirts(tone: Tone, lines: Lines) -> Tone:
    """A tone's band, widened for as long as that makes its envelope steadier."""
    centre, side = np.log(tone.low * tone.high) / 2, np.log(tone.high / tone.low) / 2
    inside = lines.values[slice(*np.searchsorted(lines.frequency, [tone.low, tone.high]))]
    if not len(inside):
        return tone
    envelope = Envelope(lines, inside[np.abs(inside).sum(axis=1).argmax()].conj(), centre)
    variation = envelope.variation(side)
    while side < _AROUND:
        wider = envelope.variation(2 * side)
        if wider > _STEADIER * variation or wider > _STEADY:
            break
        side, variation = 2 * side, wider
    return Tone(tone.frequency, float(np.exp(centre - side)), float(np.exp(centre + side)))


def _levels(pole: Pole, spectrum: Spectrum) -> np.ndarray:
    near = spectrum.between(pole.centre - _AROUND, pole.centre + _AROUND)
    return np.median(np.einsum("bii->bi", (near if len(near.low) else spectrum).matrix).real, 0)


def _matched_filter(pole: Pole, spectrum: Spectrum) -> np.ndarray:
    return (pole.shape * aligned(pole.shape)).real / _levels(pole, spectrum)
