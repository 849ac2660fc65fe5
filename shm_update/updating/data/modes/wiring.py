"""A sensor that points the other way than the job says, or floors in reverse order."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from shm_update.notices import Notice
from shm_update.updating.data.modes.likelihood import ModalLikelihood
from shm_update.updating.data.modes.problem import ModalProblem
from shm_update.updating.search.fisher_scoring import Effort
from shm_update.updating.search.form_space import FormClimber, form_space

_SUSPECTS = 2  # channels that get a climb of their own: the likeliest, and a runner-up
_DECISIVE = 12.0  # gain in ln density: odds of 160,000 to 1, which no count of channels explains
_HOPELESS = -5.0  # the same, before the model has had a chance to follow
_CLIMB = Effort(15, 0.5)  # the heights need only be good to a small share of that gain


def turned_sensor_notices(problem: ModalProblem, best: np.ndarray) -> list[Notice]:
    """`best` is a sample."""
    measured = problem.likelihood.measured
    if len(measured.channels) < 2 or np.isnan(measured.shapes).all():
        return []
    gains = _gains_of_turning(problem, best)
    if not gains or max(gains.values()) < _DECISIVE:
        return []
    channel = max(gains, key=gains.__getitem__)
    name, place = measured.channels[channel], str(measured.locations[channel])
    named = repr(name) if name == place else f"{name!r} ({place})"
    message = (
        f"The model fits far better with the sign of {named} reversed. Check which way that "
        "sensor points, and correct its `direction`, or reverse its scale, as with `scale = -1`."
    )
    return [Notice("flipped_sign", message)]


def reversed_floor_notices(problem: ModalProblem, best: np.ndarray, fits: bool) -> list[Notice]:
    """`best` is a sample. A model that `fits` is climbed anew only if it favours the reversal."""
    as_wired = problem.likelihood.blurred(1)
    measured = as_wired.measured
    floors = np.array([place.floor or 0 for place in as_wired.locations])
    order = _reversed_order(floors)
    if order is None or np.isnan(measured.shapes).all():
        return []
    shapes = measured.shapes[:, order]
    as_reversed = ModalLikelihood(replace(measured, shapes=shapes), as_wired.mode_count, True)
    model = problem.models(best[None])
    if fits and as_reversed(*model)[0] < as_wired(*model)[0] + _HOPELESS:
        return []
    climber = FormClimber(problem)
    space = form_space(problem, problem.structure.forms[0], "overall")
    fitted = problem.transform.to_normal(best[None])[0]

    def height(likelihood: ModalLikelihood) -> float:
        # Also from the prior's centre, since a fit to the wrong order may be far from the right.
        peaks = [climber.climb(space, start, _CLIMB, likelihood) for start in (fitted, 0 * fitted)]
        return max((peak.log_density for peak in peaks if peak), default=-np.inf)

    if not height(as_reversed) > height(as_wired) + _DECISIVE:
        return []
    message = (
        "The model fits far better with the channels' floors in reverse order. Check which column "
        "was on which floor: floor 1 is the lowest."
    )
    return [Notice("floor_order", message)]


def _reversed_order(floors: np.ndarray) -> np.ndarray | None:
    """The channels with their floors reversed; None unless each floor has as many. The base's
    stay in place, since it often has fewer."""
    above = np.flatnonzero(floors)
    channels_by_floor = np.unique(floors[above], return_counts=True)[1]
    if len(channels_by_floor) < 2 or np.ptp(channels_by_floor):
        return None
    rising = above[np.argsort(floors[above], kind="stable")]
    falling = above[np.argsort(-floors[above], kind="stable")]
    order = np.arange(len(floors))
    order[rising] = falling
    return order


def _gains_of_turning(problem: ModalProblem, best: np.ndarray) -> dict[int, float]:
    """By suspect channel. Local parameters are left out, since they can bend to a wrong sign."""
    climber = FormClimber(problem)
    space = form_space(problem, problem.structure.forms[0], "overall")
    as_wired = problem.likelihood.blurred(1)
    peak = climber.climb(space, problem.transform.to_normal(best[None])[0], _CLIMB, as_wired)
    if peak is None:
        return {}
    measured, model = as_wired.measured, problem.models_at(peak.whole[None])
    turned = [
        ModalLikelihood(
            replace(measured, shapes=measured.shapes * signs), as_wired.mode_count, blurred=True
        )
        for signs in 1 - 2 * np.eye(len(measured.channels))
    ]
    first_gains = np.array([likelihood(*model)[0] for likelihood in turned]) - as_wired(*model)
    likeliest = np.argsort(-first_gains)[:_SUSPECTS].tolist()
    suspects = {channel for channel in likeliest if first_gains[channel] > _HOPELESS}
    # The soil and the footing's mass bend so far to a reversed base that only a climb shows it.
    suspects |= {channel for channel, place in enumerate(as_wired.locations) if place.is_base}
    gains = {}
    for channel in sorted(suspects):
        if climbed := climber.climb(space, peak.whole, _CLIMB, turned[channel]):
            gains[channel] = climbed.log_density - peak.log_density
    return gains
