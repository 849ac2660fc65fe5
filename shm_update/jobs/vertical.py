"""Vertical channels, which a model's floors cannot read, and the modes that only they show."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from shm_update.jobs.job_modes import JobModes, with_shapes_at
from shm_update.messages import InputError, joined
from shm_update.modal.floor_motion import is_vertical_only
from shm_update.modal.measured import MeasuredModes
from shm_update.notices import Notice
from shm_update.records import ChannelSpec, RecordSpec
from shm_update.records.location import Location

_MOST_NAMED = 6  # channels or modes in a message


def horizontal_places(places: Iterable[Location]) -> tuple[Location, ...]:
    return tuple(place for place in places if not place.vertical)


def horizontal_record(spec: RecordSpec) -> tuple[RecordSpec, list[Notice]]:
    """Without its vertical channels, and with a warning if it had any."""
    channels = [channel for channel in spec.channels if not channel.vertical]
    if len(channels) == len(spec.channels):
        return spec, []
    if not channels:
        raise _all_vertical()
    return spec.model_copy(update={"channels": channels}), [_left_out(_labels(spec.channels))]


def horizontal_modes(modes: MeasuredModes) -> tuple[MeasuredModes, list[Notice]]:
    """Without the vertical channels, and without the modes that the others hardly show."""
    is_vertical = np.array([bool(place and place.vertical) for place in modes.locations])
    if not is_vertical.any():
        return modes, []
    is_left_out = is_vertical_only(modes)
    if is_vertical.all() or (len(modes) and is_left_out.all()):
        raise _all_vertical()
    names = [repr(modes.channels[channel]) for channel in np.flatnonzero(is_vertical)]
    notice = _left_out(names, modes.frequency[is_left_out].tolist())
    return at_horizontal_channels(modes.only(np.flatnonzero(~is_left_out))), [notice]


def at_horizontal_channels(modes: MeasuredModes) -> MeasuredModes:
    kept = [at for at, place in enumerate(modes.locations) if not (place and place.vertical)]
    if len(kept) == len(modes.locations):
        return modes
    return replace(
        with_shapes_at(modes, kept, np.ones(len(kept))),
        channels=tuple(modes.channels[channel] for channel in kept),
        locations=tuple(modes.locations[channel] for channel in kept),
    )


def horizontal_survey(identified: JobModes) -> JobModes:
    """For a model. Its `setups` stay as they were identified."""
    modes, notices = horizontal_modes(identified.modes)
    bases = horizontal_places(identified.bases)
    if not notices and bases != identified.bases:
        notices = [_left_out([str(place) for place in identified.bases if place.vertical])]
    return replace(identified, modes=modes, bases=bases, notices=(*identified.notices, *notices))


def of_watching(spec: RecordSpec) -> list[Notice]:
    """For a monitor, which needs its model only to name a storey."""
    if not (labels := _labels(spec.channels)):
        return []
    message = (
        f"The model's floors have no vertical motion. So {joined(labels, _MOST_NAMED)}, and any "
        "mode that is only vertical, are tracked, but left out in naming a storey."
    )
    return [Notice("vertical_channels", message)]


def _labels(channels: Sequence[ChannelSpec]) -> list[str]:
    return [
        f"{channel.name or channel.column!r} ({channel.location})"
        for channel in channels
        if channel.vertical
    ]


def _left_out(channels: Sequence[str], frequencies: Sequence[float] = ()) -> Notice:
    message = (
        "The model's floors have no vertical motion, so it leaves out the vertical channels: "
        f"{joined(channels, _MOST_NAMED)}. "
    )
    if frequencies:
        listed = joined([f"{frequency:.4g} Hz" for frequency in frequencies], _MOST_NAMED)
        message += f"It also leaves out the modes that are only vertical: {listed}. "
    message += "`modes` uses them, and an OpenSees model can read them at a `node`."
    return Notice("vertical_channels", message)


def _all_vertical() -> InputError:
    return InputError(
        "all the motion that was measured is vertical, and the model's floors have none",
        "Add horizontal channels, or look at these with `shm-update modes`.",
        code="bad_channel",
    )
