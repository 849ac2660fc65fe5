"""Peaks of the posterior of a structure with several forms or with local parameters.

Many cheap climbs on the overall parameters of the most general form find how its modes pair with
the measured ones. They take two routes: from all the modes at once, and from the lowest few,
adding the others in turn, which a soft storey or a foreign mode does not mislead. Each form then
climbs from the best of these.
"""

from __future__ import annotations

import numpy as np

from shm_update.messages import Progress, silent
from shm_update.updating.likelihood import Likelihood
from shm_update.updating.problem import Problem
from shm_update.updating.search.fisher_scoring import Effort
from shm_update.updating.search.form_space import EVERY_ROLE, FormClimber, form_space
from shm_update.updating.search.peaks import FormSpace, Peak, Search, distinct_by_form

_DRAWS = 256  # from the prior, in a cycle: one batch of the solver
_STARTS = 4  # the best of those draws are climbed: a few for each core
_MOST_CYCLES = 5  # bounds the time where starts keep disagreeing
_AGREEING = 3  # starts that must reach the best rough peak, so that it is no accident
_SAME_HEIGHT = 5.0  # in ln density: what two rough climbs of one peak can differ by
_MOST_RIVALS = 3  # peaks that go on to the next stage, since each costs a climb of every form
_RIVAL_HEIGHT = 15.0  # in ln density: local parameters may make up so much
_MODES_AT_ONCE = 3  # added in a stage: a building's modes come in threes, x, y and twist
_WORTH_EACH_FORM = 6.0  # ln evidence below the best peak of the general form: odds of 1 in 400
_IN_THE_RUNNING = 12.0  # the same below the best of all; wider, since scatter is yet to be learned
_SCATTER_ROUNDS = 3  # Newton's steps on a nearly quadratic evidence
_SETTLED_SCATTER = 0.5  # in its prior's sds: the sampler mends a shorter step by itself
_FITS = 1e-3  # the least p-value of the residuals: a peak with wrong pairs has far less

# Climbs that only lead to another stop early, and the last ones go to the top.
_FIRST_STEPS = Effort(6, 1.0)
_BETWEEN_STAGES = Effort(8, 1.0)
_ROUGH = Effort(20, 0.3)
_LAST_STAGE = Effort(25, 0.2)
_POLISH = Effort(25, 0.05)


def search_forms(problem: Problem, seed: int, progress: Progress = silent) -> Search:
    """The peaks come by evidence, with at least one of each form that could be climbed."""
    climber = FormClimber(problem)
    general_space, *other_spaces = (
        form_space(problem, form, *EVERY_ROLE) for form in problem.structure.forms
    )
    general, is_sure = _general_peaks(problem, climber, general_space, seed, progress)

    progress("Searching for solutions: each form", None)
    lowest_modes = problem.likelihood.of_lowest(2 * _MODES_AT_ONCE)

    def climb_form(task: tuple[FormSpace, Peak]) -> Peak | None:
        space, start = task
        rough = climber.climb(space, start.whole, _FIRST_STEPS, lowest_modes)
        return rough and climber.climb(space, rough.whole, _ROUGH)

    tasks = [(space, start) for start in general for space in other_spaces]
    peaks = distinct_by_form([*general, *problem.map(climb_form, tasks)])
    if peaks:
        progress("Searching for solutions: the likeliest forms", None)
        least = peaks[0].log_evidence - _IN_THE_RUNNING
        hopeful = [peak for peak in peaks if peak.log_evidence > least]
        polished = problem.map(lambda peak: _polished(climber, peak), hopeful)
        peaks = distinct_by_form([*polished, *peaks[len(hopeful) :]])
    return Search(peaks, climber.calls, is_sure)


def _general_peaks(
    problem: Problem, climber: FormClimber, space: FormSpace, seed: int, progress: Progress
) -> tuple[list[Peak], bool]:
    """And whether the best is sure: both routes led to it, or it fits and several starts did."""
    rng = np.random.default_rng([seed, 1])
    overall = form_space(problem, space.form, "overall")
    routes = _routes(problem.likelihood)
    starts: list[tuple[int, Peak]] = []
    was_repeated = []
    for route, stages in enumerate(routes):
        progress(f"Searching for solutions: from {stages[0].measured_count} modes", None)
        rough, agreeing = _rough_peaks(problem, climber, overall, stages[0].blurred(1), rng)
        starts += [(route, peak) for peak in rough]
        was_repeated.append(agreeing > 1)

    def climb_by_stages(start: tuple[int, Peak]) -> Peak | None:
        route, rough = start
        stages = routes[route]
        peak: Peak | None = rough
        # Blurred at first, or the modes that only local parameters can fit are given up.
        for stage in (stages[0].blurred(1), *stages):
            effort = _LAST_STAGE if stage is stages[-1] else _BETWEEN_STAGES
            peak = peak and climber.climb(space, peak.whole, effort, stage)
        return peak

    progress("Searching for solutions: the storeys", None)
    climbed = problem.map(climb_by_stages, starts)
    peaks = distinct_by_form(climbed)
    if not peaks:
        return [], False
    best = peaks[0].log_evidence
    winning_routes = {
        route
        for (route, _), peak in zip(starts, climbed, strict=True)
        if peak and peak.log_evidence > best - _SAME_HEIGHT
    }
    fits = climber.surface(space).p_value(peaks[0].point) > _FITS
    is_repeated = any(was_repeated[route] for route in winning_routes)
    is_sure = len(winning_routes) > 1 or (fits and is_repeated)
    contenders = [peak for peak in peaks if peak.log_evidence > best - _WORTH_EACH_FORM]
    return contenders[:_MOST_RIVALS], is_sure


def _routes(likelihood: Likelihood) -> list[list[Likelihood]]:
    """Each route's stages: all the modes at once; and, if there are enough, a few at a time."""
    total = likelihood.measured_count
    counts = [*range(_MODES_AT_ONCE, total - 1, _MODES_AT_ONCE), total]
    stages = [likelihood.of_lowest(count) for count in counts]
    return [stages[-1:], stages] if len(stages) > 1 else [stages]


def _rough_peaks(
    problem: Problem,
    climber: FormClimber,
    space: FormSpace,
    likelihood: Likelihood,
    rng: np.random.Generator,
) -> tuple[list[Peak], int]:
    """The best few, and the number of starts that reached the best."""

    def climb(start: np.ndarray) -> Peak | None:
        return climber.climb(space, start, _ROUGH, likelihood)

    climbed: list[Peak] = []
    for _ in range(_MOST_CYCLES):
        drawn = rng.standard_normal((_DRAWS, len(space.columns)))
        order = np.argsort(-climber.surface(space, likelihood).log_density(drawn))
        starts = list(space.whole(drawn[order[:_STARTS]]))
        climbed += filter(None, problem.map(climb, starts))
        heights = np.array([peak.log_density for peak in climbed])
        best = heights.max(initial=-np.inf)
        agreeing = int(np.sum(heights > best - _SAME_HEIGHT))
        if agreeing >= _AGREEING:
            break
    rivals = [peak for peak in distinct_by_form(climbed) if peak.log_density > best - _RIVAL_HEIGHT]
    return rivals[:_MOST_RIVALS], agreeing


def _polished(climber: FormClimber, peak: Peak) -> Peak:
    """Climbed to the top, with each scatter at the value that the evidence wants."""
    space = peak.space
    assert space
    for _ in range(_SCATTER_ROUNDS):
        point, longest_step = climber.with_learned_scatter(space, peak.point)
        peak = climber.climb(space, space.whole(point), _POLISH) or peak
        if longest_step < _SETTLED_SCATTER:
            break
    return peak
