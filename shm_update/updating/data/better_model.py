"""After a shear building has failed its test of fit: the lines that make it a real building."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from shm_update.jobs.spec import Job
from shm_update.messages import joined
from shm_update.models.switch import change_to_building
from shm_update.notices import Notice


def with_better_model(notices: Iterable[Notice], job: Job) -> tuple[Notice, ...]:
    advice = _advice(job)
    return tuple(
        replace(notice, message=notice.message + advice)
        if notice.code == "model_misfit"
        else notice
        for notice in notices
    )


def _advice(job: Job) -> str:
    change = change_to_building(job.structure)
    if change is None:
        return ""
    lines, structure_keys = change
    to_add = joined(f"`{line}`" for line in lines)
    in_the_way = [f"`{key}` from [structure]" for key in structure_keys] + _keys_in_the_way(job)
    to_remove = f", and remove {joined(in_the_way)}" if in_the_way else ""
    return (
        " Few real buildings act as storey springs. To update one with frames, walls, twist and "
        f"soil instead, add the lines {to_add} to [structure], with your own sizes{to_remove}. "
        "Without `plan` it stays in one plane; with it, give a `direction` and `at` to each "
        "channel that is not along x at the centre."
    )


def _keys_in_the_way(job: Job) -> list[str]:
    is_set = {
        "`data` from [analysis]": job.analysis.data == "spectra",
        "`method` from [analysis]": job.analysis.method != "calibrated",
        "`method` from [sampler]": job.sampler.method not in (None, "calibrated"),
        "`stiffness_factor` from [priors]": "stiffness_factor" in job.priors.model_fields_set,
    }
    return [key for key in is_set if is_set[key]]
