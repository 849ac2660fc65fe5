"""What identification found, with all that its report shows."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from shm_update.brief import brief_repr
from shm_update.modal.measured import MeasuredModes, with_nulls
from shm_update.modal.peaks.reasons import OtherPeak
from shm_update.modal.spectrum import louder_end
from shm_update.notices import Notice, warning_rows
from shm_update.records import Source
from shm_update.records.checks.envelopes import Tone
from shm_update.records.lags.logger import ChannelLag
from shm_update.units import Quantity

SUMMARY_FORMAT = 1  # the version of summary.json's layout
_PEAK_BINS = 3  # averaged for the height of a peak, since one bin scatters too much


@dataclass(frozen=True, eq=False)
class ModeFit:
    """Spectral densities around a mode, of the mixture of the channels that shows it best."""

    frequency: np.ndarray  # Hz
    measured: np.ndarray
    fitted: np.ndarray
    lines: np.ndarray  # `measured` scatters about `fitted` as the mean of so many exponentials
    misfit: float  # 1 if the scatter is what chance gives

    def contrast(self, frequency: float) -> float:
        """The measured density near a frequency, over that at the band's louder end."""
        near = np.argsort(np.abs(self.frequency - frequency))[:_PEAK_BINS]
        return float(self.measured[near].mean() / louder_end(self.measured))


@dataclass(frozen=True, eq=False)
class SetupModes:
    """One record's modes, at its channels other than a base that drives it."""

    modes: MeasuredModes
    amplitude: np.ndarray  # rms of each mode's motion along its unit shape
    fits: tuple[ModeFit, ...]

    def only(self, modes: np.ndarray) -> SetupModes:
        """Some of the modes, in the order given."""
        fits = tuple(self.fits[mode] for mode in modes)
        return SetupModes(self.modes.only(modes), self.amplitude[modes], fits)


@dataclass(frozen=True, eq=False)
class Setup:
    """One record, and what was identified in it."""

    found: SetupModes
    merged_as: tuple[int | None, ...]  # each of its modes' index among the merged modes
    frequency: np.ndarray  # Hz
    singular_values: np.ndarray  # (frequencies, up to 4), of the spectral matrix
    tones: tuple[Tone, ...]
    other_peaks: tuple[OtherPeak, ...]  # clear, but neither its modes nor its tones
    base: tuple[str, ...]  # the channels that were taken as its input; none if it is ambient
    sampling_rate: float
    duration: float  # s
    sources: tuple[Source, ...]
    lags: tuple[ChannelLag, ...] = ()  # that were removed; none if its channels share a clock

    __repr__ = brief_repr


@dataclass(frozen=True, eq=False)
class IdentifiedModes:
    """The modes of one or several records. `summary()` gives what summary.json holds."""

    modes: MeasuredModes
    setups: tuple[Setup, ...]
    band: tuple[float, float]  # Hz, searched
    quantity: Quantity  # of the spectra and amplitudes
    scaled: bool  # whether those are in SI; if not, a channel's unit is unknown
    notices: tuple[Notice, ...]
    other_peaks: tuple[OtherPeak, ...] = ()  # of all the setups

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return self.notices

    def summary(self) -> dict[str, Any]:
        tones = [float(tone.frequency) for setup in self.setups for tone in setup.tones]
        return {
            "format": SUMMARY_FORMAT,
            "channels": list(self.modes.channels),
            "modes": _mode_rows(self.modes),
            "band": list(self.band),
            "harmonics": sorted(tones),
            "lags": [
                lag._asdict() | {"record": number}
                for number, setup in enumerate(self.setups, 1)
                for lag in setup.lags
            ],
            "other_peaks": [
                {"frequency": peak.frequency, "reason": peak.reason.value}
                for peak in self.other_peaks
            ],
            "warnings": warning_rows(self.notices),
        }


def log_normal_statistics(median: float, ln_sd: float) -> dict[str, float]:
    mean = median * np.exp(ln_sd**2 / 2)
    reach = NormalDist().inv_cdf(0.95) * ln_sd
    return {
        "mean": float(mean),
        "sd": float(mean * np.sqrt(np.expm1(ln_sd**2))),
        "q05": float(median * np.exp(-reach)),
        "q50": float(median),
        "q95": float(median * np.exp(reach)),
    }


def _mode_rows(modes: MeasuredModes) -> list[dict[str, Any]]:
    ln_frequency_sd = modes.ln_frequency_sd
    ln_damping_sd = modes.ln_damping_sd
    shape_sd = modes.shape_sd
    return [
        {
            "mode": mode + 1,
            "frequency": log_normal_statistics(modes.frequency[mode], ln_frequency_sd[mode]),
            "damping": log_normal_statistics(modes.damping[mode], ln_damping_sd[mode]),
            "shape": with_nulls(modes.shapes[mode]),
            "shape_sd": with_nulls(shape_sd[mode]),
        }
        for mode in range(len(modes))
    ]
