"""What the comparison of measured with model modes warns of."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.messages import joined, spans
from shm_update.models import Location
from shm_update.models.outline import Outline
from shm_update.notices import Notice
from shm_update.updating.data.modes.fit import ModalFit
from shm_update.updating.data.spectra.goodness_of_fit import FALSE_ALARM_RATE
from shm_update.updating.results.statistics import weighted_quantiles

_MOST_PRIOR_SHARE = 0.6  # of the width of the prior's 90 % interval
_WIDEST_IDENTIFIED = 1.2, 2.0  # the ratio of an interval's ends that is always enough, and never
_IN_THE_TAIL = 0.15  # of the prior's probability, inside the interval
_FEWEST_READINGS, _STOREYS_TO_A_READING = 3, 4  # a reading is a mode at a floor, in one direction
_MOST_NAMED = 5
_LOWEST, _FAR_OFF = 6, 0.15  # modes, and a gap in frequency: a third of the stiffness
_SOFT_FOOT = 0.85  # of a regular storey: about two of the usual departures below it


def seen_directions(directions: Sequence[str], locations: Sequence[Location]) -> tuple[str, ...]:
    if len(directions) == 1:
        return tuple(directions)
    seen = np.zeros(3, dtype=bool)
    for location in locations:
        seen |= abs(location.floor_reading) > 1e-6
    return tuple(direction for direction, own in zip(directions, seen, strict=True) if own)


def identified_storeys(
    outline: Outline, stiffness: np.ndarray, weights: np.ndarray, prior: np.ndarray, fit: ModalFit
) -> tuple[bool, ...]:
    """By row, from (samples, directions, storeys) stiffness at known masses, and the prior's.

    One frequency sets the level of all storeys, and the rest of a narrow interval may be the
    prior's doing. So about that level it must be well inside the prior's, or out in its tail.
    """
    logs, usual = np.log(np.abs(stiffness)), np.log(np.abs(prior))
    after, before = (
        (each - np.median(each, axis=2, keepdims=True)).reshape(len(each), -1)
        for each in (logs, usual)
    )
    low, high = weighted_quantiles(after, weights, [0.05, 0.95])
    least, most = np.quantile(before, [0.05, 0.95], axis=0)
    enough, too_wide = np.log(_WIDEST_IDENTIFIED)
    narrow = high - low < np.maximum(_MOST_PRIOR_SHARE * (most - least), enough)
    ends = weighted_quantiles(logs.reshape(len(logs), -1), weights, [0.05, 0.95])
    narrow &= (np.ptp(ends, axis=0) < too_wide) & _has_enough_readings(fit, stiffness.shape[2])
    stands_out = np.mean((before > low) & (before < high), axis=0) < _IN_THE_TAIL
    return tuple(
        bool(own) and outline.storey_and_direction(row)[1] in fit.seen_directions
        for row, own in enumerate(narrow | (stands_out & (high - low > enough)))
    )


def _has_enough_readings(fit: ModalFit, storeys: int) -> bool:
    """With fewer, the modes tell the building's form, and the storeys only follow its trend."""
    floors = max(len({each.floor for each in fit.measured.locations if each}), 1)
    if np.isnan(fit.measured.shapes).all():
        floors = 1
    readings = floors * np.sum(fit.partner >= 0) / max(len(fit.seen_directions), 1)
    return bool(readings >= max(min(storeys, _FEWEST_READINGS), storeys / _STOREYS_TO_A_READING))


def storey_notices(
    outline: Outline, identified: Sequence[bool], seen: Sequence[str]
) -> list[Notice]:
    parts = []
    for direction in outline.directions:
        rows = (outline.storey_and_direction(row) for row, own in enumerate(identified) if not own)
        storeys = [storey for storey, own in rows if own == direction]
        way = f" in {direction}" * (len(outline.directions) > 1)
        if direction not in seen:
            parts.append(f"any storey{way}, which no sensor sees")
        elif storeys:
            parts.append(f"storey{'s' * (len(storeys) > 1)} {spans(storeys)}{way}")
    if not parts:
        return []
    message = (
        f"The modes say little about {'; or '.join(parts)}. The stiffness given there is mostly "
        "what is usual for such a building, and no measurement. Add sensors (`shm-update place` "
        "ranks places), or widen the band to more modes."
    )
    return [Notice("not_identified", message)]


def soil_notices(
    outline: Outline, factors: np.ndarray, weights: np.ndarray, fit: ModalFit
) -> list[Notice]:
    """Soil that sways softens the lowest storey in every direction, as the floors above see it."""
    may_sway = any(form.choices.get("foundation") == "flexible" for form in fit.forms)
    medians = weighted_quantiles(factors, weights, [0.5]).reshape(len(outline.directions), -1)[:2]
    if fit.bases or not may_sway or np.any(medians[:, 0] > _SOFT_FOOT * np.median(medians, axis=1)):
        return []
    message = (
        "Storey 1 comes out soft in every direction. Soil that gives would look the same, and no "
        "sensor on the base tells them apart, so the storey may be stiffer than its interval says. "
        'Measure the base too; or, if it stands on rock, set `foundation = "fixed"` in [structure].'
    )
    return [Notice("storey_or_soil", message)]


def correlation_notices(fit: ModalFit) -> list[Notice]:
    notices, measured = [], fit.measured
    gaps = np.nan_to_num(fit.frequency / measured.frequency - 1)
    if fit.p_value < FALSE_ALARM_RATE:
        # A MAC of 0.9 counts as much as a frequency that is 3 % off.
        badness = np.hypot(gaps / 0.03, np.nan_to_num(1 - fit.mac) / 0.1)
        worst = [
            f"{measured.frequency[j]:.3g} Hz ({100 * gaps[j]:+.1f} %"
            + (f", MAC {fit.mac[j]:.2f})" if np.isfinite(fit.mac[j]) else ")")
            for j in sorted(np.argsort(-badness)[:3])
            if badness[j] > 0.5 * badness.max()
        ]
        message = (
            f"The model does not match the measured modes well{', worst at ' * bool(worst)}"
            f"{joined(worst) if worst else ''}. The intervals allow for an error of "
            f"{100 * fit.frequency_error:.1f} % in its frequencies and "
            f"{100 * fit.shape_error:.0f} % in its shapes, but not for a wrong kind of model. "
            "Check the channels' places and directions, and [structure]; "
            "or keep to the lower modes with `modes` in [analysis]."
        )
        notices.append(Notice("model_misfit", message))
    if (worst_gap := abs(gaps[:_LOWEST]).max()) > _FAR_OFF:
        message = (
            f"Even at its best, the model is {100 * worst_gap:.0f} % off in one of the lowest "
            "measured frequencies, so its stiffness is not the building's. Check the channels' "
            "places and directions, and leave `system` and `foundation` to the evidence."
        )
        notices.append(Notice("wrong_model", message))
    if len(foreign := measured.frequency[fit.partner < 0]):
        named = joined([f"{each:.3g}" for each in foreign], _MOST_NAMED)
        message = (
            f"No mode of the model matches the measured {named} Hz, which had no part in the "
            "result. It may be a mode of a floor, of a neighbour or of a machine, or one in a "
            "direction that the model lacks. If it is among the lowest modes, check the channels' "
            "places and directions, and [structure]."
        )
        notices.append(Notice("unpaired_mode", message))
    return notices
