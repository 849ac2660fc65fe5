"""Peaks of the posterior, by Fisher scoring from many starts, to guide the sampler."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shm_update.messages import Progress, silent
from shm_update.updating.problem import Problem
from shm_update.updating.scoring import Peak

_BLUR = 0.07  # damping under which a misplaced mode still overlaps its peak
_WORTH_KEEPING = 12.0  # ln evidence below the best peak's


@dataclass(frozen=True)
class Search:
    peaks: list[Peak]  # best first
    calls: int


def search_peaks(
    problem: Problem, seed: int, thorough: bool = True, progress: Progress = silent
) -> Search:
    rng = np.random.default_rng([seed, 1])
    surface = problem.surface()
    stiffness = problem.stiffness_columns
    damping = problem.sampled_columns(problem.parameters.damping)
    start = np.zeros(len(problem.priors))
    start[damping] = problem.transform.to_normal(np.full((1, len(start)), _BLUR))[0, damping].clip(
        -1.5, 1.5
    )
    levels = surface.climb(start, 15, 1.0, held=np.concatenate([stiffness, damping]))
    peaks = []
    for _ in range(12 if thorough else 4):
        tried = np.tile(levels.point if levels else start, (128, 1))
        tried[:, stiffness] = (
            rng.normal(size=(128, 1)) * 0.7 + rng.normal(size=(128, len(stiffness))) * 0.4
        )
        point = tried[surface.log_density(tried).argmax()]
        blurred = surface.climb(point, 12, 2.0, held=damping)
        peak = blurred and surface.climb(blurred.point, 40, 0.05)
        if peak:
            peaks.append(peak)
    return Search(_distinct(peaks), surface.calls)


def _distinct(peaks: list[Peak]) -> list[Peak]:
    kept: list[Peak] = []
    for peak in sorted(peaks, key=lambda peak: -peak.log_evidence):
        gaps = (peak.point - other.point for other in kept)
        new = all(gap @ other.precision @ gap > 9 for gap, other in zip(gaps, kept, strict=True))
        if new and (not kept or peak.log_evidence > kept[0].log_evidence - _WORTH_KEEPING):
            kept.append(peak)
    return kept
