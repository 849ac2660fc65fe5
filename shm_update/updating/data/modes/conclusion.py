"""A job, run from its modes to its result."""

from __future__ import annotations

from typing import Any

import numpy as np

from shm_update.inference import Posterior
from shm_update.jobs.spec import Job
from shm_update.messages import Progress
from shm_update.models import Structure
from shm_update.models.parameters import Prior
from shm_update.notices import Notice
from shm_update.updating.data.modes import estimates as modal_estimates
from shm_update.updating.data.modes import goodness_of_fit as correlation
from shm_update.updating.data.modes.fit import ModalFit
from shm_update.updating.data.modes.inputs import read_modal_inputs
from shm_update.updating.data.modes.pairing import NO_PARTNER
from shm_update.updating.data.modes.problem import ModalProblem
from shm_update.updating.data.modes.sampling import Sampled, sample_modal
from shm_update.updating.data.modes.wiring import turned_sensor_notices
from shm_update.updating.data.spectra import estimates
from shm_update.updating.model_check import identifiability
from shm_update.updating.model_check.better_model import with_better_model
from shm_update.updating.results.provenance import provenance
from shm_update.updating.results.result import Estimates, RunResult, StructureRecord

_DRAWS_TO_VERIFY = 10
_PRIOR_DRAWS = 256
_STOREY_ERROR = 0.02
"""The sd of a storey's ln stiffness that no form holds, such as how a wall's own departures
differ from the frame's. Set on the buildings that benchmarks/buildings.py names for tuning."""


def update_from_modes(
    job: Job,
    seed: int,
    workers: int,
    progress: Progress,
    started: float,
    built: Structure | None = None,
) -> RunResult:
    inputs = read_modal_inputs(job, progress, built)
    progress("Preparing the model", None)
    with ModalProblem(inputs, workers) as problem:
        sampled = sample_modal(problem, seed, progress)
        progress("Comparing the modes", None)
        return _conclude(problem, sampled, seed, started)


def _conclude(problem: ModalProblem, sampled: Sampled, seed: int, started: float) -> RunResult:
    inputs, structure, posterior = problem.inputs, problem.structure, sampled.posterior
    rng, weights = np.random.default_rng([seed, 2]), posterior.weights
    values = problem.split(posterior.samples)[0]
    fit, modes = _fit(problem, sampled)
    usual = inputs.job.priors.damping[0].quantile(rng.random(modes.frequency.shape))
    plain = Estimates(
        structure.stiffness_factors(values),
        modes.frequency,
        modal_estimates.damping_draws(fit.measured, fit.partner, usual, rng),
        np.full(modes.frequency.shape, np.nan),
    )
    stiffness = structure.storey_stiffness(values)
    if stiffness is not None and problem.structure.has_own_priors:
        stiffness *= np.exp(_STOREY_ERROR * rng.standard_normal(stiffness.shape))
    prior = problem.transform.to_parameters(rng.standard_normal((_PRIOR_DRAWS, len(problem.names))))
    identified, unknown = _identified(problem, plain, posterior, fit, prior)
    draws = rng.choice(len(weights), _DRAWS_TO_VERIFY, p=weights)
    model_check, model_notices = structure.verify(values[draws], len(modes.order))
    warnings = [
        *(notice for notice in posterior.warnings if notice.code != "multiple_solutions"),
        *turned_sensor_notices(problem, sampled.best),
        *correlation.correlation_notices(fit),
        *correlation.soil_notices(structure.outline, plain.stiffness, weights, fit),
        *identifiability.solution_notices(posterior),
        *unknown,
        *model_notices,
        *inputs.job.notices,
        *inputs.notices,
    ]
    along = modal_estimates.main_direction(structure, fit.floor_shapes[1])
    shapes = fit.floor_shapes * modal_estimates.in_metres(structure)
    sensors = [*problem.likelihood.locations, *inputs.bases]
    return RunResult(
        job=inputs.job.model_dump(mode="json", exclude_none=True),
        band=inputs.band,
        building=StructureRecord.of(structure, sensors, inputs.nominal_frequency),
        records=tuple(map(estimates.record_spectra, inputs.setups)),
        posterior=posterior,
        priors=_priors(problem, prior),
        plain=plain,
        widened=None,
        identified=identified,
        shapes=shapes[:, np.arange(len(along)), 1:, along].swapaxes(0, 1),
        fit=None,
        warnings=with_better_model(warnings, inputs.job),
        provenance=provenance(inputs.job, seed, started, dict(inputs.files), model_check),
        storey_stiffness=stiffness,
        participating_mass=modes.participating_mass,
        modal=fit,
    )


