"""From the samples of a run on modes to the quantities that an engineer reads."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from shm_update.modal.floor_motion import radius_of_gyration
from shm_update.modal.measured import MeasuredModes
from shm_update.models import Modes, Structure
from shm_update.models.structure import FloorModes
from shm_update.updating.data.lowest_modes import error_growth
from shm_update.updating.data.modes.fit import ModalFit
from shm_update.updating.data.modes.pairing import EQUAL, NO_PARTNER, pair
from shm_update.updating.data.modes.problem import SPARE_MODES, ModalProblem
from shm_update.updating.results.statistics import weighted_quantiles

_QUANTILES = [0.05, 0.5, 0.95]  # a 90 % interval and its median
_ROWS_AT_ONCE = 256  # samples: bounds the memory of every floor's shapes
_SAMPLES_OF_A_SHAPE = 200  # ten then lie beyond each edge of its band
_ABOVE_THE_MEASURED = 1.1  # the ratio of frequency up to which every mode is reported
_DAMPING_SPREAD = 0.7  # sd of the logarithm of an unmeasured mode's: real ones differ twofold


class Correlation(NamedTuple):
    """As the fields of `ModalFit`, with `partner` among the best sample's modes."""

    partner: np.ndarray
    frequency: np.ndarray
    mac: np.ndarray
    shapes: np.ndarray


def correlate(
    problem: ModalProblem, best: np.ndarray, samples: np.ndarray, weights: np.ndarray
) -> Correlation:
    """Only modes that are all but equal may blend here, so that no MAC is flattered."""
    measured = problem.likelihood.measured
    at_best = problem.models(best[None])[0]
    is_native = problem.likelihood.discrepancy.errors(at_best).is_native
    partner = pair(measured.frequency, measured.shapes, at_best).partner[0]
    pairs = pair(measured.frequency, measured.shapes, problem.models(samples)[0], EQUAL)

    def median(values: np.ndarray) -> np.ndarray:
        return np.where(is_native, weighted_quantiles(values, weights, [0.5])[0], np.nan)

    cosines = np.einsum("nmc,mc->nm", pairs.shape, np.nan_to_num(measured.shapes))
    mac = median(np.minimum(cosines**2, 1))
    mac[np.isnan(measured.shapes).all(axis=1)] = np.nan
    shapes = _quantiles(pairs.shape, weights)
    shapes[:, np.isnan(measured.shapes) | ~is_native[:, None]] = np.nan
    frequency = median(np.exp(pairs.ln_frequency))
    return Correlation(np.where(is_native, partner, NO_PARTNER), frequency, mac, shapes)


