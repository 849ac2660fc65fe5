"""What is taken to be true of a building before it is measured: a job's [simulation], completed."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from scipy.stats import qmc

from shm_update.jobs.spec import Job, Simulation
from shm_update.messages import InputError
from shm_update.models import Structure
from shm_update.updating.band import USABLE_SHARE
from shm_update.updating.data.choice import without_data
from shm_update.updating.data.scorer import Layout
from shm_update.updating.priors import structure_priors
from shm_update.updating.simulate import true_factors

_RATES = (50, 100, 200, 500, 1000, 2000, 5000, 10_000)  # Hz, as loggers offer them
_MODES_TO_REACH = 12  # by default; ambient records seldom show more
_SCATTER = 0.1  # of ln stiffness, among the storeys of a building as built
_TAIL = 1e-3  # of each prior, left out: no one plans for so extreme a building
_BUILDINGS_STREAM = 2  # any number; it keeps these random draws apart from the seed's others


def layout_text(layout: Iterable[int]) -> str:
    return ", ".join(map(str, layout))


def checked_numbers(
    given: Iterable[int] | int, noun: str, lowest: int, highest: int, place: str
) -> tuple[int, ...]:
    """Floors or storeys in rising order, each of which exists and is given once."""
    numbers = _listed(given)
    for number in numbers:
        if isinstance(number, bool) or not isinstance(number, Integral):
            raise InputError(
                f"{number!r} is no {noun}", "Give whole numbers.", place=place, code="bad_value"
            )
        if not lowest <= int(number) <= highest:
            remedy = f"Use {lowest} to {highest}."
            raise InputError(f"there is no {noun} {number}", remedy, place=place, code="bad_value")
        if numbers.count(number) > 1:
            raise InputError(
                f"{noun} {number} is given twice", "Give each once.", place=place, code="bad_value"
            )
    return tuple(sorted(np.array(numbers, dtype=int).tolist()))


def _listed(values: Any) -> list[Any]:
    is_many = isinstance(values, Iterable) and not isinstance(values, str)
    return list(values) if is_many else [values]


def checked_floors(floors: Iterable[int | str], job: Job, top: int, place: str) -> Layout:
    """An integer is a floor's number, and a string its name."""
    known = job.structure.known_floors
    try:
        numbers = [
            known.number(floor) if isinstance(floor, str) else floor for floor in _listed(floors)
        ]
    except InputError as error:
        raise error.changed(place=place) from None
    return checked_numbers(numbers, "floor", 0, top, place)


def checked_layout(floors: Iterable[int | str], job: Job, top: int, place: str) -> Layout:
    layout = checked_floors(floors, job, top, place)
    if not any(layout):
        raise InputError(
            "a layout has no floor above the base", "Add one.", place=place, code="bad_value"
        )
    return layout


def floor_count(structure: Structure) -> int:
    if not structure.floors:
        raise InputError(
            "the model names no floors for sensors",
            "Add `floors` to [structure].",
            code="missing_key",
        )
    return len(structure.floors)


def for_any_layout(job: Job, nominal: np.ndarray) -> Job:
    """The job without what belongs to its own records, and with a [simulation] to stand in."""
    simulation = job.simulation or Simulation()
    if "sampling_rate" not in simulation.model_fields_set:
        simulation = simulation.model_copy(update={"sampling_rate": _rate(job, nominal)})
    by_record = {"noise_psd": job.priors.noise_psd, "force_slope": job.priors.force_slope}
    dropped = {key: None for key, priors in by_record.items() if len(priors or ()) > 1}
    return without_data(job, simulation=simulation, priors=dropped)


def _rate(job: Job, nominal: np.ndarray) -> float:
    if job.records and job.records[0].sampling_rate:
        return job.records[0].sampling_rate
    highest = nominal[: job.analysis.modes or _MODES_TO_REACH][-1]
    top = job.analysis.band[1] if job.analysis.band else highest
    return float(next((rate for rate in _RATES if top <= USABLE_SHARE * rate), _RATES[-1]))


def sensor_noise(simulation: Simulation, floors: int, wanted: Sequence[int]) -> list[float]:
    """The noise PSD on each wanted floor. A list follows the simulated floors, or all of them."""
    levels = simulation.noise_psd
    if len(levels) == 1:
        return levels * len(wanted)
    listed = simulation.floors or range(1, floors + 1)
    if len(listed) != len(levels) or not set(wanted) <= set(listed):
        raise InputError(
            f"{len(levels)} values do not give the noise on each of floors {layout_text(wanted)}",
            "Give one value for all sensors, or list those floors in `floors` with a value each.",
            place="simulation.noise_psd",
            code="bad_value",
        )
    return [levels[listed.index(floor)] for floor in wanted]


def true_buildings(job: Job, structure: Structure, draws: int, seed: int) -> np.ndarray:
    """(buildings, factors): the one that [simulation] gives, or `draws` from the prior.

    They cover the prior evenly, and asking for more leaves the earlier ones as they were.
    """
    if job.simulation and job.simulation.stiffness_factor:
        return true_factors(job.simulation, structure)[None]
    rng = np.random.default_rng([seed, _BUILDINGS_STREAM])
    if structure.outline.derived_factors:  # which have no prior of the job's to draw from
        scores = rng.standard_normal((draws, len(structure.floors)))
        by_storey = np.exp(_SCATTER * scores).tolist()
        return np.array([structure.rows_of_storeys(factors) for factors in by_storey])
    priors = structure_priors(job, structure)
    sequence = qmc.Sobol(len(priors), seed=rng)
    shares = sequence.random_base2((draws - 1).bit_length())[:draws].clip(_TAIL, 1 - _TAIL)
    return np.column_stack([prior.quantile(p) for prior, p in zip(priors, shares.T, strict=True)])
