"""Every floor's motion from the measured ones: a Wiener smoother on the model's modes.

The model is driven by the measured ground. What it then misses at the sensors is put down to
unknown forces, whose covariance is the stiffness matrix, as errors of the members' stiffness would
give. In the modes' coordinates that covariance is diagonal, so the gain is real and cheap. At low
frequency the correction is the static deflection through the sensors; near a resonance, that mode.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft

_GAIN_DAMPING = 0.1  # the gain's resonances are broad, since the model's may be misplaced
_BAND_RATIO = 1.04  # lines this close share one gain, whose resonances are much broader
_SENSOR_SHARE = 0.003  # of the misfit is put down to the sensors, which keeps the gain finite
_PADDING = 1.2  # times the record's length, so that its end does not wrap round to its start
_TAPER_CYCLES = 0.5, 2.0  # of the first mode, at the start and at the end, where it may still sway
_LONGEST_TAPER = 1 / 8  # of the record at each end, so that a short one is mostly left as it is
_FILTER_POWER = 8  # that of a fourth-order Butterworth filter, run forwards and backwards


@dataclass(frozen=True)
class ModalModel:
    """One draw of the structure. Shapes are relative to the base, and share one modal mass."""

    frequency: np.ndarray  # (modes,), Hz
    damping: np.ndarray  # (modes,)
    participation: np.ndarray  # (modes, directions)
    at_sensors: np.ndarray  # (modes, channels)
    at_floors: np.ndarray  # (modes, directions, floors), at each floor's centre
    # The same for the point of the floor below that lies under that centre, where it is another.
    under_floors: np.ndarray | None = None

    @property
    def first_modes(self) -> list[int]:
        """For each direction, the mode that sways the building most along it."""
        chosen: list[int] = []
        for sway in (self.participation.T / self.frequency) ** 2:
            sway[chosen] = 0
            chosen.append(int(sway.argmax()))
        return chosen

    @property
    def first_frequency(self) -> float:
        return float(self.frequency[self.first_modes].min())


@dataclass(frozen=True)
class FloorHistories:
    """Histories (directions, floors, samples), from floor 1 up."""

    displacement: np.ndarray  # relative to the base
    acceleration: np.ndarray  # absolute
    beneath: np.ndarray | None = None  # the displacement of `ModalModel.under_floors`

    @property
    def sway(self) -> np.ndarray:
        """Of the storey under each floor, along the vertical through that floor's centre."""
        if self.beneath is None:
            return np.diff(self.displacement, axis=1, prepend=0)
        return self.displacement - self.beneath


