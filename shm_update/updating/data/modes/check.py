"""From the samples of a run from modes to its test of fit and its estimates."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from shm_update.models.parameters import Prior
from shm_update.updating.data.kind import Findings
from shm_update.updating.data.modes import estimates, goodness_of_fit
from shm_update.updating.data.modes.explanations import (
    layer_is_stiff,
    storey_or_soil,
    suspected_isolators,
)
from shm_update.updating.data.modes.fit import ModalFit
from shm_update.updating.data.modes.identified_storeys import judge_storeys, seen_directions
from shm_update.updating.data.modes.misfit_error import misfit_errors
from shm_update.updating.data.modes.missed_modes import missed_mode_notices
from shm_update.updating.data.modes.pairing import NO_PARTNER
from shm_update.updating.data.modes.problem import ModalProblem
from shm_update.updating.data.modes.wiring import reversed_floor_notices, turned_sensor_notices
from shm_update.updating.identifiability import judge_factors
from shm_update.updating.results.result import Estimates
from shm_update.updating.sampling.sampled import Sampled
from shm_update.updating.updated_model import storey_errors, storey_stiffness_with

_PRIOR_DRAWS = 1024  # they give a 90 % interval's width to 3 %, so that seeds seldom judge apart
_ONE_SD = [0.16, 0.5, 0.84]  # quantiles
_LEAST_PRIOR_VALUE = 0.01  # the last digit that a stored prior keeps; it must stay positive


def check_modes(problem: ModalProblem, sampled: Sampled, seed: int) -> Findings:
    inputs, structure, posterior = problem.inputs, problem.structure, sampled.posterior
    rng = np.random.default_rng([seed, 2])
    values = problem.structure_values(posterior.samples)
    fit, modes = _correlated(problem, sampled)
    damping_of_prior = inputs.job.priors.damping[0].quantile(rng.random(modes.frequency.shape))
    plain = Estimates(
        stiffness=structure.stiffness_factors(values),
        frequency=estimates.with_model_error(modes.frequency, fit, seed),
        damping=estimates.damping_draws(fit.measured, fit.partner, damping_of_prior, rng),
        force_psd=np.full(modes.frequency.shape, np.nan),
    )
    error = storey_errors(structure, len(values), seed)
    error *= misfit_errors(structure, fit, len(values), rng)
    stiffness = storey_stiffness_with(structure, values, error)
    is_misnamed = False
    if stiffness is not None:
        outline, weights = structure.outline, posterior.weights
        fit = replace(
            fit,
            storey_or_soil=storey_or_soil(stiffness, structure.on_soil(values), weights, outline),
            suspected_isolators=suspected_isolators(fit.forms, stiffness, weights, outline),
        )
        is_misnamed = layer_is_stiff(stiffness, weights, outline)
    of_prior = problem.transform.to_parameters(
        rng.standard_normal((_PRIOR_DRAWS, len(problem.names)))
    )
    if structure.outline.derived_factors:
        identified, unidentified = judge_storeys(problem, posterior, of_prior, fit)
    else:
        has_all = np.sum(fit.partner >= 0) == inputs.structure.mode_count
        more_modes = None if has_all else "measure more modes"
        identified, unidentified = judge_factors(
            problem, plain.stiffness, posterior.weights, "The modes say", more_modes
        )
    return Findings(
        fit=fit,
        plain=plain,
        identified=identified,
        shapes=estimates.along_main_directions(structure, fit.floor_shapes),
        storey_stiffness=stiffness,
        participating_mass=modes.participating_mass,
        records=tuple(setup.for_the_result() for setup in inputs.setups),
        sensors=[place for _, place in fit.sensors],
        factor_priors=_derived_priors(problem, of_prior),
        fit_notices=[
            *turned_sensor_notices(problem, sampled.best),
            *reversed_floor_notices(problem, sampled.best, fits=not fit.failed),
            *missed_mode_notices(fit, structure, inputs.job.analysis.drop),
            *goodness_of_fit.correlation_notices(fit),
            *goodness_of_fit.explanation_notices(fit, structure.outline),
            *goodness_of_fit.misnamed_notices(fit, structure.outline, is_misnamed),
        ],
        identification_notices=unidentified,
        rng=rng,
    )


def _correlated(problem: ModalProblem, sampled: Sampled) -> tuple[ModalFit, estimates.ModelModes]:
    posterior, likelihood = sampled.posterior, problem.likelihood
    leading = posterior.weights * (posterior.labels == 0)
    pairs = estimates.correlate(problem, sampled.best, posterior.samples, leading)
    modes = estimates.model_modes(problem, sampled.best, posterior.samples, leading, pairs.partner)
    # NO_PARTNER is −1, so it picks the last entry.
    place_in_result = np.append(np.argsort(modes.order), NO_PARTNER)
    at_best, nuisance = problem.models(sampled.best[None])
    errors = likelihood.discrepancy.errors(at_best)
    fit = ModalFit(
        measured=likelihood.measured,
        bases=problem.inputs.bases,
        partner=place_in_result[pairs.partner],
        frequency=pairs.frequency,
        mac=pairs.mac,
        shapes=pairs.shapes,
        floor_shapes=modes.floor_shapes,
        frequency_error=errors.frequency,
        shape_error=errors.shape,
        p_value=likelihood.residuals(at_best, nuisance)[0].p_value,
        forms=sampled.forms,
        seen_directions=seen_directions(problem.structure.directions, likelihood.locations),
    )
    return fit, modes


def _derived_priors(problem: ModalProblem, of_prior: np.ndarray) -> dict[str, Prior]:
    """A factor that follows from other parameters gets a lognormal like its prior's samples."""
    outline = problem.structure.outline
    if not outline.derived_factors:
        return {}
    low, median, high = np.quantile(np.abs(problem.stiffness_factors(of_prior)), _ONE_SD, axis=0)
    lognormals = np.round([median, np.log(high / low) / 2], 2).clip(_LEAST_PRIOR_VALUE).T.tolist()
    return {
        f"stiffness {outline.factor_names[factor]}": Prior(lognormal=lognormals[factor])
        for factor in sorted(outline.derived_factors)
    }
