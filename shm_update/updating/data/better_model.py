"""After a model has failed to fit: the changes to its job that would let it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from shm_update.jobs.spec import Job
from shm_update.messages import joined
from shm_update.models.switch import change_to_building
from shm_update.notices import Notice


def with_better_model(notices: Iterable[Notice], job: Job) -> tuple[Notice, ...]:
    notices = list(notices)
    advice = {"model_misfit": _how_to_switch(job), "wrong_model": _how_to_free(job)}
    if all(notice.code != "model_misfit" for notice in notices):
        advice["wrong_model"] += advice["model_misfit"]
    if any(notice.code == "wrong_model" for notice in notices):
        advice["not_converged"] = (
            " But see to `wrong_model` first: a model that misses modes fits in many poor ways, "
            "which more samples do not settle."
        )
    return tuple(
        replace(notice, message=notice.message + advice.get(notice.code, "")) for notice in notices
    )


def _how_to_free(job: Job) -> str:
    """From the limits that the job itself puts on its model."""
    structure = job.structure
    changes = [
        f'set `{key} = "auto"` in [structure]'
        for key in ("system", "foundation")
        if getattr(structure, key) not in (None, "auto")
    ]
    if structure.groups:
        changes.append("remove `groups` from [structure]")
    if structure.kind in ("OpenSees model", "matrix model"):
        changes.append("give more of its parts a factor of their own, the supports among them")
    if structure.kind == "building":
        if not changes and structure.stiffness is None:
            changes.append(
                "name any `basements` or `isolation`, or give each storey's design `stiffness`, "
                "in [structure]"
            )
    else:
        changes.append("widen `stiffness_factor` in [priors] if its stiffness may be far off")
    return f" Otherwise give the model more freedom: {'; '.join(changes)}." if changes else ""


def _how_to_switch(job: Job) -> str:
    """The lines that make a shear building the built-in one."""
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
