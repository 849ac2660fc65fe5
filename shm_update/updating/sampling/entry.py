"""One way in to both samplers."""

from __future__ import annotations

import hashlib
import json
from pathlib import Path

from shm_update.messages import InputError, Progress, silent
from shm_update.updating.inputs import Inputs
from shm_update.updating.problem import Problem
from shm_update.updating.sampling.by_peak import sample_each_peak
from shm_update.updating.sampling.sampled import Sampled
from shm_update.updating.sampling.whole import sample_whole
from shm_update.updating.search.peaks import Search


def sample(
    problem: Problem,
    search: Search | None,
    max_calls: int | None,
    seed: int,
    checkpoint: Path | None = None,
    progress: Progress = silent,
) -> Sampled:
    """Each peak on its own where the likelihood lets a guide follow its ridges, and otherwise the
    whole posterior at once. `search` is None for a method that takes no peaks."""
    key = _checkpoint_key(problem.inputs)
    if search is None or not problem.likelihood.is_least_squares:
        return sample_whole(problem, search, max_calls, seed, checkpoint, key, progress)
    if not search.peaks:
        raise InputError(
            "no values of the model give modes to compare",
            "Check the frequencies, the channels' floors and the model.",
            problem.inputs.job.file,
        )
    return sample_each_peak(problem, search, max_calls, seed, checkpoint, key, progress)


def _checkpoint_key(inputs: Inputs) -> str:
    """Changes with the job and its files, but not with a release that adds a key to jobs."""
    tables = inputs.job.model_dump(
        mode="json", include={"analysis", "priors", "sampler"}, exclude_defaults=True
    )
    files = sorted(inputs.files.values())
    described = [tables, files, inputs.fingerprint(), inputs.structure.fingerprint()]
    return hashlib.sha256(json.dumps(described, sort_keys=True).encode()).hexdigest()
