"""A job's earthquake record, read and checked against its structure."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress

import numpy as np

from shm_update.jobs.errors import blaming
from shm_update.jobs.quake import QuakeSpec
from shm_update.jobs.spec import Job
from shm_update.jobs.vertical import horizontal_record
from shm_update.messages import InputError, joined
from shm_update.models import Structure
from shm_update.notices import Notice
from shm_update.records import Record, RecordSpec, load_record
from shm_update.records.spec import channel_locations
from shm_update.studies.earthquake import signal_checks
from shm_update.studies.earthquake.instrumented import Instrumented, instrumented, storey_heights
from shm_update.studies.earthquake.shaking import Shaking, shaking_of

_FEWEST_SAMPLES = 128  # a few seconds at a usual rate; fewer leave too few lines for any check


@dataclass(frozen=True)
class Event:
    settings: QuakeSpec
    building: Instrumented
    heights: np.ndarray
    shaking: Shaking
    files: dict[str, str]  # name: SHA-256
    notices: tuple[Notice, ...]


def read_event(job: Job, structure: Structure) -> Event:
    if len(job.records) != 1:
        raise InputError(
            f"the job has {len(job.records)} [[records]] tables, and an earthquake is one record",
            "Put all of the event's channels in one table. Each channel may name its own `file`.",
            code="bad_value" if job.records else "missing_key",
        )
    with blaming(job, "records[1]"):
        spec, vertical = horizontal_record(job.records[0])
        building, used, unseen = instrumented(structure, channel_locations(spec.channels))
    settings = job.quake or QuakeSpec()
    heights = storey_heights(structure, settings.height)
    with blaming(job, "records[1]"):
        record = load_record(spec).unmasked()
        if working := _without_stopped_channels(spec, record):
            spec, record = working
            building, used, unseen = instrumented(structure, channel_locations(spec.channels))
        shaking, read = shaking_of(record, used, building.influence, building.on_base)
        samples = shaking.acceleration.shape[1]
        if samples < _FEWEST_SAMPLES:
            raise InputError(
                f"the record has only {samples} samples without a gap",
                "Give the whole earthquake: check `start` and `end`.",
            )
        signal_checks.refuse_silent_channels(shaking)
        signal_checks.refuse_displacement_as_base(shaking)
    shaking, out_of_step = signal_checks.in_step(shaking, record.may_be_shifted)
    notices = (*signal_checks.sample_notices(record), *out_of_step, *unseen, *vertical, *read)
    files = {source.file: source.sha256 for source in record.sources}
    return Event(settings, building, heights, shaking, files, notices)


def _without_stopped_channels(spec: RecordSpec, record: Record) -> tuple[RecordSpec, Record] | None:
    """The peak may fall where a floor's channel has stopped, so it goes, and not that time.

    None if none has, or if the others would not measure its direction above the base.
    """
    has_stopped = record.idle > 0
    stopped = channel_locations(list(compress(spec.channels, has_stopped)))
    working = list(compress(spec.channels, ~has_stopped))
    axes = {(channel.azimuth or 0) % 180 for channel in working if channel.floor != 0}
    if not stopped or any(at.is_base or (at.azimuth or 0) % 180 not in axes for at in stopped):
        return None
    spec = spec.model_copy(update={"channels": working})
    names = joined(map(repr, compress(record.names, has_stopped)))
    message = (
        f"Channel {names} stands still or shows only noise for part of the record, and was left "
        "out, so that the whole earthquake could be used. Check the sensor."
    )
    notice = Notice("stopped_channel", message, spares=("stiffness", "modes", "drift"))
    return spec, load_record(spec).unmasked().warned([notice])