class Smoother:
    """One event's spectra, ready to be joined with any number of models."""

    def __init__(
        self,
        ground: np.ndarray,
        relative: np.ndarray,
        rate: float,
        first_mode: float,
        high_pass: float,
    ) -> None:
        """`ground` is (directions, samples); `relative`, the sensors' less the ground's motion."""
        self._ground_history = ground
        self.samples = ground.shape[1]
        self.seconds = self.samples / rate
        self.high_pass = high_pass
        lull = min(2 * rate / high_pass, 2 * self.samples)  # in which the filter's ringing dies
        self._length = fft.next_fast_len(int(_PADDING * self.samples + lull), True)
        taper = _taper(self.samples, rate / first_mode)
        self.lines = fft.rfftfreq(self._length, 1 / rate)
        self.ground = fft.rfft(ground * taper, self._length)
        self.relative = fft.rfft(relative * taper, self._length)
        self._omega = 2 * np.pi * np.maximum(self.lines, self.lines[1] / 2)
        # Below this corner the sensors' noise outgrows the motion, so only the model is used.
        self.trust = 1 - 1 / (1 + (self.lines / high_pass) ** _FILTER_POWER)
        count = np.log(len(self.lines)) / np.log(_BAND_RATIO)
        edges = np.unique(np.geomspace(1, len(self.lines), int(count)).round().astype(int))
        self._bands = [slice(low, high) for low, high in pairwise(edges)]

    def history(self, spectra: np.ndarray) -> np.ndarray:
        return fft.irfft(spectra, self._length)[..., : self.samples]

    def integrated_twice(self, spectra: np.ndarray) -> np.ndarray:
        """Displacement histories from accelerations alone, high-passed."""
        return self.history(-spectra * self.trust / self._omega**2)

    def driven(self, model: ModalModel, lines: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The modes' accelerations under the ground alone: (modes, lines)."""
        ratio = model.frequency[:, None] * (2 * np.pi / self._omega[lines])
        dynamic = np.empty(ratio.shape, complex)
        dynamic.real = ratio**2 - 1
        dynamic.imag = 2 * model.damping[:, None] * ratio
        return _times(model.participation, np.ascontiguousarray(self.ground[:, lines])) / dynamic

    def estimate(self, model: ModalModel, gains: np.ndarray | float = 1.0) -> FloorHistories:
        """`gains` multiply the sensors' relative motion, to carry an error of their calibration."""
        modal = self.driven(model)
        misfit = (np.reshape(gains, (-1, 1)) * self.relative) - _times(model.at_sensors.T, modal)
        misfit *= self.trust
        variance, precision = self._covariances(model)
        for band, by_mode, inverse in zip(self._bands, variance, precision, strict=True):
            gain = (by_mode[:, None] * model.at_sensors) @ inverse
            modal[:, band] += gain @ misfit[:, band]
        floors = _times(np.moveaxis(model.at_floors, 0, -1), modal)
        beneath = None
        if model.under_floors is not None:
            under = _times(np.moveaxis(model.under_floors, 0, -1), modal)
            beneath = self.history(under / -(self._omega**2))
        return FloorHistories(
            displacement=self.history(floors / -(self._omega**2)),
            acceleration=self.history(floors) + self._ground_history[:, None],
            beneath=beneath,
        )

    def left_out(self, model: ModalModel, groups: Sequence[Sequence[int]]) -> np.ndarray:
        """Spectra of each channel's relative acceleration, as the other groups predict it."""
        predicted = _times(model.at_sensors.T, self.driven(model))
        misfit = self.relative - predicted
        for band, inverse in zip(self._bands, self._covariances(model)[1], strict=True):
            weighed = inverse @ misfit[:, band]
            for group in map(list, groups):
                unexplained = np.linalg.solve(inverse[np.ix_(group, group)], weighed[group])
                predicted[group, band] += (misfit[group, band] - unexplained) * self.trust[band]
        return predicted

    def _covariances(self, model: ModalModel) -> tuple[np.ndarray, np.ndarray]:
        """By band: each mode's variance, and the inverse covariance of the sensors."""
        centres = np.array([self.lines[band].mean() for band in self._bands])
        ratio = centres[:, None] / model.frequency
        variance = 1 / (
            model.frequency**2 * ((1 - ratio**2) ** 2 + (2 * _GAIN_DAMPING * ratio) ** 2)
        )
        covariance = (model.at_sensors.T * variance[:, None]) @ model.at_sensors
        size = np.einsum("bcc->b", covariance)[:, None, None] / covariance.shape[1]
        noise = _SENSOR_SHARE**2 * size * np.eye(covariance.shape[1])
        return variance, np.linalg.inv(covariance + noise)


def _times(real: np.ndarray, spectra: np.ndarray) -> np.ndarray:
    """A real matrix times complex rows, without making the matrix complex."""
    return (real @ spectra.view(float)).view(complex)


def _taper(samples: int, period: float) -> np.ndarray:
    taper = np.ones(samples)
    for side, cycles in zip((taper, taper[::-1]), _TAPER_CYCLES, strict=True):
        count = min(round(cycles * period), int(_LONGEST_TAPER * samples))
        side[:count] = np.sin(np.linspace(0, np.pi / 2, count)) ** 2
    return taper
