"""A job that is updated from its spectra, as a sampling problem."""

from __future__ import annotations

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from shm_update.inference.checkpoint import read_checkpoint
from shm_update.jobs.errors import blaming
from shm_update.messages import Progress, silent
from shm_update.updating.data.spectra.inputs import Inputs, prior_range
from shm_update.updating.data.spectra.likelihood import RecordLikelihood
from shm_update.updating.problem import Problem
from shm_update.updating.search.fisher_scoring import Peak, distinct
from shm_update.updating.search.multistart import Search, search_peaks


class RecordProblem(Problem[RecordLikelihood]):
    _may_track = True

    def __init__(self, inputs: Inputs, workers: int = 1) -> None:
        self.inputs, priors, structure = inputs, inputs.structure_priors, inputs.structure
        with blaming(inputs.job):
            for base in {setup.locations[-1] for setup in inputs.setups if setup.data.base}:
                structure = structure.shaken_along(base)
            structure = structure.prepared(*prior_range(priors), inputs.band[1], workers)
            super().__init__(structure, priors, RecordLikelihood(inputs, structure), workers)

    def __exit__(self, *raised: object) -> None:
        super().__exit__(*raised)
        self.inputs.structure.close()

    def resuming(self, checkpoint: Path | None) -> RecordProblem:
        """The problem with forces by mode number, if the checkpoint is of a run that had them."""
        if not (self.likelihood.tracks and checkpoint and checkpoint.exists()):
            return self
        other = self.with_likelihood(RecordLikelihood(self.inputs, self.structure, tracks=False))
        with suppress(Exception):  # the sampler says what is wrong with a checkpoint
            last = read_checkpoint(checkpoint)[1].strata[-1]
            now = other.log_likelihood(other.transform.to_parameters(last.flat_points[:1]))
            if np.isclose(now[0], last.values.flat[0], rtol=1e-9, atol=1e-9):
                other._may_track = False
                return other
        return self

    def searched(self, seed: int, progress: Progress = silent) -> tuple[RecordProblem, Search]:
        """The search, and the problem that fits as many modes as it found in the band.

        That number must follow the record and not the prior, or evidences would not compare.
        """
        search = search_peaks(self, seed, progress=progress)
        job, plan = self.inputs.job, self.likelihood.plan
        by_mode = max(len(job.priors.damping), len(job.priors.force_psd or ())) > 1
        if not search.peaks or job.analysis.modes or by_mode or job.analysis.method == "paper":
            return self, search
        frequency = self.models_at(search.peaks[0].point[None])[0].frequency[0]
        in_band = int(np.sum(frequency <= self.inputs.band[1]))
        if in_band in (0, plan.fitted):
            return self, search
        other = self.with_likelihood(
            RecordLikelihood(self.inputs, self.structure, in_band, self._may_track)
        )
        surface = other.surface()

        def carried_over(peak: Peak) -> Peak | None:
            start = _renamed(peak.point, self.names, other.names)
            return surface.climb_from_structure(start, other.structure_columns)

        peaks = distinct(list(filter(None, other.each(carried_over, search.peaks))))
        if not peaks:
            return self, search
        return other, replace(search, peaks=peaks, calls=search.calls + surface.calls)


def _renamed(point: np.ndarray, names: list[str], wanted: list[str]) -> np.ndarray:
    """A new unknown starts at the mean of its kind, such as `damping` or `force_psd`."""
    known, alike = dict(zip(names, point, strict=True)), defaultdict(list)
    for name, value in known.items():
        alike[name.partition(" mode ")[0]].append(value)
    usual = {kind: np.mean(values) for kind, values in alike.items()}
    return np.array([known.get(name, usual.get(name.partition(" mode ")[0], 0)) for name in wanted])
