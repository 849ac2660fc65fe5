"""Draws of the peaks: those of each draw of the model, with the model's error added."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from shm_update.messages import Progress
from shm_update.studies.earthquake.smoother import FloorHistories, ModalModel, Smoother

_ERRORS_PER_MODEL = 25  # errors are cheap to draw, and models are not; 40 models give 1,000 draws
_SENSOR_GAIN = 0.01  # sd of an accelerometer's calibration
_DAMPING_SCATTER = 0.4  # sd of ln(damping), mode by mode; a judgement
_MEAN_LEAN = 0.8  # in sds: a lean mostly adds to the peak, though it can also take from it


@dataclass(frozen=True)
class Allowance:
    """Standard deviations of logarithms, for the model's error."""

    storey: float  # of a storey's share of the drift between two measured floors
    acceleration: float  # of a floor with no sensor
    permanent: float  # of the lasting drift that the high-pass filter removes


@dataclass(frozen=True)
class Peaks:
    """Equally weighted draws, each (draws, directions, storeys)."""

    drift: np.ndarray  # of the storey under each floor, as a ratio; NaN for an isolation layer
    displacement: np.ndarray
    acceleration: np.ndarray
    # Of an isolation layer, in m: (draws, directions), and then the resultant if there are two.
    travel: np.ndarray | None = None

    @property
    def worst_drift(self) -> np.ndarray:
        """(draws,): of any storey, in either direction."""
        return np.nanmax(self.drift, axis=(1, 2))


def draw_peaks(
    smoother: Smoother,
    models: Sequence[ModalModel],
    heights: np.ndarray,
    measured: np.ndarray,
    allowance: Allowance,
    rng: np.random.Generator,
    progress: Progress,
    isolation: int | None = None,
) -> Peaks:
    """`isolation` is the storey that is a layer of isolators, from 1."""
    parts = []
    resultants = []
    for number, model in enumerate(models):
        progress("Estimating every floor's motion", number / len(models))
        damping = model.damping * np.exp(_DAMPING_SCATTER * rng.standard_normal(len(model.damping)))
        gains = 1 + _SENSOR_GAIN * rng.standard_normal(model.at_sensors.shape[1])
        motion = smoother.estimate(replace(model, damping=damping), gains)
        sway = motion.sway
        if isolation:
            resultants.append(_resultant_over_peaks(sway[:, isolation - 1]))
        by_direction = [
            _with_errors(motion, sway[axis], axis, floors, allowance, rng)
            for axis, floors in enumerate(measured)
        ]
        parts.append(np.stack(by_direction, axis=2))
    sway, displacement, acceleration = np.concatenate(parts, axis=1)
    drift = sway / heights
    if not isolation:
        return Peaks(drift, displacement, acceleration)
    drift[..., isolation - 1] = np.nan
    travel = sway[..., isolation - 1]
    if travel.shape[1] > 1:
        resultant = np.linalg.norm(travel, axis=1) * np.repeat(resultants, _ERRORS_PER_MODEL)
        travel = np.column_stack([travel, np.maximum(resultant, travel.max(axis=1))])
    return Peaks(drift, displacement, acceleration, travel)


def _resultant_over_peaks(travel: np.ndarray) -> float:
    """Of histories (directions, samples), whose peaks seldom come at the same time."""
    peaks = np.abs(travel).max(axis=1)
    return float(np.linalg.norm(travel, axis=0).max() / np.linalg.norm(peaks))


def _with_errors(
    motion: FloorHistories,
    sway: np.ndarray,
    axis: int,
    measured: np.ndarray,
    allowance: Allowance,
    rng: np.random.Generator,
) -> np.ndarray:
    """Peak storey sway, displacement and acceleration: (3, errors, floors)."""
    displacement = motion.displacement[axis]
    size = _ERRORS_PER_MODEL, len(measured)
    peak_sway = np.abs(sway).max(axis=1)
    peak_displacement = np.abs(displacement).max(axis=1)
    factors = _redistributed(peak_sway, measured, allowance.storey * rng.standard_normal(size))
    moved = np.cumsum((factors - 1) * peak_sway, axis=1) / np.cumsum(peak_sway)
    lasting = np.exp(allowance.permanent * rng.normal(_MEAN_LEAN, 1, (_ERRORS_PER_MODEL, 1)))
    unmeasured = np.exp(allowance.acceleration * rng.standard_normal(size) * ~measured)
    return np.array(
        [
            peak_sway * factors * lasting,
            peak_displacement * (1 + moved) * lasting,
            np.abs(motion.acceleration[axis]).max(axis=1) * unmeasured,
        ]
    )


def _redistributed(sway: np.ndarray, measured: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Factors on the storeys' sway that keep its sum between each pair of measured floors."""
    factors = np.exp(errors)
    first = 0
    for last in (np.flatnonzero(measured) + 1).tolist():
        between = factors[:, first:last]
        between /= np.average(between, axis=1, weights=sway[first:last])[:, None]
        first = last
    return factors
