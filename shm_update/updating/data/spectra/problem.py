"""A job that is updated from its spectra, as a sampling problem."""

from __future__ import annotations

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from shm_update.inference.checkpoint import read_checkpoint
from shm_update.inference.state import State
from shm_update.jobs.errors import blaming
from shm_update.updating.data.spectra.likelihood import RecordLikelihood
from shm_update.updating.inputs import Inputs
from shm_update.updating.priors import prior_range
from shm_update.updating.problem import Problem
from shm_update.updating.search.peaks import Peak, Search, distinct


class RecordProblem(Problem[RecordLikelihood]):
    _may_track = True

    def __init__(self, inputs: Inputs, workers: int = 1) -> None:
        structure = inputs.structure
        with blaming(inputs.job):
            for base in {setup.locations[-1] for setup in inputs.setups if setup.data.base}:
                structure = structure.shaken_along(base)
            lowest, highest = prior_range(inputs.structure_priors)
            structure = structure.prepared(lowest, highest, inputs.band[1], workers)
            super().__init__(inputs, structure, RecordLikelihood(inputs, structure), workers)

    def resuming(self, checkpoint: Path | None) -> RecordProblem:
        """The problem with forces by mode number, if the checkpoint is of a run that had them."""
        if not (self.likelihood.tracks and checkpoint and checkpoint.exists()):
            return self
        by_number = RecordLikelihood(self.inputs, self.structure, tracks=False)
        untracked = self.with_likelihood(by_number)
        with suppress(Exception):  # the sampler says what is wrong with a checkpoint
            _, state = read_checkpoint(checkpoint)
            assert isinstance(state, State)
            last_level = state.strata[-1]
            sample = untracked.transform.to_parameters(last_level.flat_points[:1])
            value = untracked.log_likelihood(sample)[0]
            if np.isclose(value, last_level.values.flat[0], rtol=1e-9, atol=1e-9):
                untracked._may_track = False
                return untracked
        return self

    def fitting_modes_in_band(self, search: Search) -> tuple[RecordProblem, Search]:
        """The problem that fits as many modes as the search found in the band, and its peaks.

        That number must follow the record and not the prior, or evidences would not compare.
        """
        analysis, priors = self.inputs.job.analysis, self.inputs.job.priors
        has_priors_by_mode = max(len(priors.damping), len(priors.force_psd or ())) > 1
        if not search.peaks or analysis.modes or has_priors_by_mode or analysis.method == "paper":
            return self, search
        frequency = self.models_at(search.peaks[0].point[None])[0].frequency[0]
        in_band = int(np.sum(frequency <= self.inputs.band[1]))
        if in_band in (0, self.likelihood.plan.fitted):
            return self, search
        likelihood = RecordLikelihood(self.inputs, self.structure, in_band, self._may_track)
        refitted = self.with_likelihood(likelihood)
        surface = refitted.surface()

        def carried_over(peak: Peak) -> Peak | None:
            start = _with_other_unknowns(peak.point, self.names, refitted.names)
            return surface.climb_from_structure(start, refitted.structure_columns)

        peaks = distinct(refitted.map(carried_over, search.peaks))
        if not peaks:
            return self, search
        return refitted, replace(search, peaks=peaks, calls=search.calls + surface.calls)


def _with_other_unknowns(point: np.ndarray, names: list[str], wanted: list[str]) -> np.ndarray:
    """A new unknown starts at the mean of its kind, such as `damping` or `force_psd`."""
    by_name = dict(zip(names, point, strict=True))
    by_kind = defaultdict(list)
    for name, value in by_name.items():
        by_kind[_kind(name)].append(value)
    means = {kind: np.mean(values) for kind, values in by_kind.items()}
    return np.array([by_name.get(name, means.get(_kind(name), 0)) for name in wanted])


def _kind(unknown: str) -> str:
    return unknown.partition(" mode ")[0]
