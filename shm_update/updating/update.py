"""A job, run to its result: prepare, search, sample, check, conclude."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from threadpoolctl import threadpool_limits

from shm_update.execution.tasks import available_cores
from shm_update.jobs.spec import Job
from shm_update.messages import Progress, silent
from shm_update.updating import identifiability
from shm_update.updating.data.better_model import with_better_model
from shm_update.updating.data.choice import kind_of, read_inputs
from shm_update.updating.data.kind import Findings
from shm_update.updating.inputs import Inputs
from shm_update.updating.problem import Problem
from shm_update.updating.results.provenance import provenance
from shm_update.updating.results.result import RunResult, StructureRecord
from shm_update.updating.sampling.entry import sample
from shm_update.updating.sampling.sampled import Sampled
from shm_update.updating.search.entry import find_peaks
from shm_update.updating.updated_model import UpdatedModel

_DRAWS_TO_VERIFY = 10  # each solves the full model, which can take seconds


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
        inputs = read_inputs(job, progress)
        with prepare(inputs, workers, checkpoint, progress) as prepared:
            problem, sampled = search_and_sample(prepared, seed, checkpoint, progress)
            findings = kind_of(inputs.job).check(problem, sampled, seed, progress)
            return _conclude(problem, sampled, findings, seed, started)


@contextmanager
def updated_model(
    inputs: Inputs, seed: int, workers: int | None, progress: Progress
) -> Iterator[UpdatedModel]:
    """The same run up to its samples, for a study that needs draws of the model and no report."""
    with prepare(inputs, workers, None, progress) as prepared:
        problem, sampled = search_and_sample(prepared, seed, None, progress)
        yield UpdatedModel.of_samples(problem, sampled, seed)


@contextmanager
def prepare(
    inputs: Inputs, workers: int | None, checkpoint: Path | None, progress: Progress
) -> Iterator[Problem]:
    """Closes the inputs' structure on leaving."""
    kind = kind_of(inputs.job)
    progress("Preparing the model", None)
    with closing(inputs.structure), kind.problem(inputs, workers or available_cores()) as problem:
        yield kind.ready(problem, checkpoint, progress)


def search_and_sample(
    problem: Problem, seed: int, checkpoint: Path | None = None, progress: Progress = silent
) -> tuple[Problem, Sampled]:
    """The problem as the search left it, and its samples."""
    job = problem.inputs.job
    kind = kind_of(job)
    search, max_calls = None, job.sampler.max_calls
    if (job.sampler.method or job.analysis.method) == "calibrated":
        problem, search = kind.after_search(problem, find_peaks(problem, seed, progress))
        max_calls = kind.budget(problem, search, progress)
    return problem, sample(problem, search, max_calls, seed, checkpoint, progress)


def _conclude(
    problem: Problem, sampled: Sampled, findings: Findings, seed: int, started: float
) -> RunResult:
    inputs, structure, posterior = problem.inputs, problem.structure, sampled.posterior
    rows = findings.rng.choice(len(posterior.weights), _DRAWS_TO_VERIFY, p=posterior.weights)
    model_check, model_notices = structure.verify(
        problem.structure_values(posterior.samples[rows]), findings.plain.frequency.shape[1]
    )
    warnings = [
        # The sampler's warning of several solutions is reworded for an engineer below.
        *(notice for notice in posterior.warnings if notice.code != "multiple_solutions"),
        *findings.fit_notices,
        *identifiability.solution_notices(posterior),
        *findings.identification_notices,
        *identifiability.bound_notices(problem, posterior),
        *model_notices,
        *inputs.notices,
        *findings.record_notices,
    ]
    priors = findings.factor_priors | problem.unknowns
    return RunResult(
        job=inputs.job.model_dump(mode="json", exclude_none=True),
        band=inputs.band,
        building=StructureRecord.of(structure, findings.sensors, inputs.nominal_frequency),
        records=findings.records,
        posterior=posterior,
        priors={
            name: prior.model_dump(mode="json", exclude_none=True) for name, prior in priors.items()
        },
        plain=findings.plain,
        widened=findings.widened,
        identified=findings.identified,
        shapes=findings.shapes,
        fit=findings.fit,
        warnings=with_better_model(warnings, inputs.job),
        provenance=provenance(inputs, seed, started, model_check),
        storey_stiffness=findings.storey_stiffness,
        participating_mass=findings.participating_mass,
    )
