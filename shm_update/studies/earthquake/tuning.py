"""A model's frequencies and damping, brought to those of this event.

A building is softer and more damped in an earthquake than in the run that its model may come from.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shm_update.studies.earthquake.shaking import smoothed
from shm_update.studies.earthquake.smoother import ModalModel, Smoother

# Factors on the frequencies, which are searched in turn.
_COMMON_SCALES = np.geomspace(0.2, 4.0, 60)  # on all; wide, as the model may be a mere guess
_SCALES = np.geomspace(0.6, 1.6, 25)  # on one direction's, in steps of 4 %
_FINE_SCALES = np.geomspace(0.95, 1.05, 11)  # within about one such step, in steps of 1 %
_DAMPINGS = (0.01, 0.02, 0.035, 0.06, 0.1, 0.16)  # from weak shaking to yielding
_BROAD_DAMPING = 0.06  # during that search, so that no peak falls between two steps
_LEAST_SHARE = 1e-12  # gives a mode with no participation, such as twist, the mean of the factors
_LIVELY = 1e-3  # of the largest power of the sensors' relative acceleration, and velocity
_MOST_LINES = 1000  # bounds the time of each of the many trials
_FEWEST_CYCLES = 4  # in the record: slower lines hold the drift of its baseline


def tuned(model: ModalModel, smoother: Smoother) -> ModalModel:
    """With a factor on the frequencies of each direction's modes, and one damping for all."""
    misfit = _Misfit(smoother)
    axes = np.eye(model.participation.shape[1])
    searches = [(axes.sum(axis=0), _COMMON_SCALES, misfit.of_levels)]
    searches += [(axis, _SCALES, misfit.of_levels) for axis in axes]
    searches += [(axis, _FINE_SCALES, misfit.of_waves) for axis in axes]
    scales = np.ones(len(axes))
    for axis, grid, measure in searches:
        tried = scales * np.append(1, grid)[:, None] ** axis
        misfits = [measure(_scaled(model, trial, _BROAD_DAMPING)) for trial in tried]
        scales = tried[np.argmin(misfits)]
    return min((_scaled(model, scales, damping) for damping in _DAMPINGS), key=misfit.of_waves)


def best_in_levels(models: Sequence[ModalModel], smoother: Smoother) -> int:
    """The position of the model whose spectra are nearest to the event's."""
    misfit = _Misfit(smoother)
    return int(np.argmin([misfit.of_levels(model) for model in models]))


def tuned_like(model: ModalModel, example: ModalModel) -> ModalModel:
    """With the first frequencies and the damping of a model that is tuned already."""
    scales = example.frequency[example.first_modes] / model.frequency[model.first_modes]
    return _scaled(model, scales, example.damping[0])


def _scaled(model: ModalModel, scales: np.ndarray, damping: float) -> ModalModel:
    shares = model.participation**2 + _LEAST_SHARE
    frequency = model.frequency * np.exp(shares @ np.log(scales) / shares.sum(axis=1))
    return replace(model, frequency=frequency, damping=np.full(len(frequency), damping))


class _Misfit:
    """Between the sensors' relative motion and the model's under the ground alone."""

    def __init__(self, smoother: Smoother) -> None:
        lines = np.maximum(smoother.lines, smoother.lines[1])
        acceleration = smoothed(np.sum(np.abs(smoother.relative) ** 2, axis=0))
        acceleration[lines * smoother.seconds < _FEWEST_CYCLES] = 0
        velocity = np.where(acceleration > _LIVELY * acceleration.max(), acceleration / lines**2, 0)
        lively = np.flatnonzero(velocity > _LIVELY * velocity.max())
        self._smoother = smoother
        self._lines = lively[:: len(lively) // _MOST_LINES + 1]
        self._frequency = lines[self._lines]
        self._measured = smoother.relative[:, self._lines]
        self._levels = np.log(smoothed(np.abs(self._measured) ** 2))

    def _predicted(self, model: ModalModel) -> np.ndarray:
        return model.at_sensors.T @ self._smoother.driven(model, self._lines)

    def of_levels(self, model: ModalModel) -> float:
        """Of the spectra on logarithmic scales, which tells a near miss from a far one."""
        levels = np.log(smoothed(np.abs(self._predicted(model)) ** 2) + 1e-300)
        return float(np.sum(np.abs(levels - self._levels) / self._frequency))

    def of_waves(self, model: ModalModel) -> float:
        """Of the velocities, in phase too: sharp, and ruled by the first modes."""
        return float(np.linalg.norm((self._measured - self._predicted(model)) / self._frequency))
