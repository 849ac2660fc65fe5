"""Subset simulation of a whole posterior, which any known peaks only guide."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from shm_update.inference import LocalFit, subset_simulation
from shm_update.messages import InputError, Progress
from shm_update.notices import Notice
from shm_update.updating.problem import Problem
from shm_update.updating.sampling.sampled import FormWeight, Sampled, best_row
from shm_update.updating.search.multistart import CLEAR_MISFIT, has_a_sensor_for_each_factor
from shm_update.updating.search.peaks import Search
from shm_update.updating.search.ridge import rough_samples

_NO_SEARCH = Search([], calls=0, is_sure=True)


def sample_whole(
    problem: Problem,
    search: Search | None,
    max_calls: int | None,
    seed: int,
    checkpoint: Path | None,
    checkpoint_key: str,
    progress: Progress,
) -> Sampled:
    job = problem.inputs.job
    method = job.sampler.method or job.analysis.method
    form, *other_forms = problem.structure.forms
    if other_forms:
        remedy = "Leave `method` out, or give `system` and `foundation` in [structure]."
        raise InputError(f"the method {method!r} cannot weigh several forms", remedy, job.file)
    search = search or _NO_SEARCH
    posterior = subset_simulation(
        problem.log_likelihood,
        problem.priors,
        seed=seed,
        method=method,
        samples_per_level=job.sampler.samples_per_level,
        level_probability=job.sampler.level_probability,
        max_calls=max_calls,
        extra_samples=job.sampler.extra_samples,
        local_fits=[LocalFit(peak.point, np.linalg.inv(peak.precision)) for peak in search.peaks],
        fits_are_complete=search.has_every_rival,
        light=_needs_little_effort(problem, search),
        rough_samples=rough_samples(problem, search.peaks, max_calls or np.inf, seed, progress),
        solution_parameters=problem.structure_columns.tolist() or None,
        names=problem.names,
        checkpoint=checkpoint,
        checkpoint_key=checkpoint_key,
        progress=progress,
    )
    posterior = replace(
        posterior,
        diagnostics=posterior.diagnostics | {"search_calls": search.calls},
        warnings=(*_for_a_job(posterior.warnings, max_calls), *_search_notices(search)),
    )
    weight = FormWeight(form.choices, 1.0, posterior.log_evidence)
    return Sampled(posterior, (weight,), posterior.samples[best_row(posterior)])


def _needs_little_effort(problem: Problem, search: Search) -> bool:
    """With a sensor for each factor, the search's best peak has no hidden rivals. If it does not
    fit, its samples are widened far beyond what more of them would mend."""
    if not (search.peaks and search.is_complete and has_a_sensor_for_each_factor(problem)):
        return False
    is_tested = problem.inputs.job.analysis.method == "calibrated"
    return is_tested and problem.surface().p_value(search.peaks[0].point) < CLEAR_MISFIT


def _for_a_job(notices: Sequence[Notice], max_calls: int | None) -> list[Notice]:
    """The sampler's advice, with where a job follows it, and the budget that it may not state."""
    budget = f", where `max_calls` was {max_calls:,} for this run" if max_calls else ""
    return [
        replace(notice, message=f"{notice.message} The sampler is set in [sampler]{budget}.")
        if notice.code in ("not_converged", "unfinished")
        else notice
        for notice in notices
    ]


def _search_notices(search: Search) -> list[Notice]:
    if search.is_complete:
        return []
    if search.is_sure:
        why = "they are very many, or a mode is too weak in the record to be placed"
    else:
        why = "its starts led to different ones, and none fits the record"
    message = (
        f"The search cannot be sure that it found every solution: {why}. "
        "Another may fit as well or better. Run the job with another --seed and compare; more "
        "sensors, or a narrower stiffness prior, would settle it."
    )
    return [Notice("search_incomplete", message)]
