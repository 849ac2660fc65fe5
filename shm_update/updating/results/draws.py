"""The updated structure again, from a result that may have been stored."""

from __future__ import annotations

import numpy as np

from shm_update.messages import InputError
from shm_update.models import Location, Structure, StructureSpec, build_structure
from shm_update.updating.results.result import RunResult


def updated_structure(result: RunResult) -> Structure:
    """The caller closes it. An OpenSees or matrix model is read from its files again."""
    structure = build_structure(StructureSpec.parse(result.job["structure"]))
    if structure.fingerprint() != result.building.fingerprint:
        structure.close()
        remedy = "Restore the model's files, or run the job again."
        raise InputError("the model has changed since this run", remedy)
    has_base = result.modal and result.modal.bases
    return structure.shaken_along(Location(floor=0)) if has_base else structure


def parameter_values(result: RunResult, structure: Structure) -> np.ndarray:
    """(samples, parameters), for `structure.solver`. Their weights are the posterior's."""
    posterior = result.posterior
    sampled = dict(zip(posterior.names, posterior.samples.T, strict=True))
    columns = [
        sampled[name]
        if name in sampled
        else np.full(len(posterior.weights), result.priors[name]["fixed"])
        for name in map(str, structure.parameters)
    ]
    return np.column_stack(columns)
