"""What identification found, with all that its report shows."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from shm_update.modal.measured import MeasuredModes
from shm_update.notices import Notice, warning_rows
from shm_update.records import Source
from shm_update.records.checks.envelopes import Tone
from shm_update.units import Quantity

SUMMARY_FORMAT = 1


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
        near = np.argsort(np.abs(self.frequency - frequency))[:3]
        ends = max(self.measured[:3].mean(), self.measured[-3:].mean())
        return float(self.measured[near].mean() / ends)


@dataclass(frozen=True, eq=False)
class SetupModes:
    """One record's own modes, at its channels other than the base."""

    modes: MeasuredModes
    amplitude: np.ndarray  # rms of each mode's motion along its unit shape
    fits: tuple[ModeFit, ...]


@dataclass(frozen=True, eq=False)
class Setup:
    found: SetupModes
    merged_as: tuple[int | None, ...]  # each of its modes' index among the identification's
    frequency: np.ndarray  # Hz
    singular_values: np.ndarray  # (frequencies, up to 4), of the spectral matrix
    tones: tuple[Tone, ...]
    base: tuple[str, ...]  # the channels that were taken as its input; none if it is ambient
    sampling_rate: float
    duration: float  # s
    sources: tuple[Source, ...]


@dataclass(frozen=True, eq=False)
class IdentifiedModes:
    """The modes of one or several records. `summary()` gives what summary.json holds."""

    modes: MeasuredModes
    setups: tuple[Setup, ...]
    band: tuple[float, float]  # Hz, searched
    quantity: Quantity  # of the spectra and amplitudes
    scaled: bool  # whether those are in SI; if not, a channel's unit is unknown
    notices: tuple[Notice, ...]

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return self.notices

    def summary(self) -> dict[str, Any]:
        modes = self.modes
        frequency = map(log_normal_statistics, modes.frequency, modes.ln_frequency_sd)
        damping = map(log_normal_statistics, modes.damping, modes.ln_damping_sd)
        rows = zip(frequency, damping, _listed(modes.shapes), _listed(modes.shape_sd), strict=True)
        return {
            "format": SUMMARY_FORMAT,
            "channels": list(modes.channels),
            "modes": [
                {"mode": number, "frequency": f, "damping": d, "shape": shape, "shape_sd": sd}
                for number, (f, d, shape, sd) in enumerate(rows, 1)
            ],
            "band": list(self.band),
            "harmonics": sorted(float(t.frequency) for setup in self.setups for t in setup.tones),
            "warnings": warning_rows(self.notices),
        }


def log_normal_statistics(median: float, ln_sd: float) -> dict[str, float]:
    reach, mean = NormalDist().inv_cdf(0.95) * ln_sd, median * np.exp(ln_sd**2 / 2)
    return {
        "mean": float(mean),
        "sd": float(mean * np.sqrt(np.expm1(ln_sd**2))),
        "q05": float(median * np.exp(-reach)),
        "q50": float(median),
        "q95": float(median * np.exp(reach)),
    }


def _listed(values: np.ndarray) -> list[list[float | None]]:
    return [[None if np.isnan(value) else value for value in row] for row in values.tolist()]
