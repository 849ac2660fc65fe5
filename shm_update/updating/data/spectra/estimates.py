"""From posterior samples to the quantities that an engineer reads."""

from __future__ import annotations

import numpy as np

from shm_update.inference import Posterior
from shm_update.spectra.likelihood import base_driven
from shm_update.updating.data.spectra.inputs import RecordSetup
from shm_update.updating.data.spectra.problem import RecordProblem
from shm_update.updating.results.result import Estimates, RecordSpectra

_SHAPE_DRAWS = 400
_ROWS_AT_ONCE = 1024


def reported_modes(problem: RecordProblem, best: np.ndarray) -> int:
    """The fitted modes, and any above them that turn out to lie in the band."""
    plan = problem.likelihood.plan
    if problem.inputs.job.analysis.modes:
        return plan.fitted
    frequency = problem.models(best[None])[0].frequency[0, : plan.reachable]
    return max(plan.fitted, int(np.sum(frequency <= problem.inputs.band[1])))


def estimate(problem: RecordProblem, samples: np.ndarray, modes: int) -> Estimates:
    parts = []
    for first in range(0, len(samples), _ROWS_AT_ONCE):
        seen = problem.models(samples[first : first + _ROWS_AT_ONCE])
        parts.append(problem.likelihood.modal_quantities(*seen)[:, :, :modes])
    return Estimates(problem.stiffness_factors(samples), *np.concatenate(parts, axis=1))


def mode_shapes(problem: RecordProblem, posterior: Posterior, modes: int, seed: int) -> np.ndarray:
    """The 5, 50 and 95 % quantiles of the heaviest solution's shapes, each with its roof ahead."""
    floors = problem.structure.floors
    weights = posterior.weights * (posterior.labels == 0)
    rows = np.random.default_rng(seed).choice(len(weights), _SHAPE_DRAWS, p=weights / weights.sum())
    shapes = problem.structure.solver(floors, modes)(
        problem.split(posterior.samples[rows])[0]
    ).shapes
    if floors:
        model = shapes[0] * np.where(shapes[0, :, -1:] < 0, -1, 1)
        shapes = shapes * np.where(np.sum(shapes * model, axis=2, keepdims=True) < 0, -1, 1)
    return np.quantile(shapes, [0.05, 0.5, 0.95], axis=0)


def record_spectra(setup: RecordSetup, updated: np.ndarray | None = None) -> RecordSpectra:
    places = tuple(map(str, setup.locations))
    return RecordSpectra(
        setup.names, places, setup.quantities, setup.sampling_rate, setup.data, updated
    )


def updated_spectra(problem: RecordProblem, best: np.ndarray) -> tuple[RecordSpectra, ...]:
    records = []
    likelihood = problem.likelihood
    seen = likelihood.dynamics(*problem.models(best[None]))
    for setup, view, dynamics in zip(problem.inputs.setups, likelihood.views, seen, strict=True):
        covariance, transfer = view.likelihood.expectation(dynamics)
        driven = 0 if transfer is None else base_driven(setup.data, transfer[0])
        records.append(record_spectra(setup, covariance[0] + driven))
    return tuple(records)


def storey_stiffness(
    problem: RecordProblem, posterior: Posterior, plain: Estimates, widened: Estimates | None
) -> np.ndarray | None:
    structure = problem.structure
    found = structure.storey_stiffness(problem.split(posterior.samples)[0])
    if found is None or widened is None:
        return found
    ratios = (widened.stiffness / plain.stiffness)[:, structure.factor_of_storey]
    return found * ratios.reshape(found.shape)


def participating_mass(problem: RecordProblem, best: np.ndarray, modes: int) -> np.ndarray:
    return problem.structure.floor_modes(problem.split(best[None])[0], modes).participating_mass[0]