def _quantiles(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Of shapes, which are only drawn, and so need few of the samples."""
    marks = (np.arange(_SAMPLES_OF_A_SHAPE) + 0.5) / _SAMPLES_OF_A_SHAPE
    rows = np.searchsorted(np.cumsum(weights), marks * weights.sum())
    flat = values[rows].reshape(len(rows), -1)
    quantiles = np.quantile(flat, _QUANTILES, axis=0) if flat.size else np.empty(0)
    return quantiles.reshape(len(_QUANTILES), *values.shape[1:])


class ModelModes(NamedTuple):
    order: np.ndarray  # of the best sample's modes, by the posterior's frequency
    frequency: np.ndarray  # (samples, modes)
    floor_shapes: np.ndarray  # (quantiles, modes, floors from 0, directions)
    participating_mass: np.ndarray  # (modes, directions)


def model_modes(
    problem: ModalProblem,
    best: np.ndarray,
    samples: np.ndarray,
    weights: np.ndarray,
    partner: np.ndarray,
) -> ModelModes:
    """The best sample's modes, each followed through the others by its shape, since an
    unmeasured mode may lie on either side of a measured one."""
    structure, solved = problem.structure, problem.likelihood.mode_count
    at_best = structure.floor_modes(problem.structure_values(best[None]), solved)
    top = _ABOVE_THE_MEASURED * problem.likelihood.measured.frequency[-1]
    one_each_way = min(len(structure.directions), solved)
    paired = partner.max() + 1
    predicted = min(paired + SPARE_MODES, problem.accurate_modes)
    count = max(paired, predicted, np.sum(at_best.frequency < top), one_each_way)
    best_frequency = at_best.frequency[0, :count]
    best_shapes = _in_metres(structure, at_best).shapes[0, :count]
    best_shapes = best_shapes / np.linalg.norm(best_shapes, axis=1, keepdims=True).clip(1e-300)
    best_shapes *= _roof_signs(structure, at_best.shapes[0, :count])[:, None]

    batches = []
    for first in range(0, len(samples), _ROWS_AT_ONCE):
        values = problem.structure_values(samples[first : first + _ROWS_AT_ONCE])
        modes = structure.floor_modes(values, solved)
        comparable = _in_metres(structure, modes)
        partners = pair(best_frequency, best_shapes, comparable, 0).partner
        followed = np.arange(len(values))[:, None], partners
        cosines = np.einsum("nmc,mc->nm", comparable.shapes[followed], best_shapes)
        shapes = modes.shapes[followed] * np.where(cosines < 0, -1, 1)[..., None, None]
        batches.append((modes.frequency[followed], shapes, modes.participating_mass[followed]))
    frequency, shapes, masses = map(np.concatenate, zip(*batches, strict=True))
    order = np.argsort(np.average(frequency, axis=0, weights=weights), kind="stable")
    return ModelModes(
        order,
        frequency.take(order, axis=1),
        _quantiles(shapes[:, order], weights),
        np.average(masses, axis=0, weights=weights)[order],
    )


def with_model_error(frequency: np.ndarray, fit: ModalFit, seed: int) -> np.ndarray:
    """(samples, modes). A mode that was not measured may be as far off as the measured ones are
    from the model, and further the higher it lies."""
    growth = error_growth(np.median(frequency, axis=0), fit.measured.frequency[0])
    sd = fit.frequency_error * growth
    sd[fit.partner[fit.partner != NO_PARTNER]] = 0
    return frequency * np.exp(sd * np.random.default_rng([seed, 4]).normal(size=frequency.shape))


def along_main_directions(structure: Structure, floor_shapes: np.ndarray) -> np.ndarray:
    """(quantiles, modes, floors from 1): each mode in the direction in which it moves most."""
    direction = _main_direction(structure, floor_shapes[1])
    shapes = floor_shapes * _levers(structure)
    return shapes[:, np.arange(len(direction)), 1:, direction].swapaxes(0, 1)


def _levers(structure: Structure) -> np.ndarray:
    """By direction: what turns a floor's motion into that of a typical point on it."""
    radius = radius_of_gyration(np.array(structure.plans[-1])) if structure.plans else 1.0
    return np.where(np.array(structure.directions) == "twist", radius, 1.0)


def _main_direction(structure: Structure, shapes: np.ndarray) -> np.ndarray:
    """Of each of `shapes` (modes, floors, directions)."""
    return np.sum((shapes * _levers(structure)) ** 2, axis=1).argmax(axis=1)


def _roof_signs(structure: Structure, shapes: np.ndarray) -> np.ndarray:
    roof = shapes[np.arange(len(shapes)), -1, _main_direction(structure, shapes)]
    return np.where(roof < 0, -1, 1)


def _in_metres(structure: Structure, modes: FloorModes) -> Modes:
    """With all floors and directions as one shape, which a MAC can compare."""
    shapes = (modes.shapes * _levers(structure)).reshape(*modes.frequency.shape, -1)
    return Modes(modes.frequency, shapes, modes.participation[..., 0])


def damping_draws(
    measured: MeasuredModes,
    partner: np.ndarray,
    fallback: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """(samples, modes): as measured; else about the measured ones'; else `fallback`."""
    is_known = (partner != NO_PARTNER) & np.isfinite(measured.damping)
    if not is_known.any():
        return fallback
    ln_damping = np.log(measured.damping[is_known])
    centre = np.full(fallback.shape[1], ln_damping.mean())
    spread = np.full(len(centre), _DAMPING_SPREAD)
    centre[partner[is_known]] = ln_damping
    spread[partner[is_known]] = measured.ln_damping_sd[is_known]
    return np.exp(centre + spread * rng.standard_normal(fallback.shape))
