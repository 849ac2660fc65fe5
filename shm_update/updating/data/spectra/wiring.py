"""Hints for a misfit: would a flipped sensor, or floors in reverse order, fit far better?"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from shm_update.notices import Notice
from shm_update.updating.data.spectra.likelihood import View
from shm_update.updating.data.spectra.problem import RecordProblem
from shm_update.updating.search.fisher_scoring import Peak
from shm_update.updating.search.multistart import search_peaks

_LEAST_GAIN = 30.0  # in ln posterior density
_SHARE_OF_MISFIT = 0.5  # of what setting the modes free gains
_REFITTED = 3


def wiring_notices(
    problem: RecordProblem, as_wired: Peak, misfit: float, seed: int
) -> list[Notice]:
    """`misfit` is the gain from setting the modes free."""
    if misfit < _LEAST_GAIN:
        return []
    options = list(_rewirings(problem))
    # A few steps from the present fit tell which options deserve a search of their own.
    steps = [other.surface().climb(as_wired.point, 3, 1.0) for _, other in options]
    order = np.argsort([-peak.log_density if peak else np.inf for peak in steps])
    chosen = {
        *order[:_REFITTED],
        *(i for i, (n, _) in enumerate(options) if n.code == "floor_order"),
    }
    gains = {}
    for index in sorted(chosen):
        notice, other = options[index]
        peaks = search_peaks(other, seed, thorough=False).peaks + [p for p in [steps[index]] if p]
        gains[notice] = max((p.log_density for p in peaks), default=-np.inf) - as_wired.log_density
    needed = max(_LEAST_GAIN, _SHARE_OF_MISFIT * misfit, 0.95 * max(gains.values(), default=0))
    return [
        Notice(
            notice.code,
            notice.message.replace("far better", f"far better (by {gain:,.0f} in ln L)", 1),
        )
        for notice, gain in gains.items()
        if gain >= needed
    ]


def _rewirings(problem: RecordProblem) -> Iterator[tuple[Notice, RecordProblem]]:
    for index, (setup, view) in enumerate(
        zip(problem.inputs.setups, problem.likelihood.views, strict=True)
    ):
        record = f" of record {index + 1}" if len(problem.likelihood.views) > 1 else ""
        for code, what, remedy, other in _other_views(view, setup.names, problem, index):
            views = [other if each is view else each for each in problem.likelihood.views]
            notice = Notice(code, f"The model fits far better with {what}{record}. {remedy}")
            yield notice, problem.with_likelihood(problem.likelihood.seen_through(views))


def _other_views(
    view: View, names: tuple[str, ...], problem: RecordProblem, index: int
) -> Iterator[tuple[str, str, str, View]]:
    count = len(view.channels)
    # Of two channels alone, flipping either is the same.
    for channel in range(1 if len(names) <= 2 else 0, len(names)):
        # Flipping the base, which comes last, is flipping every floor.
        signs = np.where((np.arange(count) == channel) | (channel == count), -1.0, 1.0)
        what = f"the opposite sign for {names[channel]}"
        if len(names) == 2:
            what += f" (or for {names[0]})"
        remedy = "Check which way the sensor points, and give its channel `scale = -1`."
        flipped = view.likelihood.of(view.likelihood.data.with_signs(signs))
        yield "flipped_sign", what, remedy, replace(view, likelihood=flipped)
    floors = [place.floor or 0 for place in problem.inputs.setups[index].locations[:count]]
    if len(set(floors)) == count > 1:
        rising = np.argsort(floors)
        channels = view.channels.copy()
        channels[rising] = view.channels[rising[::-1]]
        remedy = "Check which column was on which floor: floor 1 is the lowest."
        what = "the channels' floors in reverse order"
        yield "floor_order", what, remedy, replace(view, channels=channels)
