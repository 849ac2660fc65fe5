"""Draws of the building's model: updated from the event, or from an earlier run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from shm_update.execution.tasks import available_cores
from shm_update.jobs.spec import Job
from shm_update.messages import InputError, Progress, joined
from shm_update.notices import Notice
from shm_update.studies.earthquake.event import Event
from shm_update.studies.earthquake.instrumented import base_location
from shm_update.studies.earthquake.smoother import ModalModel
from shm_update.updating.data.modes.inputs import read_modal_inputs
from shm_update.updating.data.modes.problem import ModalProblem
from shm_update.updating.data.modes.sampling import sample_modal
from shm_update.updating.data.spectra.inputs import structure_priors
from shm_update.updating.results.draws import parameter_values
from shm_update.updating.results.storage import load_result

DRAWS = 40
# Few draws are wanted, and no evidence. But few modes leave the building's form open, and then the
# sampler must visit each form.
_MANY_MODES, _CALLS_IF_MANY, _CALLS_IF_FEW = 9, 20_000, 300_000


@dataclass(frozen=True)
class ModelDraws:
    models: Sequence[ModalModel]  # the likeliest first
    source: str  # in words
    notices: tuple[Notice, ...] = ()


def draw_models(
    job: Job, event: Event, seed: int, workers: int | None, progress: Progress
) -> ModelDraws:
    if event.settings.run:
        return _from_a_run(event.settings.run, event, seed)
    try:
        inputs = read_modal_inputs(job.changed(records=[_as_record(event)]), progress)
    except InputError as error:
        if not (error.place or "").startswith("records"):
            raise
        return _not_updated(job, event, error.cause.partition(":")[0], seed)
    calls = _CALLS_IF_MANY if len(inputs.measured) >= _MANY_MODES else _CALLS_IF_FEW
    brief = inputs.job.changed(sampler={"max_calls": job.sampler.max_calls or calls})
    with ModalProblem(replace(inputs, job=brief), workers or available_cores()) as problem:
        sampled = sample_modal(problem, seed, progress)
        drawn = sampled.posterior.resample(DRAWS - 1, seed=seed)
        values = problem.split(np.vstack([sampled.best, drawn]))[0]
    modes = joined(f"{frequency:.3g}" for frequency in inputs.measured.frequency)
    source = f"Updated from the modes that this event shows, at {modes} Hz."
    return ModelDraws(event.building.models(values), source)


def _from_a_run(folder: Path, event: Event, seed: int) -> ModelDraws:
    result, structure = load_result(folder), event.building.structure
    if result.building.fingerprint != structure.fingerprint():
        raise InputError(
            f"the run in {folder.name!r} is of another structure than this job's",
            "Copy that run's [structure] into this job, or remove `run`.",
            place="quake.run",
        )
    posterior = result.posterior
    leading = (posterior.labels == 0) & (posterior.weights > 0)
    best = np.where(leading, posterior.log_likelihoods, -np.inf).argmax()
    drawn = np.random.default_rng(seed).choice(len(leading), DRAWS - 1, p=posterior.weights)
    values = parameter_values(result, structure)[[best, *drawn]]
    notices = tuple(
        notice.prefixed("In the earlier run: ")
        for notice in result.warnings
        if notice.code in (*result.doubts, "model_misfit")
    )
    source = f"From the earlier run {folder.name!r}, tuned to this event's frequencies."
    return ModelDraws(event.building.models(values), source, notices)


def _not_updated(job: Job, event: Event, cause: str, seed: int) -> ModelDraws:
    priors = structure_priors(job, event.building.structure)
    shares = np.random.default_rng(seed).uniform(0.01, 0.99, (len(priors), DRAWS))
    shares[:, 0] = 0.5
    values = np.column_stack(
        [prior.quantile(own) for prior, own in zip(priors, shares, strict=True)]
    )
    message = (
        f"The model could not be updated from this event: {cause}. It was only tuned to the "
        "event's first frequencies, so the intervals between sensors are wide. An earlier run on "
        "an ambient record, named as `run` in [quake], narrows them."
    )
    source = "Not updated: as the job describes it, tuned to this event's frequencies."
    return ModelDraws(event.building.models(values), source, (Notice("not_updated", message),))


def _as_record(event: Event) -> dict[str, Any]:
    """The channels as they were mended, with the base as one channel in each direction."""
    building, shaking = event.building, event.shaking
    places = [each for each in building.locations if not each.is_base]
    places += map(base_location, building.directions)
    return {
        "data": np.vstack([shaking.acceleration[~shaking.on_base], shaking.ground]).T,
        "sampling_rate": shaking.rate,
        "unit": "m/s2",
        "channels": [
            {"column": column} | place.as_keys() for column, place in enumerate(places, 1)
        ],
    }
