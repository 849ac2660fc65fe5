"""The priors of a structure's parameters under a job, and the ranges that they allow."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.jobs.priors import by_factor
from shm_update.jobs.spec import Job
from shm_update.models import Structure
from shm_update.models.parameters import Prior

_TAIL = 1e-3  # of a prior, on each side: so unlikely that it is taken as out of reach


def structure_priors(job: Job, structure: Structure) -> list[Prior]:
    """By parameter: the structure's own prior, or else the job's for that stiffness factor."""
    place = "priors.stiffness_factor"
    of_factors = iter(by_factor(job.priors.stiffness_factor, structure.factor_of_storey, place))
    return [parameter.prior or next(of_factors) for parameter in structure.parameters]


def prior_range(priors: Sequence[Prior]) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest value that each parameter can practically take."""
    lowest, highest = _quantiles(priors, [_TAIL, 1 - _TAIL])
    return lowest, highest


def stiffness_range(structure: Structure, priors: Sequence[Prior]) -> tuple[float, float, float]:
    """The lowest, the usual and the highest stiffness factor that the priors allow."""
    values = _quantiles(priors, [_TAIL, 0.5, 1 - _TAIL])
    lowest, median, highest = structure.stiffness_factors(values)
    return lowest.min(), float(np.median(median)), highest.max()


def _quantiles(priors: Sequence[Prior], levels: list[float]) -> np.ndarray:
    """(levels, parameters)"""
    return np.array([prior.quantile(np.array(levels)) for prior in priors]).T
