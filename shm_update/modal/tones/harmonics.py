"""The machine tones that a search has met, and the spectrum with their bands cut out."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.modal.ambient.cluster_fit import ClusterFit
from shm_update.modal.poles import Pole
from shm_update.modal.spectrum import Lines, Spectrum
from shm_update.modal.tones.envelope import STEADY, Envelope
from shm_update.modal.tones.fitted import ODD_FIT, WIDEST_TONE, fitted_tones
from shm_update.modal.tones.suspects import FARTHEST, SHARP, is_suspect, tones_at
from shm_update.records import Record
from shm_update.records.checks.envelopes import Tone

# Judgements.
_KEPT = 1.01  # a frequency in `keep` within this factor of a tone's band makes it a mode
_HIDDEN = 3.5  # half-widths of a peak: a wider cut leaves too little of it to fit
_UNFIXED = 0.25  # an sd of ln damping at which the flanks beside a cut do not show a mode
_STEADIER = 0.8  # the fall of the variation which shows that a wider band holds more of a tone


class Machines:
    """`tones` are those that have been found so far, and `spectrum` is without them."""

    def __init__(
        self,
        record: Record,
        channels: Sequence[int],
        spectrum: Spectrum,
        lines: Lines,
        keep: Sequence[float],
    ) -> None:
        self.spectrum = spectrum
        self.tones: list[Tone] = []
        self._uncut = spectrum
        self._record = record
        self._channels = channels
        self._lines = lines
        self._keep = keep
        self._tested: list[float] = []  # ln Hz

    def cut_out_among(self, peaks: Sequence[Pole], odd: Sequence[Pole] = ()) -> bool:
        """Test the peaks that seem suspect or are among the `odd`. True if a tone was cut out."""
        before = len(self.tones)
        for peak in peaks:
            if self._is_known(peak.frequency) or self._was_tested(peak):
                continue
            if peak in odd or is_suspect(peak, self._uncut, self._lines):
                self._tested.append(peak.centre)
                self._cut_out(tones_at(peak, self._record, self._channels, self._uncut))
        return len(self.tones) > before

    def cut_out_of_fits(self, fits: Sequence[ClusterFit]) -> bool:
        """Test the fitted poles. True if the fits must be made again, from `unspoilt`."""
        before = len(self.tones)
        poles = [pole for fit in fits for pole in fit.poles]
        badly_fitted = [pole for fit in fits if fit.dispersion() > ODD_FIT for pole in fit.poles]
        self.cut_out_among(poles, [pole for pole in badly_fitted if pole.damping < WIDEST_TONE])
        self._cut_out([tone for fit in fits for tone in fitted_tones(fit, self._lines, self.tones)])
        return len(self.tones) > before or len(self.unspoilt(fits)) < len(poles)

    def unspoilt(self, fits: Sequence[ClusterFit]) -> list[Pole]:
        """The poles that are neither tones nor the skirts that a tone leaves beside its band."""
        poles = []
        for fit in fits:
            for pole, sd in zip(fit.poles, fit.ln_damping_sd, strict=True):
                if pole.kept or not any(_belongs(pole, sd, tone) for tone in self.tones):
                    poles.append(pole)
        return poles

    def _is_known(self, frequency: float) -> bool:
        return any(tone.holds(frequency) for tone in self.tones)

    def _was_tested(self, peak: Pole) -> bool:
        return any(abs(peak.centre - centre) < peak.damping for centre in self._tested)

    def _is_kept(self, tone: Tone) -> bool:
        return any(tone.holds(frequency, _KEPT) for frequency in self._keep)

    def _cut_out(self, tones: Sequence[Tone]) -> None:
        new = [
            _with_skirts(tone, self._lines)
            for tone in tones
            if not self._is_kept(tone) and not self._is_known(tone.frequency)
        ]
        self.tones += new
        self.spectrum = self.spectrum.without([(tone.low, tone.high) for tone in new])


def _belongs(pole: Pole, ln_damping_sd: float, tone: Tone) -> bool:
    """A mode under a tone shows enough of its peak beside the tone's band to fix its width."""
    if pole.damping < SHARP:
        return tone.holds(pole.frequency, 1 + SHARP)
    is_hidden = pole.damping < np.log(tone.high / tone.low) / _HIDDEN
    return tone.holds(pole.frequency) and (is_hidden or ln_damping_sd > _UNFIXED)


def _with_skirts(tone: Tone, lines: Lines) -> Tone:
    """A tone's band, doubled for as long as that makes its envelope steadier."""
    inside = lines.between(tone.low, tone.high)
    if not len(inside):
        return tone
    centre = np.log(tone.low * tone.high) / 2
    side = np.log(tone.high / tone.low) / 2
    loudest = inside[np.abs(inside).sum(axis=1).argmax()]
    envelope = Envelope(lines, loudest.conj(), centre)
    variation = envelope.variation(side)
    while side < FARTHEST:
        if_wider = envelope.variation(2 * side)
        if if_wider > min(_STEADIER * variation, STEADY):
            break
        side *= 2
        variation = if_wider
    return Tone(tone.frequency, float(np.exp(centre - side)), float(np.exp(centre + side)))
