"""How much softer the storeys were in the event than in an earlier run.

Tuning hides that: it scales all storeys alike, though a loss may lie in one of them.
"""

from __future__ import annotations

import numpy as np
from scipy import fft

from shm_update.studies.earthquake.event import Event
from shm_update.studies.earthquake.high_pass import rough_smoother
from shm_update.studies.earthquake.shaking import smoothed
from shm_update.studies.earthquake.smoother import ModalModel
from shm_update.studies.earthquake.tracking import track_frequencies
from shm_update.studies.earthquake.tuning import tuned
from shm_update.updating.updated_model import UpdatedModel

_SCALES = 1.04 ** np.arange(-24, 6)  # on the storeys' frequencies: from 0.4 to 1.2
_ABOVE_THE_FIRST = 2.0  # times the first frequency, from which the higher modes show
_ABOVE_THE_SECOND = 1.3  # times the second frequency: past its peak, and short of the third's
_ALONG = 0.3  # of the most that any mode moves the floors one way; less is twist, or across it
_LIVELY = 1e-3  # of the ground's largest power; fainter lines may be noise
_SMOOTHING = 9  # lines in a running mean, which steadies a spectrum's level


def fall_since_the_run(draws: UpdatedModel, model: ModalModel, event: Event) -> float:
    """The share by which the storeys' frequencies fell, in the direction where they fell most.
    `model` is of the first of the `draws`: the run's best fit, with the event's bearings."""
    if draws.structure.outline.isolation:
        scales = [
            _scale_on_isolators(draws, model, event, way) for way in event.building.directions
        ]
    else:
        scales = _scales_of_first_modes(model, event)
    return max(1 - min(scales), 0.0)


def _scales_of_first_modes(model: ModalModel, event: Event) -> list[float]:
    """From before the strong shaking where the record tells, as a fall within it is tracked."""
    in_event = tuned(model, rough_smoother(event.shaking, model))
    tracks = track_frequencies(event.shaking, in_event, event.building.directions)
    before = np.array([track.before for track in tracks])
    frequency = np.where(np.isnan(before), in_event.frequency[model.first_modes], before)
    return list(frequency / model.frequency[model.first_modes])


def _scale_on_isolators(
    draws: UpdatedModel, model: ModalModel, event: Event, direction: str
) -> float:
    """The first mode is the bearings', so the storeys show only in the higher ones. Those are
    faint in the motion against the ground, and plain in the isolated floors' own acceleration."""
    outline, shaking = draws.structure.outline, event.shaking
    power = smoothed(np.abs(fft.rfft(shaking.ground)) ** 2, _SMOOTHING).sum(axis=0)
    lines = fft.rfftfreq(shaking.ground.shape[1], 1 / shaking.rate)
    low, high = _around_the_second_mode(model, event.building.directions.index(direction))
    band = (power > _LIVELY * power.max()) & (lines > low) & (lines < high)
    along = event.building.measuring(direction)
    isolated = along & (event.building.sensor_floors(model) >= (outline.isolation or 0))
    if band.sum() < _SMOOTHING or not isolated.any():
        return 1.0
    above = shaking.only(~shaking.on_base).only(isolated)
    ground = fft.rfft(shaking.ground)[:, band]
    measured = _levels(fft.rfft(above.acceleration)[:, band])

    storeys = [
        row.factor
        for row in outline.quantities
        if row.direction == direction and row.storey != outline.isolation
    ]
    factors = np.ones((len(_SCALES), draws.error.shape[1]))
    factors[:, storeys] = _SCALES[:, None] ** 2
    misfits = []
    for trial in event.building.models(draws.variants_of_the_first(factors)):
        ratio = trial.frequency[:, None] / lines[band]
        modal = trial.participation @ ground / (ratio**2 - 1 + 2j * trial.damping[:, None] * ratio)
        predicted = trial.at_sensors.T[isolated] @ modal + above.influence @ ground
        gap = _levels(predicted) - measured
        # Bearings that slide or yield pass on more than a spring does, so only the shape counts.
        gap -= np.median(gap, axis=1, keepdims=True)
        misfits.append(np.sum(np.abs(gap) / lines[band]))
    return float(_SCALES[np.argmin(misfits)])


def _around_the_second_mode(model: ModalModel, axis: int) -> tuple[float, float]:
    """In Hz. Higher modes are left out: a loss in one storey lowers each by another share."""
    low = _ABOVE_THE_FIRST * model.frequency[model.first_modes[axis]]
    motion = np.sum(model.at_floors[:, axis] ** 2, axis=1)
    higher = model.frequency[(model.frequency > low) & (motion > _ALONG * motion.max())]
    return low, _ABOVE_THE_SECOND * min(higher, default=0.0)


def _levels(spectra: np.ndarray) -> np.ndarray:
    return np.log(smoothed(np.abs(spectra) ** 2, _SMOOTHING))
