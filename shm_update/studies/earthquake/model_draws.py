"""Draws of the building's model: updated from the event, or from an earlier run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from shm_update.jobs.spec import Job
from shm_update.messages import InputError, Progress, joined
from shm_update.notices import Notice
from shm_update.studies.earthquake.bearings import with_the_events_bearings
from shm_update.studies.earthquake.event import Event
from shm_update.studies.earthquake.instrumented import base_location
from shm_update.studies.earthquake.since_the_run import fall_since_the_run
from shm_update.studies.earthquake.smoother import ModalModel
from shm_update.updating.data.choice import read_as_modes
from shm_update.updating.results.storage import load_result
from shm_update.updating.update import updated_model
from shm_update.updating.updated_model import UpdatedModel

DRAWS = 40  # each takes a pass of the smoother over the whole record
# The sampler's budget is small, since few draws are wanted and no evidence. All are judgements.
_MANY_MODES = 9  # about three in each direction, which settle the building's form
_CALLS_IF_MANY = 20_000  # the sampler then has one form to visit
_CALLS_IF_FEW = 300_000  # the form is open, and the sampler must visit each
# A fall of the storeys' frequencies that outdates a run. Both are judgements.
_OUTDATED = 0.2  # strong shaking alone seldom gives more
_OUTDATED_ON_ISOLATORS = 0.1  # the storeys are shaken little there, and so should soften little
# A run's warnings that bear on the drift, besides its doubts.
_PASSED_ON = ("model_misfit", "isolation_suspected", "basements_suspected")


@dataclass(frozen=True)
class ModelDraws:
    models: Sequence[ModalModel]  # the likeliest first
    source: str  # in words
    notices: tuple[Notice, ...] = ()
    fall_since_the_run: float = 0.0  # of the storeys' frequencies, as a share
    measured: tuple[float, ...] = ()  # Hz: the event's modes, if the models were updated from them


def draw_models(
    job: Job, event: Event, seed: int, workers: int | None, progress: Progress
) -> ModelDraws:
    if not event.settings.run:
        return _from_the_event(job, event, seed, workers, progress)
    of_run = _from_a_run(event.settings.run, event, seed)
    fall = of_run.fall_since_the_run
    is_isolated = event.building.structure.outline.isolation
    if fall < (_OUTDATED_ON_ISOLATORS if is_isolated else _OUTDATED):
        return of_run
    of_event = _from_the_event(job, event, seed, workers, progress)
    notices = (*of_event.notices, *of_run.notices)
    if any(notice.code == "isolation_suspected" for notice in of_run.notices):
        return replace(of_event, notices=notices)  # bearings soften so, with no damage
    message = (
        f"The storeys' frequencies were about {100 * fall:.0f} % lower in this event than in the "
        "earlier run, so a storey may have been damaged, in the event or before it. The run's "
        "model cannot show which, and was not used. The intervals are widened. Compare a new "
        "ambient record with that run, with `damage`."
    )
    notices = (Notice("softer_than_run", message), *notices)
    return replace(of_event, notices=notices, fall_since_the_run=fall)


def _from_the_event(
    job: Job, event: Event, seed: int, workers: int | None, progress: Progress
) -> ModelDraws:
    of_event = job.changed(records=[_as_record(event)])
    try:
        inputs = read_as_modes(of_event, progress)
    except InputError as error:
        is_of_the_record = (error.place or "").startswith("records")
        if not is_of_the_record:
            raise
        return _not_updated(job, event, error.cause, seed)
    calls = _CALLS_IF_MANY if len(inputs.measured) >= _MANY_MODES else _CALLS_IF_FEW
    brief = inputs.job.changed(sampler={"max_calls": job.sampler.max_calls or calls})
    with updated_model(replace(inputs, job=brief), seed, workers, progress) as model:
        models = event.building.models(_draws_in_the_event(model, event, seed))
    measured = tuple(inputs.measured.frequency.tolist())
    modes = joined(f"{frequency:.3g}" for frequency in measured)
    source = f"Updated from the modes that this event shows, at {modes} Hz."
    return ModelDraws(models, source, measured=measured)


def _from_a_run(folder: Path, event: Event, seed: int) -> ModelDraws:
    result, structure = load_result(folder), event.building.structure
    if result.building.fingerprint != structure.fingerprint():
        raise InputError(
            f"the run in {folder.name!r} is of another structure than this job's",
            "Copy that run's [structure] into this job, or remove `run`.",
            place="quake.run",
            code="bad_value",
        )
    notices = tuple(
        notice.prefixed("In the earlier run: ")
        for notice in result.warnings
        if notice.code in (*result.doubts, *_PASSED_ON)
    )
    source = f"From the earlier run {folder.name!r}, tuned to this event's frequencies."
    draws = _draws_in_the_event(UpdatedModel.of_result(result, structure), event, seed)
    models = event.building.models(draws)
    return ModelDraws(models, source, notices, fall_since_the_run(draws, models[0], event))


def _not_updated(job: Job, event: Event, cause: str, seed: int) -> ModelDraws:
    of_prior = UpdatedModel.of_prior(job, event.building.structure, DRAWS - 1, seed)
    draws = with_the_events_bearings(of_prior.led_by_the_best(), event)
    message = (
        f"The model could not be updated from this event: {cause}. It was only tuned to the "
        "event's first frequencies, so the intervals between sensors are wide. An earlier run on "
        "an ambient record, named as `run` in [quake], narrows them."
    )
    source = "Not updated: as the job describes it, tuned to this event's frequencies."
    return ModelDraws(event.building.models(draws), source, (Notice("not_updated", message),))


def _draws_in_the_event(model: UpdatedModel, event: Event, seed: int) -> UpdatedModel:
    """The best fit first, and all with the bearings as the event found them."""
    draws = model.draw(DRAWS - 1, np.random.default_rng(seed))
    return with_the_events_bearings(draws.led_by_the_best(), event)


def _as_record(event: Event) -> dict[str, Any]:
    """The channels as they were mended, with the base as one channel in each direction."""
    building, shaking = event.building, event.shaking
    places = [place for place in building.locations if not place.is_base]
    places += map(base_location, building.directions)
    return {
        "data": np.vstack([shaking.acceleration[~shaking.on_base], shaking.ground]).T,
        "sampling_rate": shaking.rate,
        "unit": "m/s2",
        "channels": [
            {"column": column} | place.as_keys() for column, place in enumerate(places, 1)
        ],
    }
