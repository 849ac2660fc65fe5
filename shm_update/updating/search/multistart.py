"""Peaks of a posterior, by Fisher scoring from many starts.

Starts are random stiffnesses, and others that share the best peak's frequencies.
"""

from __future__ import annotations

import numpy as np

from shm_update.messages import Progress, silent
from shm_update.updating.problem import Problem
from shm_update.updating.search.climber import BLUR, HEAVY_BLUR, NO_BLUR, STARTS, BlurredClimber
from shm_update.updating.search.peaks import BETTER, Peak, Search
from shm_update.updating.search.rivals import with_rivals

# A p-value of the residuals so far below the test of fit's that the run will fail that too.
CLEAR_MISFIT = 1e-6

_MOST_CYCLES = 12  # bounds the time that a model which cannot fit takes
_PATIENCE = 5  # cycles without a better peak, while the best does not fit the record
_PATIENCE_IF_ALL_REPEAT = 2  # the same, once every start ends where another did
_NEARLY_ALL = 0.8  # of the starts: if they agree, a misfit is the model's and not the search's
_MOST = 0.5  # of the starts: if they agree, a better peak would have been met
_AGREEING = 3  # starts at a peak that fits; with fewer, one more cycle looks for a rival
_FEW_SENSORS = 4  # fewer leave rival peaks, so agreement needs one more cycle to confirm it
_BLURS = [BLUR] * (STARTS - 1) + [HEAVY_BLUR]  # one start of a cycle reaches further


def has_a_sensor_for_each_factor(problem: Problem) -> bool:
    """The shapes then fix the structure, and others with its frequencies are no rivals. One
    sensor gives no shape."""
    return len(problem.likelihood.locations) >= max(len(problem.structure_columns), 2)


def search_from_many_starts(
    problem: Problem, seed: int, thorough: bool = True, progress: Progress = silent
) -> Search:
    """A search that is not `thorough` takes one cycle, and seeks no rivals."""
    rng = np.random.default_rng([seed, 1])
    climber = BlurredClimber(problem)
    seeks_rivals = thorough and not problem.structure.slow_because
    sensors = len(problem.likelihood.locations)
    peaks: list[Peak] = []
    heights: list[float] = []
    idle = agreeing = 0  # cycles that found nothing new; starts that reached the best peak
    is_exhausted = False
    is_determined = has_a_sensor_for_each_factor(problem)
    for cycle in range(1, (_MOST_CYCLES if thorough else 1) + 1):
        progress(f"Searching for solutions: cycle {cycle}", None)
        old_best = peaks[0].log_density if peaks else -np.inf
        old_count = len(peaks)
        starts = [climber.random_start(rng) for _ in range(STARTS)]
        peaks, new_heights = climber.add(peaks, starts, _BLURS)
        if not len(problem.structure_columns) or (not peaks and cycle > 1):
            break
        if not peaks:
            continue
        if peaks[0].log_density > old_best + BETTER and not climber.fits(peaks[0]):
            peaks, _ = climber.add(peaks, climber.without_extremes(peaks[0]), [NO_BLUR])
        if seeks_rivals:
            peaks, _ = climber.add(peaks, climber.rival_starts(peaks, rng), [NO_BLUR] * STARTS)

        has_improved = peaks[0].log_density > old_best + BETTER or len(peaks) > old_count
        idle = 0 if has_improved else idle + 1
        heights += new_heights
        agreeing = climber.count_best(heights)
        if agreeing >= _NEARLY_ALL * STARTS * cycle and (idle or sensors >= _FEW_SENSORS):
            break
        is_exhausted = idle >= _PATIENCE_IF_ALL_REPEAT and climber.all_repeat(heights)
        # A model that cannot fit has many lesser peaks, on which most random starts end. So the
        # starts that have the best one's frequencies count too.
        if is_determined and idle and climber.arrivals_at(peaks[0]) >= _AGREEING:
            is_exhausted = True
        if is_exhausted or idle >= _PATIENCE:
            break
        patience_if_it_fits = 1 if agreeing >= _AGREEING else 2
        if idle >= patience_if_it_fits and climber.fits(peaks[0]):
            break
    if not peaks:
        return Search([], climber.calls, is_sure=False)

    is_sure = is_exhausted or agreeing >= _MOST * STARTS * cycle or climber.fits(peaks[0])
    exact = problem.surface()
    has_every_rival = True
    if seeks_rivals and len(problem.structure_columns) > sensors:
        progress("Searching for solutions: rivals of the best", None)
        peaks, has_every_rival = with_rivals(problem, exact, peaks, rng)
    return Search(peaks, climber.calls + exact.calls, is_sure, has_every_rival)
