"""A job, run to its result."""

from __future__ import annotations

import hashlib
import json
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from shm_update.execution.tasks import available_cores
from shm_update.inference import LocalFit, Posterior, subset_simulation
from shm_update.jobs.spec import Job
from shm_update.messages import InputError, Progress, silent
from shm_update.updating.data.choice import with_chosen_data
from shm_update.updating.data.modes.conclusion import update_from_modes
from shm_update.updating.data.spectra import estimates
from shm_update.updating.data.spectra.budget import announce_time, planned_calls
from shm_update.updating.data.spectra.goodness_of_fit import judge_fit
from shm_update.updating.data.spectra.inputs import Inputs, read_inputs
from shm_update.updating.data.spectra.problem import RecordProblem
from shm_update.updating.model_check import identifiability
from shm_update.updating.model_check.better_model import with_better_model
from shm_update.updating.results.provenance import provenance
from shm_update.updating.results.result import RecordSurvey, RunResult, StructureRecord
from shm_update.updating.search.multistart import Search
from shm_update.updating.search.ridge import rough_samples

_DRAWS_TO_VERIFY = 10


def update(
    job: Job,
    seed: int,
    workers: int | None = None,
    checkpoint: Path | None = None,
    progress: Progress = silent,
) -> RunResult:
    """Writes nothing but the checkpoint, which the caller removes once the result is stored."""
    started = time.perf_counter()
    # A threaded BLAS rounds differently with its number of threads.
    with threadpool_limits(1):
        job, built = with_chosen_data(job, progress)
        if job.data == "modes":
            return update_from_modes(
                job, seed, workers or available_cores(), progress, started, built
            )
        if job.structure.usual_data == "modes":
            raise InputError(
                "the built-in building has too many unknowns to be updated from spectra",
                "Remove `data` from [analysis], so that it is updated from its modes.",
                job.file,
                "analysis.data",
            )
        inputs = read_inputs(job, progress, built=built)
        progress("Preparing the model", None)
        with RecordProblem(inputs, workers or available_cores()) as problem:
            announce_time(problem, job.sampler.max_calls, progress)
            problem, posterior = sample(problem.resuming(checkpoint), seed, checkpoint, progress)
            progress("Testing the fit", None)
            return _conclude(problem, posterior, seed, started)


def survey(job: Job, progress: Progress = silent) -> RecordSurvey:
    """Check the records and estimate their spectra; no sampling."""
    inputs = read_inputs(job, progress, whole_spectrum=True)
    inputs.structure.close()
    return RecordSurvey(
        title=job.title,
        band=inputs.band,
        exclude=tuple(job.analysis.exclude),
        nominal_frequency=inputs.nominal_frequency,
        records=tuple(map(estimates.record_spectra, inputs.setups)),
        files=inputs.files,
        warnings=inputs.notices,
        account=inputs.account,
    )


def sample(
    problem: RecordProblem, seed: int, checkpoint: Path | None = None, progress: Progress = silent
) -> tuple[RecordProblem, Posterior]:
    """The posterior, and the problem as the search left it."""
    job = problem.inputs.job
    method = job.sampler.method or job.analysis.method
    search, max_calls, rough = Search([], calls=0, is_sure=True), job.sampler.max_calls, None
    if method == "calibrated":
        problem, search = problem.searched(seed, progress)
        max_calls = planned_calls(problem, search, progress)
        rough = rough_samples(problem, search.peaks, max_calls, seed, progress)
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
        rough_samples=rough,
        solution_parameters=problem.structure_columns.tolist() or None,
        names=problem.names,
        checkpoint=checkpoint,
        checkpoint_key=_key(problem.inputs),
        progress=progress,
    )
    diagnostics = posterior.diagnostics | {"search_calls": search.calls}
    warnings = (*posterior.warnings, *search.notices)
    return problem, replace(posterior, diagnostics=diagnostics, warnings=warnings)


def _key(inputs: Inputs) -> str:
    """Changes with the job and its files, but not with a release that adds a key to jobs."""
    tables = inputs.job.model_dump(
        mode="json", include={"analysis", "priors", "sampler"}, exclude_defaults=True
    )
    # The spectra stand for the records' settings, and stay the same if the folder is moved.
    spectra = [
        [list(map(str, s.locations)), f"{np.log(s.data.psd).sum():.9g}"] for s in inputs.setups
    ]
    described = [tables, sorted(inputs.files.values()), spectra, inputs.structure.fingerprint()]
    return hashlib.sha256(json.dumps(described, sort_keys=True).encode()).hexdigest()


def _conclude(problem: RecordProblem, posterior: Posterior, seed: int, started: float) -> RunResult:
    inputs, structure, weights = problem.inputs, problem.structure, posterior.weights
    leading = (posterior.labels == 0) & (weights > 0)
    best = posterior.samples[np.where(leading, posterior.log_likelihoods, -np.inf).argmax()]
    modes = estimates.reported_modes(problem, best)
    plain = estimates.estimate(problem, posterior.samples, modes)
    checked = None
    if inputs.job.analysis.method == "calibrated":
        point = problem.transform.to_normal(best[None])[0]
        checked = judge_fit(problem, point, plain, weights, seed)
    widened = checked.widened if checked else None
    identified = identifiability.identified_factors(
        inputs.structure_priors, (widened or plain).stiffness, weights
    )
    draws = np.random.default_rng(seed).choice(len(weights), _DRAWS_TO_VERIFY, p=weights)
    model_check, model_notices = structure.verify(problem.split(posterior.samples[draws])[0], modes)
    warnings = [
        *(notice for notice in posterior.warnings if notice.code != "multiple_solutions"),
        *(checked.notices if checked else ()),
        *identifiability.solution_notices(posterior),
        *identifiability.identification_notices(problem, identified),
        *identifiability.bound_notices(problem, posterior),
        *model_notices,
        *inputs.notices,
        *identifiability.resolution_notices(problem, plain, weights),
    ]
    sensors = [place for setup in inputs.setups for place in setup.locations]
    return RunResult(
        job=inputs.job.model_dump(mode="json", exclude_none=True),
        band=inputs.band,
        building=StructureRecord.of(structure, sensors, inputs.nominal_frequency),
        records=estimates.updated_spectra(problem, best),
        posterior=posterior,
        priors={
            name: prior.model_dump(mode="json", exclude_none=True)
            for name, prior in problem.unknowns.items()
        },
        plain=plain,
        widened=widened,
        identified=identified,
        shapes=estimates.mode_shapes(problem, posterior, modes, seed),
        fit=checked.test if checked else None,
        warnings=with_better_model(warnings, inputs.job),
        provenance=provenance(inputs.job, seed, started, inputs.files, model_check),
        storey_stiffness=estimates.storey_stiffness(problem, posterior, plain, widened),
        participating_mass=estimates.participating_mass(problem, best, modes),
    )
