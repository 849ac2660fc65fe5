"""The search for a posterior's peaks, from which the sampler starts."""

from __future__ import annotations

from shm_update.messages import Progress, silent
from shm_update.updating.problem import Problem
from shm_update.updating.search.forms import search_forms
from shm_update.updating.search.multistart import search_from_many_starts
from shm_update.updating.search.peaks import Search


def find_peaks(problem: Problem, seed: int, progress: Progress = silent) -> Search:
    """A few parameters are climbed all at once. Several forms, or many small departures from a
    regular structure, are brought in by stages."""
    structure = problem.structure
    has_departures = any(parameter.role != "overall" for parameter in structure.parameters)
    if len(structure.forms) > 1 or has_departures:
        return search_forms(problem, seed, progress)
    return search_from_many_starts(problem, seed, progress=progress)