def _fit(problem: ModalProblem, sampled: Sampled) -> tuple[ModalFit, modal_estimates.ModelModes]:
    posterior, likelihood = sampled.posterior, problem.likelihood
    leading = sampled.best, posterior.samples, posterior.weights * (posterior.labels == 0)
    pairs = modal_estimates.correlate(problem, *leading)
    modes = modal_estimates.model_modes(problem, *leading, pairs.partner)
    place = np.append(np.argsort(modes.order), NO_PARTNER)
    at_best = problem.models(sampled.best[None])
    errors = likelihood.discrepancy.errors(at_best[0])
    fit = ModalFit(
        likelihood.measured,
        problem.inputs.bases,
        *pairs._replace(partner=place[pairs.partner]),
        floor_shapes=modes.floor_shapes,
        frequency_error=errors.frequency,
        shape_error=errors.shape,
        p_value=likelihood.residuals(*at_best)[0].p_value,
        forms=sampled.forms,
        seen_directions=correlation.seen_directions(
            problem.structure.directions, likelihood.locations
        ),
    )
    return fit, modes


def _identified(
    problem: ModalProblem, plain: Estimates, posterior: Posterior, fit: ModalFit, prior: np.ndarray
) -> tuple[tuple[bool, ...], list[Notice]]:
    structure, weights = problem.structure, posterior.weights
    if not problem.structure.has_own_priors:
        priors = problem.inputs.structure_priors
        identified = identifiability.identified_factors(priors, plain.stiffness, weights)
        notices = identifiability.identification_notices(problem, identified)
        return identified, notices + identifiability.bound_notices(problem, posterior)
    unseen = [each.role == "unseen" for each in structure.parameters]
    after, before = (
        structure.storey_stiffness(np.where(unseen, structure.nominal, problem.split(samples)[0]))
        for samples in (posterior.samples, prior)
    )
    assert after is not None and before is not None
    outline, seen = structure.outline, fit.seen_directions
    identified = correlation.identified_storeys(outline, after, weights, before, fit)
    notices = correlation.storey_notices(outline, identified, seen)
    if "stiffness_factor" in problem.inputs.job.priors.model_fields_set:
        message = (
            "The built-in building has priors of its own, so `stiffness_factor` in [priors] was "
            "not used. Remove it; give `stiffness` in [structure] to start from a design's values."
        )
        notices.append(Notice("unused_prior", message))
    return identified, notices


def _priors(problem: ModalProblem, draws: np.ndarray) -> dict[str, dict[str, Any]]:
    """A reported factor that follows from other parameters gets a lognormal like its prior."""
    priors = problem.unknowns
    if problem.structure.has_own_priors:
        factors = np.abs(problem.stiffness_factors(draws))
        low, median, high = np.quantile(factors, [0.16, 0.5, 0.84], axis=0)
        numbers = np.round([median, np.log(high / low) / 2], 2).clip(0.01).T.tolist()
        named = zip(problem.structure.factor_names, numbers, strict=True)
        priors = {f"stiffness {name}": Prior(lognormal=own) for name, own in named} | priors
    return {name: own.model_dump(mode="json", exclude_none=True) for name, own in priors.items()}
