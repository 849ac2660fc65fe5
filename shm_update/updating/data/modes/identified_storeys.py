"""Which storeys the modes determine, where their stiffness follows from many parameters."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.inference import Posterior
from shm_update.models import Location
from shm_update.models.outline import Outline
from shm_update.notices import Notice
from shm_update.updating.data.modes.fit import NO_READING, ModalFit
from shm_update.updating.problem import Problem
from shm_update.updating.results.statistics import weighted_quantiles

# These are judgements, of when an interval may be read as a measurement.
_MOST_PRIOR_WIDTH = 0.6  # of the prior's 90 % interval
_ALWAYS_NARROW = 1.2  # the ratio of an interval's ends: about ±10 %
_NEVER_NARROW = 2.0  # the same: a factor of 2 tells an engineer nothing
_IN_THE_TAIL = 0.15  # of the prior's probability inside the interval: only data could put it there
# A reading is a mode at a floor, in one direction.
_FEWEST_READINGS = 3  # the first go to the level, the taper and the form
_STOREYS_TO_A_READING = 4  # with more, neighbouring storeys can only trade stiffness


def seen_directions(directions: Sequence[str], sensors: Sequence[Location]) -> tuple[str, ...]:
    if len(directions) == 1:
        return tuple(directions)
    is_seen = np.zeros(len(directions), dtype=bool)
    for sensor in sensors:
        if not sensor.is_base:
            is_seen |= abs(sensor.floor_reading) > NO_READING
    return tuple(direction for direction, seen in zip(directions, is_seen, strict=True) if seen)


def judge_storeys(
    problem: Problem, posterior: Posterior, of_prior: np.ndarray, fit: ModalFit
) -> tuple[tuple[bool, ...], list[Notice]]:
    """Which rows are identified, and the warnings. `of_prior` are samples of the prior."""
    outline = problem.structure.outline
    is_known = _are_known(
        _ln_stiffness_at_known_mass(problem, posterior.samples),
        posterior.weights,
        _ln_stiffness_at_known_mass(problem, of_prior),
        fit,
    )
    identified = tuple(
        bool(known) and quantity.direction in fit.seen_directions
        for known, quantity in zip(is_known, outline.quantities, strict=True)
    )
    notices = _unidentified_notices(outline, identified, fit.seen_directions)
    if "stiffness_factor" in problem.inputs.job.priors.model_fields_set:
        message = (
            "The built-in building has priors of its own, so `stiffness_factor` in [priors] was "
            "not used. Remove it; give `stiffness` in [structure] to start from a design's values."
        )
        notices.append(Notice("unused_prior", message))
    return identified, notices


def _ln_stiffness_at_known_mass(problem: Problem, samples: np.ndarray) -> np.ndarray:
    """(samples, directions, storeys), without the parameters that no mode can tell."""
    structure = problem.structure
    is_unseen = [parameter.role == "unseen" for parameter in structure.parameters]
    values = np.where(is_unseen, structure.nominal, problem.structure_values(samples))
    stiffness = structure.storey_stiffness(values)
    assert stiffness is not None
    return np.log(np.abs(stiffness))


def _are_known(
    posterior: np.ndarray, weights: np.ndarray, prior: np.ndarray, fit: ModalFit
) -> np.ndarray:
    """By row, from samples of ln stiffness.

    One frequency sets the level of all storeys, and the rest of a narrow interval may be the
    prior's doing. So about that level it must be well inside the prior's, or out in its tail.
    """
    low, high = weighted_quantiles(_about_the_level(posterior), weights, [0.05, 0.95])
    prior_departures = _about_the_level(prior)
    prior_low, prior_high = np.quantile(prior_departures, [0.05, 0.95], axis=0)
    always_narrow = np.log(_ALWAYS_NARROW)
    is_narrow = high - low < np.maximum(_MOST_PRIOR_WIDTH * (prior_high - prior_low), always_narrow)

    ends = weighted_quantiles(posterior.reshape(len(posterior), -1), weights, [0.05, 0.95])
    is_narrow &= np.ptp(ends, axis=0) < np.log(_NEVER_NARROW)
    is_narrow &= _has_enough_readings(fit, storeys=posterior.shape[2])

    prior_inside = np.mean((prior_departures > low) & (prior_departures < high), axis=0)
    stands_out = (prior_inside < _IN_THE_TAIL) & (high - low > always_narrow)
    return is_narrow | stands_out


def _about_the_level(ln_stiffness: np.ndarray) -> np.ndarray:
    """(samples, rows): less the median of each direction's storeys."""
    level = np.median(ln_stiffness, axis=2, keepdims=True)
    return (ln_stiffness - level).reshape(len(ln_stiffness), -1)


def _has_enough_readings(fit: ModalFit, storeys: int) -> bool:
    """With fewer, the modes tell the building's form, and the storeys only follow its trend."""
    floors = max(len({place.floor for place in fit.measured.locations if place and place.floor}), 1)
    if np.isnan(fit.measured.shapes).all():
        floors = 1
    readings = floors * np.sum(fit.partner >= 0) / max(len(fit.seen_directions), 1)
    needed = max(min(storeys, _FEWEST_READINGS), storeys / _STOREYS_TO_A_READING)
    return bool(readings >= needed)


def _unidentified_notices(
    outline: Outline, identified: Sequence[bool], seen: Sequence[str]
) -> list[Notice]:
    unknown = [row for row, known in zip(outline.quantities, identified, strict=True) if not known]
    parts = []
    for direction in outline.directions:
        storeys = [row.storey for row in unknown if row.storey and row.direction == direction]
        way = f" in {direction}" if len(outline.directions) > 1 else ""
        if direction not in seen:
            parts.append(f"any storey{way}, which no sensor sees")
        elif storeys:
            parts.append(outline.storeys_text(storeys) + way)
    if not parts:
        return []
    message = (
        f"The modes say little about {'; or '.join(parts)}. The stiffness given there is mostly "
        "what is usual for such a building, and no measurement. Add sensors (`shm-update place` "
        "ranks places), or measure more modes."
    )
    return [Notice("not_identified", message)]
