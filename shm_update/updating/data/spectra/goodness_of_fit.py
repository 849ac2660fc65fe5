"""Whether the updated model fits the records, and what follows if it does not."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shm_update.likelihood import MisfitMap
from shm_update.notices import Notice
from shm_update.updating.data.spectra.model_error import (
    FreeModes,
    chance_of_gain,
    modes_without_a_peak,
    sized,
    widen,
)
from shm_update.updating.data.spectra.problem import RecordProblem
from shm_update.updating.data.spectra.wiring import wiring_notices
from shm_update.updating.model_check.identifiability import listed
from shm_update.updating.results.result import Estimates, FitTest
from shm_update.updating.search.fisher_scoring import Peak

FALSE_ALARM_RATE = 0.005
_PLACES_NAMED = 4


@dataclass(frozen=True)
class CheckedFit:
    test: FitTest
    widened: Estimates | None
    notices: list[Notice]


def judge_fit(
    problem: RecordProblem, best: np.ndarray, plain: Estimates, weights: np.ndarray, seed: int
) -> CheckedFit:
    """`best` is the posterior's peak, in standard normal space."""
    free = FreeModes.around(problem, best, plain.frequency.shape[1])
    tied = problem.surface().climb(best, most_steps=20, tolerance=0.01)
    start = free.without_errors(tied.point if tied else best)
    residuals = free.surface().residuals(start)
    chances = [each.p_value for each in residuals]
    freed = free.surface().climb(start, most_steps=40, tolerance=0.1)
    if tied and freed:
        chances.append(chance_of_gain(free, tied, freed))
    p_value = min(1.0, len(chances) * min(chances))
    maps = tuple(each.map for each in residuals)
    if p_value >= FALSE_ALARM_RATE:
        return CheckedFit(FitTest(p_value, False, maps, 0.0, 1.0), None, [])
    if not (tied and freed):
        consequence = "The intervals could not be widened, and are too narrow."
        notice = _misfit_notice(problem, maps, consequence)
        return CheckedFit(FitTest(p_value, True, maps, 0.0, 1.0), None, [notice])
    return _widened(problem, plain, weights, free, tied, freed, p_value, maps, seed)


def _widened(
    problem: RecordProblem,
    plain: Estimates,
    weights: np.ndarray,
    free: FreeModes,
    tied: Peak,
    freed: Peak,
    p_value: float,
    maps: tuple[MisfitMap, ...],
    seed: int,
) -> CheckedFit:
    gain = freed.log_density - tied.log_density
    free, freed = sized(free, freed)
    left = free.surface().residuals(freed.point)
    dispersion = max(1.0, *(each.dispersion for each in left))
    unseen = modes_without_a_peak(free, freed, dispersion, plain.frequency.shape[1])
    widened = widen(plain, weights, free, tied, freed, dispersion, unseen, seed)
    # Free modes may have crossed.
    order = np.argsort(np.average(widened.frequency, axis=0, weights=weights))
    modal = (part[:, order] for part in (widened.frequency, widened.damping, widened.force_psd))
    widened = Estimates(widened.stiffness, *modal)
    unseen = [row for row, mode in enumerate(order) if mode in unseen]
    consequence = (
        "Intervals are widened for the model's error, and modal values are the record's own "
        "rather than the model's; the report shows both."
    )
    if unseen:
        names = listed([f"mode {mode + 1}" for mode in unseen])
        consequence += f" For {names} the record has no separate peak, so the model's values stand."
    notices = [_misfit_notice(problem, maps, consequence)]
    notices += wiring_notices(problem, tied, gain, seed)
    return CheckedFit(
        FitTest(p_value, True, maps, free.size, dispersion, tuple(unseen)), widened, notices
    )


def _misfit_notice(problem: RecordProblem, maps: tuple[MisfitMap, ...], consequence: str) -> Notice:
    places = []
    for number, (setup, each) in enumerate(zip(problem.inputs.setups, maps, strict=True), 1):
        for (low, high), score in zip(each.edges, each.score, strict=True):
            over = np.flatnonzero(score >= min(each.limit, score.max()))
            worst_first = over[np.argsort(-score[over])]
            names = list(dict.fromkeys(str(setup.locations[c]) for c in worst_first))[:3]
            names = ["all channels"] if len(over) == len(score) > 2 else names
            record = f" of record {number}" if len(maps) > 1 else ""
            text = f"{low:.3g}–{high:.3g} Hz ({listed(names)}{record})"
            places.append((score.max() - each.limit, low, text))
    places.sort(reverse=True)
    worst = [place for place in places[:_PLACES_NAMED] if place[0] > 0] or places[:1]
    where = "; ".join(text for _, _, text in sorted(worst, key=lambda place: place[1]))
    return Notice(
        "model_misfit",
        f"The model does not fit the record as well as a right model would, worst at {where}. "
        f"{consequence} Check the masses, the channels' floors and signs, and `excitation`; or "
        "narrow the band to the modes that the model describes.",
    )
