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
        replace(each, message=each.message + advice) if each.code == "model_misfit" else each
        for each in notices
    )


def _advice(job: Job) -> str:
    if (change := change_to_building(job.structure)) is None:
        return ""
    lines, keys = change
    in_the_way = [f"`{key}` from [structure]" for key in keys]
    in_the_way += ["`data` from [analysis]"] * (job.analysis.data == "spectra")
    in_the_way += ["`method` from [analysis]"] * (job.analysis.method != "calibrated")
    in_the_way += ["`method` from [sampler]"] * (job.sampler.method not in (None, "calibrated"))
    if "stiffness_factor" in job.priors.model_fields_set:
        in_the_way.append("`stiffness_factor` from [priors]")
    return (
        " Few real buildings act as storey springs. To update one with frames, walls, twist and "
        f"soil instead, add the lines {joined(f'`{line}`' for line in lines)} to [structure], "
        f"with your own sizes{f', and remove {joined(in_the_way)}' if in_the_way else ''}. "
        "Without `plan` it stays in one plane; with it, give a `direction` and `at` to each "
        "channel that is not along x at the centre."
    )
