"""Hints for a misfit: would a flipped sensor, or floors in reverse order, fit far better?"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from shm_update.notices import Notice
from shm_update.updating.data.spectra.likelihood import View
from shm_update.updating.data.spectra.problem import RecordProblem
from shm_update.updating.inputs import RecordSetup
from shm_update.updating.search.fisher_scoring import Effort
from shm_update.updating.search.multistart import search_from_many_starts
from shm_update.updating.search.peaks import Peak

_LEAST_GAIN = 30.0  # in ln posterior density: far beyond what chance gives any of the options
_SHARE_OF_MISFIT = 0.5  # of what setting the modes free gains: the fault must explain most of it
_NEAR_THE_BEST = 0.95  # of the best option's gain: the record cannot choose between such options
# No option is searched if both of these say that the wiring is right. They were set on simulations.
_SLIGHT_ERROR = 0.14  # of the model: a wrong wiring left 0.16 or more
_HOPELESS_LOSS = 0.5  # of the misfit, at a glance: the right cure lost under a quarter
_SEARCHED = 3  # options, beside the reversed floors, since each search takes about a second
_GLANCE = Effort(3, 1.0)  # from the present fit: tells which options deserve a search


@dataclass(frozen=True)
class _Rewiring:
    """Another way in which one record's channels may have been wired."""

    code: str
    change: str  # in words
    remedy: str
    record: int
    view: View


def wiring_notices(
    problem: RecordProblem, as_wired: Peak, misfit: float, model_error: float, seed: int
) -> list[Notice]:
    """`misfit` is the gain from setting the modes free, and `model_error` how far they moved."""
    if misfit < _LEAST_GAIN:
        return []
    options = list(_rewirings(problem))
    problems = [_rewired(problem, option) for option in options]
    glances = [rewired.surface().climb(as_wired.point, _GLANCE) for rewired in problems]
    losses = [as_wired.log_density - peak.log_density if peak else np.inf for peak in glances]
    if model_error < _SLIGHT_ERROR and min(losses, default=np.inf) > _HOPELESS_LOSS * misfit:
        return []
    best_first = np.argsort(losses)
    # Reversed floors fit only with quite another stiffness, which a glance cannot reach.
    reversals = [index for index, option in enumerate(options) if option.code == "floor_order"]

    gains = {}
    for index in sorted({*best_first[:_SEARCHED], *reversals}):
        search = search_from_many_starts(problems[index], seed, thorough=False)
        heights = [peak.log_density for peak in (*search.peaks, glances[index]) if peak]
        gains[index] = max(heights, default=-np.inf) - as_wired.log_density
    best_gain = max(gains.values(), default=0)
    needed = max(_LEAST_GAIN, _SHARE_OF_MISFIT * misfit, _NEAR_THE_BEST * best_gain)
    return [
        _notice(problem, options[index], gain) for index, gain in gains.items() if gain >= needed
    ]


def _notice(problem: RecordProblem, option: _Rewiring, gain: float) -> Notice:
    of_record = f" of record {option.record + 1}" if len(problem.inputs.setups) > 1 else ""
    message = (
        f"The model fits far better (by {gain:,.0f} in ln L) with {option.change}{of_record}. "
        f"{option.remedy}"
    )
    return Notice(option.code, message)


def _rewired(problem: RecordProblem, option: _Rewiring) -> RecordProblem:
    views = list(problem.likelihood.views)
    views[option.record] = option.view
    return problem.with_likelihood(problem.likelihood.seen_through(views))


def _rewirings(problem: RecordProblem) -> Iterator[_Rewiring]:
    for record, setup in enumerate(problem.inputs.setups):
        view = problem.likelihood.views[record]
        yield from _flipped_signs(record, setup, view)
        yield from _reversed_floors(record, setup, view)


def _flipped_signs(record: int, setup: RecordSetup, view: View) -> Iterator[_Rewiring]:
    names, above_base = setup.names, len(view.channels)
    # Of two channels alone, flipping either is the same.
    first = 1 if len(names) <= 2 else 0
    for channel in range(first, len(names)):
        # Flipping the base, which comes last, is flipping every floor.
        is_flipped = (np.arange(above_base) == channel) | (channel == above_base)
        spectra = view.likelihood.data.with_signs(np.where(is_flipped, -1.0, 1.0))
        change = f"the opposite sign for {names[channel]}"
        if len(names) == 2:
            change += f" (or for {names[0]})"
        remedy = "Check which way the sensor points, and reverse its scale, as with `scale = -1`."
        flipped = replace(view, likelihood=view.likelihood.of(spectra))
        yield _Rewiring("flipped_sign", change, remedy, record, flipped)


def _reversed_floors(record: int, setup: RecordSetup, view: View) -> Iterator[_Rewiring]:
    floors = [place.floor or 0 for place in setup.locations[: len(view.channels)]]
    if len(set(floors)) == len(floors) > 1:
        rising = np.argsort(floors)
        channels = view.channels.copy()
        channels[rising] = view.channels[rising[::-1]]
        change = "the channels' floors in reverse order"
        remedy = "Check which column was on which floor: floor 1 is the lowest."
        yield _Rewiring("floor_order", change, remedy, record, replace(view, channels=channels))
