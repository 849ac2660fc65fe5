"""The scales that a file states, against those that the job gives."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from shm_update.messages import joined
from shm_update.notices import Finding, Notice
from shm_update.records.channels import Channel
from shm_update.records.columns import Column, StatedScale
from shm_update.units import find_motion_unit

_SAME_SCALE = 0.01  # relative; a scale is often typed to three digits
_FIRST_SAMPLES = 1000  # of which a measured value would not be a whole number every time
_MOST_NAMES = 8  # of channels that share a scale, in a message


def _may_be_raw(column: Column) -> bool:
    """Whether the file names no unit of motion, or holds whole numbers as a converter gives."""
    if not find_motion_unit(column.unit or column.default_unit or ""):
        return True
    values = column.read(0, _FIRST_SAMPLES)
    return not np.any(np.nan_to_num(values, posinf=0, neginf=0) % 1)


def _unapplied(column: Column) -> tuple[StatedScale, ...]:
    """The scales that the samples may still need."""
    if due := tuple(scale for scale in column.scales if scale.status == "due"):
        return due
    if any(scale.status == "applied" for scale in column.scales):
        return ()
    return column.scales if column.scales and _may_be_raw(column) else ()


def _apply_once(channel: Channel) -> None:
    """Undo the job's `scale` if it only repeats one that the reader has applied."""
    job_scale = abs(channel.spec.scale)
    for scale in channel.column.scales:
        if scale.status != "applied" or not scale.factor or job_scale == 1:
            continue
        if math.isclose(job_scale, abs(scale.factor), rel_tol=_SAME_SCALE):
            channel.factor /= math.copysign(job_scale, scale.factor)
            channel.warn(
                "converted",
                "The file gives the scale of ",
                ", and the job's `scale` repeats it, so it was applied once. Remove `scale`.",
            )
            return


def _tell_of_polarity(channel: Channel) -> None:
    """In a warning and in the file's account, where a response file gives two."""
    if not (channel.response_file and channel.response and channel.response.has_two_polarities):
        return
    file_name = channel.response_file.name
    channel.warn(
        "converted",
        f"In {file_name}, the stage gains and the overall sensitivity of ",
        " differ in sign. The polarity follows the stages.",
    )
    polarity = StatedScale(f"the polarity of the stage gains in {file_name}", "applied")
    if polarity not in channel.column.scales:
        channel.column.scales += (polarity,)


def reconcile_scales(channels: Sequence[Channel]) -> list[Notice]:
    """Apply no scale twice, and warn of those that neither the reader nor the job has applied."""
    names: dict[tuple[StatedScale, ...], list[str]] = defaultdict(list)
    for channel in channels:
        _tell_of_polarity(channel)
        if "scale" in channel.spec.model_fields_set:
            _apply_once(channel)
        elif not channel.response_file and (scales := _unapplied(channel.column)):
            names[scales].append(repr(channel.column.name))
    if not names:
        return []
    parts = [
        f"{joined(scale.text for scale in scales)} for {joined(columns, _MOST_NAMES)}"
        for scales, columns in names.items()
    ]
    message = (
        f"The file states a scale that was not applied: {'; '.join(parts)}. Give each channel the "
        "`scale` that turns its numbers into `unit`, or scale = 1 if they are in it already."
    )
    # One factor on every channel changes no frequency or shape.
    scales, columns = next(iter(names.items()))
    is_common = len(columns) == len(channels) and all(scale.factor for scale in scales)
    spares: tuple[Finding, ...] = ("stiffness",) if is_common else ()
    return [Notice("unapplied_scale", message, spares)]
