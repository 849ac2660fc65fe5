"""Peaks of the posterior given modes, for a structure with several forms or local parameters.

Many cheap climbs on the overall parameters of the most general form find how its modes pair with
the measured ones. They go two ways: from all the modes at once, and from the lowest few, adding
the others in turn, which a soft storey or a foreign mode does not mislead. Each form then climbs
from the best of these.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shm_update.messages import Progress, silent
from shm_update.updating.data.modes.likelihood import ModalLikelihood
from shm_update.updating.problem import Problem
from shm_update.updating.search.multistart import search_peaks
from shm_update.updating.search.subspace import (
    FormPeak,
    FormSpace,
    distinct_peaks,
    with_learned_scatter,
)

_DRAWS, _STARTS, _MOST_CYCLES = 256, 4, 5  # a cycle climbs from the best of its draws
_AGREEING = 3  # starts that must reach the best rough peak
_SAME_HEIGHT = 5.0  # in ln density
_MOST_RIVALS, _RIVAL_HEIGHT = 3, 15.0  # local parameters may make up so much
_MODES_AT_ONCE = 3
_WORTH_EACH_FORM = 6.0  # ln evidence below the best peak of the general form
_IN_THE_RUNNING = 12.0  # the same below the best of all, before the scatter is learned
_SCATTER_ROUNDS = 3
_FITS = 1e-3  # the least p-value of the residuals


@dataclass(frozen=True)
class FormSearch:
    peaks: list[FormPeak]  # best first, with at least one of each form that could be climbed
    calls: int
    is_sure: bool


def search_forms(
    problem: Problem[ModalLikelihood], seed: int, progress: Progress = silent
) -> FormSearch:
    forms = problem.structure.forms
    spaces = [FormSpace(problem, form, "overall", "local", "scatter") for form in forms]
    if len(spaces) == 1 and len(spaces[0].having("overall")) == len(problem.names):
        plain = search_peaks(problem, seed, progress=progress)
        peaks = [FormPeak(spaces[0], peak, peak.log_evidence) for peak in plain.peaks]
        return FormSearch(
            distinct_peaks(peaks), plain.calls, plain.is_sure and plain.has_every_rival
        )
    rough = [FormSpace(problem, form, "overall") for form in forms]
    general, is_sure = _general_peaks(problem, rough[0], spaces[0], seed, progress)
    progress("Searching for solutions: each form", None)
    lowest = problem.likelihood.of_lowest(2 * _MODES_AT_ONCE)

    def climbed(space_and_start: tuple[FormSpace, FormPeak]) -> FormPeak | None:
        space, start = space_and_start
        own = space.climb(start.whole, 6, 1.0, lowest)
        return space.climb(own.whole, 20, 0.3) if own else None

    others = [(space, start) for start in general for space in spaces[1:]]
    if peaks := distinct_peaks([*general, *problem.each(climbed, others)]):
        progress("Searching for solutions: the likeliest forms", None)
        floor = peaks[0].log_evidence - _IN_THE_RUNNING
        hopeful = [each for each in peaks if each.log_evidence > floor]
        peaks = distinct_peaks([*problem.each(_polished, hopeful), *peaks[len(hopeful) :]])
    return FormSearch(peaks, sum(space.calls for space in rough + spaces), is_sure)


def _general_peaks(
    problem: Problem[ModalLikelihood],
    rough: FormSpace,
    fine: FormSpace,
    seed: int,
    progress: Progress,
) -> tuple[list[FormPeak], bool]:
    """And whether the best is sure: both ways led to it, or it fits and several starts did."""
    likelihood, rng = problem.likelihood, np.random.default_rng([seed, 1])
    every = len(likelihood.measured)
    counts = [*range(_MODES_AT_ONCE, every - 1, _MODES_AT_ONCE), every]
    stages = [likelihood.of_lowest(count) for count in counts]
    ways, repeated = [stages[-1:], stages][: len(stages)], []
    starts: list[tuple[int, FormPeak]] = []
    for way, own in enumerate(ways):
        progress(f"Searching for solutions: from {len(own[0].measured)} modes", None)
        peaks, agreeing = _rough_peaks(problem, rough, own[0].blurred(1), rng)
        starts += [(way, peak) for peak in peaks]
        repeated.append(agreeing > 1)

    def descended(way_and_start: tuple[int, FormPeak]) -> FormPeak | None:
        way, start = way_and_start
        peak: FormPeak | None = start
        # Blurred at first, or the modes that only local parameters can fit are given up.
        for stage in (ways[way][0].blurred(1), *ways[way]):
            steps, tolerance = (25, 0.2) if stage is stages[-1] else (8, 1.0)
            peak = peak and fine.climb(peak.whole, steps, tolerance, stage)
        return peak

    progress("Searching for solutions: the storeys", None)
    climbed = problem.each(descended, starts)
    if not (peaks := distinct_peaks(climbed)):
        return [], False
    best = peaks[0].log_evidence
    pairs = zip(starts, climbed, strict=True)
    winners = {way for (way, _), own in pairs if own and own.log_evidence > best - _SAME_HEIGHT}
    fits = fine.surface().residuals(peaks[0].peak.point)[0].p_value > _FITS
    is_sure = len(winners) > 1 or (fits and any(repeated[way] for way in winners))
    return [each for each in peaks if each.log_evidence > best - _WORTH_EACH_FORM][
        :_MOST_RIVALS
    ], is_sure


def _rough_peaks(
    problem: Problem[ModalLikelihood],
    space: FormSpace,
    likelihood: ModalLikelihood,
    rng: np.random.Generator,
) -> tuple[list[FormPeak], int]:
    """The best few, and the number of starts that reached the best."""
    climbed: list[FormPeak] = []
    for _ in range(_MOST_CYCLES):
        tried = rng.standard_normal((_DRAWS, len(space.columns)))
        order = np.argsort(-space.surface(likelihood).log_density(tried))
        starts = [*space.whole(tried[order[:_STARTS]])]
        climbed += filter(
            None, problem.each(lambda at: space.climb(at, 20, 0.3, likelihood), starts)
        )
        heights = np.array([each.peak.log_density for each in climbed])
        best = heights.max(initial=-np.inf)
        if (agreeing := int(np.sum(heights > best - _SAME_HEIGHT))) >= _AGREEING:
            break
    rivals = [
        each for each in distinct_peaks(climbed) if each.peak.log_density > best - _RIVAL_HEIGHT
    ]
    return rivals[:_MOST_RIVALS], agreeing


def _polished(peak: FormPeak) -> FormPeak:
    """Climbed to the top, with each scatter at the value that the evidence wants."""
    for _ in range(_SCATTER_ROUNDS):
        point, longest = with_learned_scatter(peak.space, peak.peak.point)
        peak = peak.space.climb(peak.space.whole(point), 25, 0.05) or peak
        if longest < 0.5:
            break
    return peak
