"""From the samples of a run on modes to the quantities that an engineer reads."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from shm_update.modal.measured import MeasuredModes
from shm_update.models import Modes, Structure
from shm_update.models.structure import FloorModes
from shm_update.updating.data.modes.pairing import EQUAL, NO_PARTNER, pair
from shm_update.updating.data.modes.problem import ModalProblem
from shm_update.updating.results.statistics import weighted_quantiles

_QUANTILES = [0.05, 0.5, 0.95]
_ROWS_AT_ONCE = 256
_ABOVE_THE_MEASURED = 1.1  # the ratio of frequency up to which unmeasured modes are reported
_DAMPING_SPREAD = 0.7  # sd of the logarithm of an unmeasured mode's, about the measured ones'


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
    measured, at_best = problem.likelihood.measured, problem.models(best[None])[0]
    is_native = problem.likelihood.discrepancy.errors(at_best).foreign < 0.5
    partner = pair(measured.frequency, measured.shapes, at_best).partner[0]
    pairs = pair(measured.frequency, measured.shapes, problem.models(samples)[0], EQUAL)
    along = np.einsum("nmc,mc->nm", pairs.shape, np.nan_to_num(measured.shapes))
    frequency, mac = (
        np.where(is_native, weighted_quantiles(each, weights, [0.5])[0], np.nan)
        for each in (np.exp(pairs.ln_frequency), np.minimum(along**2, 1))
    )
    mac[np.isnan(measured.shapes).all(axis=1)] = np.nan
    shapes = _quantiles(pairs.shape, weights)
    shapes[:, np.isnan(measured.shapes) | ~is_native[:, None]] = np.nan
    return Correlation(np.where(is_native, partner, NO_PARTNER), frequency, mac, shapes)


def _quantiles(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    flat = values.reshape(len(values), -1)
    found = weighted_quantiles(flat, weights, _QUANTILES) if flat.size else np.empty(0)
    return found.reshape(len(_QUANTILES), *values.shape[1:])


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
    lead = structure.floor_modes(problem.split(best[None])[0], solved)
    top = _ABOVE_THE_MEASURED * problem.likelihood.measured.frequency[-1]
    count = max(
        partner.max() + 1, np.sum(lead.frequency < top), min(len(structure.directions), solved)
    )
    flat = _comparable(structure, lead).shapes[0, :count]
    flat = flat / np.linalg.norm(flat, axis=1, keepdims=True).clip(1e-300)
    flat *= np.sign(_roof_ahead(structure, lead.shapes[0, :count]))[:, None]
    parts = []
    for first in range(0, len(samples), _ROWS_AT_ONCE):
        own = structure.floor_modes(
            problem.split(samples[first : first + _ROWS_AT_ONCE])[0], solved
        )
        modes = _comparable(structure, own)
        rows = (
            np.arange(len(own.frequency))[:, None],
            pair(lead.frequency[0, :count], flat, modes, 0).partner,
        )
        signs = np.where(np.einsum("nmc,mc->nm", modes.shapes[rows], flat) < 0, -1, 1)
        shapes = own.shapes[rows] * signs[..., None, None]
        parts.append((own.frequency[rows], shapes, own.participating_mass[rows]))
    frequency, shapes, masses = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(np.average(frequency, axis=0, weights=weights), kind="stable")
    masses = np.average(masses, axis=0, weights=weights)
    return ModelModes(
        order, frequency.take(order, axis=1), _quantiles(shapes[:, order], weights), masses[order]
    )


def in_metres(structure: Structure) -> np.ndarray:
    """By direction: what turns a floor's motion into that of a typical point on it."""
    radius = np.linalg.norm(structure.plans[-1]) / np.sqrt(12) if structure.plans else 1.0
    return np.where(np.array(structure.directions) == "twist", radius, 1.0)


def main_direction(structure: Structure, shapes: np.ndarray) -> np.ndarray:
    """Of each of `shapes` (modes, floors, directions)."""
    return np.sum((shapes * in_metres(structure)) ** 2, axis=1).argmax(axis=1)


def _roof_ahead(structure: Structure, shapes: np.ndarray) -> np.ndarray:
    roof = shapes[np.arange(len(shapes)), -1, main_direction(structure, shapes)]
    return np.where(roof < 0, -1, 1)


def _comparable(structure: Structure, modes: FloorModes) -> Modes:
    shapes = (modes.shapes * in_metres(structure)).reshape(*modes.frequency.shape, -1)
    return Modes(modes.frequency, shapes, modes.participation[..., 0])


def damping_draws(
    measured: MeasuredModes,
    partner: np.ndarray,
    fallback: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """(samples, modes): as measured; else about the measured ones'; else `fallback`."""
    known = (partner != NO_PARTNER) & np.isfinite(measured.damping)
    if not known.any():
        return fallback
    centre = np.full(fallback.shape[1], np.log(measured.damping[known]).mean())
    spread = np.full(len(centre), _DAMPING_SPREAD)
    centre[partner[known]] = np.log(measured.damping[known])
    spread[partner[known]] = measured.ln_damping_sd[known]
    return np.exp(centre + spread * rng.standard_normal(fallback.shape))
