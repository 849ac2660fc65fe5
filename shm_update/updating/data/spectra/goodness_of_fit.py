"""Whether the updated model fits the records, and what follows if it does not."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from shm_update.notices import Notice
from shm_update.spectra.misfit import MisfitMap
from shm_update.updating.data.fit import FALSE_ALARM_RATE
from shm_update.updating.data.spectra import model_error
from shm_update.updating.data.spectra.fit import SpectralFit
from shm_update.updating.data.spectra.model_error import FreeModes
from shm_update.updating.data.spectra.problem import RecordProblem
from shm_update.updating.data.spectra.widening import widen
from shm_update.updating.data.spectra.wiring import wiring_notices
from shm_update.updating.identifiability import listed
from shm_update.updating.results.result import Estimates
from shm_update.updating.search.fisher_scoring import Effort
from shm_update.updating.search.peaks import Peak

_PLACES_NAMED = 4  # more would bury the message
_CHANNELS_NAMED = 3  # at each of them, for the same reason
# The test is of the gain between two peaks, so the lower must be climbed more exactly.
_TIED_CLIMB = Effort(20, 0.01)
_FREED_CLIMB = Effort(40, 0.1)


@dataclass(frozen=True)
class CheckedFit:
    fit: SpectralFit
    widened: Estimates | None = None
    notices: Sequence[Notice] = ()


def judge_fit(
    problem: RecordProblem, best: np.ndarray, plain: Estimates, weights: np.ndarray, seed: int
) -> CheckedFit:
    """Two tests: of each record's residuals, and of the gain from setting the modes free of the
    structure. `best` is the posterior's peak, in standard normal space."""
    free = FreeModes.around(problem, best, plain.frequency.shape[1])
    tied = problem.surface().climb(best, _TIED_CLIMB)
    start = free.without_errors(tied.point if tied else best)
    by_record = free.surface().residuals(start)
    p_values = [residuals.p_value for residuals in by_record]
    freed = free.surface().climb(start, _FREED_CLIMB)
    if tied and freed:
        p_values.append(model_error.chance_of_gain(free, tied, freed))
    p_value = min(1.0, len(p_values) * min(p_values))  # Bonferroni's correction
    maps = tuple(residuals.map for residuals in by_record)
    if p_value >= FALSE_ALARM_RATE:
        return CheckedFit(SpectralFit(p_value, False, maps))
    fit = SpectralFit(p_value, True, maps)
    if tied and freed:
        return _widened(fit, free, tied, freed, plain, weights, seed)
    consequence = "The intervals could not be widened, and are too narrow."
    return CheckedFit(fit, notices=[_misfit_notice(problem, maps, consequence)])


def _widened(
    fit: SpectralFit,
    free: FreeModes,
    tied: Peak,
    freed: Peak,
    plain: Estimates,
    weights: np.ndarray,
    seed: int,
) -> CheckedFit:
    gain = freed.log_density - tied.log_density
    free, freed = model_error.sized(free, freed)
    remaining = free.surface().residuals(freed.point)
    dispersion = max(1.0, *(residuals.dispersion for residuals in remaining))
    unseen = model_error.modes_without_a_peak(free, freed, dispersion, plain.frequency.shape[1])
    widened = widen(plain, weights, free, tied, freed, dispersion, unseen, seed)

    # Free modes may have crossed.
    order = np.argsort(np.average(widened.frequency, axis=0, weights=weights))
    widened = replace(
        widened,
        frequency=widened.frequency[:, order],
        damping=widened.damping[:, order],
        force_psd=widened.force_psd[:, order],
    )
    unseen = [row for row, mode in enumerate(order) if mode in unseen]

    consequence = (
        "Intervals are widened for the model's error, and modal values are the record's own "
        "rather than the model's; the report shows both."
    )
    if unseen:
        names = listed([f"mode {mode + 1}" for mode in unseen])
        consequence += f" For {names} the record has no separate peak, so the model's values stand."
    notices = [_misfit_notice(free.problem, fit.maps, consequence)]
    notices += wiring_notices(free.problem, tied, gain, free.size, seed)
    fit = replace(fit, model_error=free.size, dispersion=dispersion, unseen_modes=tuple(unseen))
    return CheckedFit(fit, widened, notices)


class _Region(NamedTuple):
    excess: float  # of its worst score over the limit
    start: float  # Hz
    text: str


def _misfit_notice(problem: RecordProblem, maps: tuple[MisfitMap, ...], consequence: str) -> Notice:
    regions = sorted(_regions(problem, maps), reverse=True)
    failing = [region for region in regions[:_PLACES_NAMED] if region.excess > 0]
    named = sorted(failing or regions[:1], key=lambda region: region.start)
    where = "; ".join(region.text for region in named)
    return Notice(
        "model_misfit",
        f"The model does not fit the record as well as a right model would, worst at {where}. "
        f"{consequence} Check the masses, the channels' floors and signs, and `excitation`; or "
        "narrow the band to the modes that the model describes.",
    )


def _regions(problem: RecordProblem, maps: tuple[MisfitMap, ...]) -> list[_Region]:
    regions = []
    for number, (setup, misfit) in enumerate(zip(problem.inputs.setups, maps, strict=True), 1):
        of_record = f" of record {number}" if len(maps) > 1 else ""
        for (low, high), scores in zip(misfit.edges, misfit.score, strict=True):
            failing = np.flatnonzero(scores >= min(misfit.limit, scores.max()))
            worst_first = failing[np.argsort(-scores[failing])]
            places = dict.fromkeys(str(setup.locations[channel]) for channel in worst_first)
            channels = listed(list(places)[:_CHANNELS_NAMED])
            if len(failing) == len(scores) > 2:
                channels = "all channels"
            text = f"{low:.3g}–{high:.3g} Hz ({channels}{of_record})"
            regions.append(_Region(scores.max() - misfit.limit, low, text))
    return regions
