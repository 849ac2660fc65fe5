"""The high-pass filter's corner: below it, integration gives more noise than motion."""

from __future__ import annotations

import numpy as np

from shm_update.messages import InputError
from shm_update.studies.earthquake.shaking import Shaking, smoothed
from shm_update.studies.earthquake.smoother import ModalModel, Smoother
from shm_update.studies.earthquake.tuning import tuned

# The corner that is chosen, as a share of the first mode's frequency.
_LOWEST = 1 / 6  # a judgement; below it the floors hardly move against the ground
_HIGHEST = 1 / 2  # any higher, and the filter would cut into the first mode
_FEWEST_CYCLES = 3  # in the record: anything slower cannot be told from a drifting baseline
_NOISE = 5.0  # times the slow motion that the model expects; yielding gives less
_FEWEST_SAMPLES_PER_CYCLE = 3  # of the first mode, which then lies clear of the Nyquist frequency
_LOWEST_GIVEN = 1 / 100  # of the first mode's frequency; a job's lower corner is taken for a slip


def tuned_with_smoother(
    shaking: Shaking, model: ModalModel, corner: float | None
) -> tuple[ModalModel, Smoother]:
    """The corner follows from the first mode, so a first smoother serves to tune the model."""
    rough = rough_smoother(shaking, model)
    model = tuned(model, rough)
    first = model.first_frequency
    if first > shaking.rate / _FEWEST_SAMPLES_PER_CYCLE:
        raise InputError(
            f"the first mode, at {first:.3g} Hz, is too high for a record at {shaking.rate:g} Hz",
            "Check the sampling rate, and the units of the structure.",
            code="bad_value",
        )
    if corner and not _LOWEST_GIVEN * first < corner < first:
        raise InputError(
            f"a corner of {corner:g} Hz does not suit a first mode near {first:.3g} Hz",
            f"Give {first / 50:.2g} to {first / 2:.2g} Hz, or leave it out.",
            place="quake.high_pass",
            code="bad_value",
        )
    return model, _smoother(shaking, model, corner or _corner(model, rough))


def rough_smoother(shaking: Shaking, model: ModalModel) -> Smoother:
    """Good enough to tune a model with."""
    return _smoother(shaking, model, _LOWEST * model.first_frequency)


def _smoother(shaking: Shaking, model: ModalModel, corner: float) -> Smoother:
    return Smoother(shaking.ground, shaking.relative, shaking.rate, model.first_frequency, corner)


def _corner(model: ModalModel, smoother: Smoother) -> float:
    """Above the slow lines in which the floors move far more than the ground could push them."""
    first = model.first_frequency
    slow = np.flatnonzero(smoother.lines < _HIGHEST * first)
    driven = model.at_sensors.T @ smoother.driven(model, slow)
    measured = _power(smoother.relative[:, slow])
    expected = _power(driven)
    noisy = smoother.lines[slow][measured > _NOISE**2 * expected].max(initial=0)
    corner = max(_LOWEST * first, noisy, _FEWEST_CYCLES / smoother.seconds)
    return float(f"{min(corner, _HIGHEST * first):.2g}")


def _power(spectra: np.ndarray) -> np.ndarray:
    """Of all channels together, by line."""
    return smoothed(np.sum(np.abs(spectra) ** 2, axis=0))
