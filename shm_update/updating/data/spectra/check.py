"""From the samples of a run from spectra to its test of fit and its estimates."""

from __future__ import annotations

import numpy as np

from shm_update.inference import Posterior
from shm_update.notices import Notice
from shm_update.spectra.likelihood import base_driven
from shm_update.updating.data.kind import Findings
from shm_update.updating.data.spectra.fit import SpectralFit
from shm_update.updating.data.spectra.goodness_of_fit import CheckedFit, judge_fit
from shm_update.updating.data.spectra.missed_peaks import missed_peak_notices
from shm_update.updating.data.spectra.problem import RecordProblem
from shm_update.updating.identifiability import judge_factors
from shm_update.updating.problem import ROWS_AT_ONCE
from shm_update.updating.results.record_spectra import RecordSpectra
from shm_update.updating.results.result import Estimates
from shm_update.updating.results.statistics import weighted_quantiles
from shm_update.updating.sampling.sampled import Sampled
from shm_update.updating.updated_model import storey_stiffness_with

_SHAPE_DRAWS = 400  # 20 then lie beyond each end of a 90 % interval, which is enough to draw it
_FEWEST_DECAYS = 5  # time constants of a mode in a block; with fewer, leakage adds damping
_ADVISED_DECAYS = 50  # the damping is then known to about a seventh


def check_spectra(problem: RecordProblem, sampled: Sampled, seed: int) -> Findings:
    structure, posterior, best = problem.structure, sampled.posterior, sampled.best
    modes = _reported_modes(problem, best)
    plain = _estimates(problem, posterior.samples, modes)
    checked = CheckedFit(SpectralFit())
    if problem.inputs.job.analysis.method == "calibrated":
        point = problem.transform.to_normal(best[None])[0]
        checked = judge_fit(problem, point, plain, posterior.weights, seed)
    reported = checked.widened or plain
    fit_notices = list(checked.notices)
    if checked.fit.failed and posterior.converged:
        model_frequency = problem.models(best[None])[0].frequency[0]
        free_frequency = np.average(reported.frequency, axis=0, weights=posterior.weights)
        fit_notices += missed_peak_notices(problem.inputs, model_frequency, free_frequency)
    more_modes = "widen the band to more modes" if modes < structure.mode_count else None
    identified, unidentified = judge_factors(
        problem, reported.stiffness, posterior.weights, "The record says", more_modes
    )
    values = problem.structure_values(posterior.samples)
    at_best = structure.floor_modes(problem.structure_values(best[None]), modes)
    return Findings(
        fit=checked.fit,
        plain=plain,
        widened=checked.widened,
        identified=identified,
        shapes=_mode_shapes(problem, posterior, modes, seed),
        storey_stiffness=storey_stiffness_with(
            structure, values, reported.stiffness / plain.stiffness
        ),
        participating_mass=at_best.participating_mass[0],
        records=_updated_spectra(problem, best),
        sensors=[place for setup in problem.inputs.setups for place in setup.locations],
        fit_notices=fit_notices,
        identification_notices=unidentified,
        record_notices=_resolution_notices(problem, plain, posterior.weights),
        rng=np.random.default_rng(seed),
    )


def _reported_modes(problem: RecordProblem, best: np.ndarray) -> int:
    """The fitted modes, and any above them that turn out to lie in the band."""
    plan = problem.likelihood.plan
    if problem.inputs.job.analysis.modes:
        return plan.fitted
    frequency = problem.models(best[None])[0].frequency[0, : plan.reachable]
    return max(plan.fitted, int(np.sum(frequency <= problem.inputs.band[1])))


def _estimates(problem: RecordProblem, samples: np.ndarray, modes: int) -> Estimates:
    batches = []
    for first in range(0, len(samples), ROWS_AT_ONCE):
        models = problem.models(samples[first : first + ROWS_AT_ONCE])
        batches.append(problem.likelihood.modal_quantities(*models)[:, :, :modes])
    frequency, damping, force = np.concatenate(batches, axis=1)
    return Estimates(problem.stiffness_factors(samples), frequency, damping, force)


def _mode_shapes(problem: RecordProblem, posterior: Posterior, modes: int, seed: int) -> np.ndarray:
    """The 5, 50 and 95 % quantiles of the heaviest solution's shapes, each with a positive roof."""
    floors = problem.structure.floors
    weights = posterior.weights * (posterior.labels == 0)
    rows = np.random.default_rng(seed).choice(len(weights), _SHAPE_DRAWS, p=weights / weights.sum())
    solve = problem.structure.solver(floors, modes)
    shapes = solve(problem.structure_values(posterior.samples[rows])).shapes
    if floors:
        reference = shapes[0] * np.where(shapes[0, :, -1:] < 0, -1, 1)
        is_reversed = np.sum(shapes * reference, axis=2, keepdims=True) < 0
        shapes = shapes * np.where(is_reversed, -1, 1)
    return np.quantile(shapes, [0.05, 0.5, 0.95], axis=0)


def _updated_spectra(problem: RecordProblem, best: np.ndarray) -> tuple[RecordSpectra, ...]:
    likelihood = problem.likelihood
    by_record = likelihood.dynamics(*problem.models(best[None]))
    records = []
    for setup, view, dynamics in zip(
        problem.inputs.setups, likelihood.views, by_record, strict=True
    ):
        covariance, transfer = view.likelihood.expectation(dynamics)
        driven = 0 if transfer is None else base_driven(setup.data, transfer[0])
        records.append(setup.for_the_result(updated=covariance[0] + driven))
    return tuple(records)


def _resolution_notices(
    problem: RecordProblem, plain: Estimates, weights: np.ndarray
) -> list[Notice]:
    inputs = problem.inputs
    blocks = [setup.data.block_seconds for setup in inputs.setups if not setup.data.base]
    if inputs.job.analysis.method == "paper" or not blocks:
        return []
    frequency = weighted_quantiles(plain.frequency, weights, [0.5])[0]
    damping = weighted_quantiles(plain.damping, weights, [0.5])[0]
    decay_time = 1 / (2 * np.pi * frequency * damping)
    decay_time[(frequency < inputs.band[0]) | (frequency > inputs.band[1])] = 0
    slowest = decay_time.max()
    if max(blocks) >= _FEWEST_DECAYS * slowest:
        return []
    message = (
        f"Mode {decay_time.argmax() + 1} takes about {slowest:.0f} s to decay, and the unbroken "
        f"record lasts {max(blocks):.0f} s, so its damping is rough and reads high. Record for "
        f"{_ADVISED_DECAYS * slowest / 60:.0f} minutes without gaps if damping matters."
    )
    return [Notice("short_record", message)]
