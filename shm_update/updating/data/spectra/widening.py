"""The model's error, added to the intervals of a run that failed its test of fit."""

from __future__ import annotations

import numpy as np

from shm_update.inference.posterior import solution_of
from shm_update.numerics.finite_differences import slopes, stepped
from shm_update.updating.data.spectra.model_error import FreeModes
from shm_update.updating.results.result import Estimates
from shm_update.updating.search.peaks import Peak

_STEP = 1e-5  # of the differences: logarithms of small forces round coarsely
_MODAL_SDS = 2  # times the free modes' own, since even they fit the record only roughly


def widen(
    plain: Estimates,
    weights: np.ndarray,
    free: FreeModes,
    tied: Peak,
    freed: Peak,
    dispersion: float,
    unseen: list[int],
    seed: int,
) -> Estimates:
    """Multiply the samples by lognormal errors.

    Stiffness keeps its mean. It gains the covariance that freeing the modes adds to the
    posterior's, with the record's information divided by `dispersion`, and the square of the
    shift that this causes. Modal values move to those of the free modes, which are the record's
    own, and get twice their sd; a frequency's interval also reaches back to the model's value.
    The `unseen` modes stay at the model's values.
    """
    factors, modes = plain.stiffness.shape[1], plain.frequency.shape[1]
    samples = np.hstack([plain.stiffness, plain.frequency, plain.damping, plain.force_psd])
    is_stiffness = np.arange(samples.shape[1]) < factors
    spans_the_shift = np.arange(samples.shape[1]) < factors + modes

    at_tied, tied_slopes = _logarithms(free, free.without_errors(tied.point), modes)
    at_freed, freed_slopes = _logarithms(free, freed.point, modes)
    shift = at_freed - at_tied
    tied_slopes = tied_slopes[:, : len(tied.point)]
    freed_slopes = freed_slopes * np.where(is_stiffness, 1, _MODAL_SDS)[:, None]
    # The prior's share of the curvature is not weakened by the misfit.
    identity = np.eye(len(freed.point))
    weakened = identity + (freed.precision - identity) / dispersion
    added = freed_slopes @ np.linalg.solve(weakened, freed_slopes.T)
    added -= tied_slopes @ np.linalg.solve(tied.precision, tied_slopes.T)

    root = _positive_root(added, solution_of(np.log(samples), weights).sd)
    root = np.column_stack([root, shift * spans_the_shift])
    # An sd of 1 in the logarithm already says that the value is unknown.
    root /= np.maximum(1, np.linalg.norm(root, axis=1))[:, None]
    is_seen = ~np.isin(range(modes), unseen)
    is_moved = np.concatenate([np.zeros(factors), np.tile(is_seen, 3)])
    samples = samples * np.exp(shift * is_moved)

    scores = np.random.default_rng([seed, 2]).standard_normal((len(samples), root.shape[1]))
    errors = np.exp(scores @ root.T)
    samples = samples * errors / np.average(errors, axis=0, weights=weights)
    return Estimates(*np.split(samples, factors + modes * np.arange(3), axis=1))


def _positive_root(covariance: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """A square root of its positive part, taken in units in which all quantities count alike."""
    unit = np.sqrt(sd**2 + np.abs(np.diag(covariance)) + 1e-24)
    variances, axes = np.linalg.eigh(covariance / np.outer(unit, unit))
    return unit[:, None] * axes * np.sqrt(np.maximum(variances, 0))


def _logarithms(free: FreeModes, point: np.ndarray, modes: int) -> tuple[np.ndarray, np.ndarray]:
    """ln of stiffness, frequency, damping and force at `point`, and their derivatives."""
    problem = free.problem
    points = stepped(point, _STEP)
    samples = problem.transform.to_parameters(points[:, : free.first_error])
    modal = problem.likelihood.modal_quantities(*free.models_at(points))[:, :, :modes]
    logarithms = np.log(np.hstack([problem.stiffness_factors(samples), *modal]))
    return logarithms[0], slopes(logarithms, _STEP).T
