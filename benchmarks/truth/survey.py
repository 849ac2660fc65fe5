"""The job that an engineer would write for a true building, with what is known and measured."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.truth.ambient import VISIBLE_BAND, ambient_record
from benchmarks.truth.detailed import AnyBuilding, DetailedBuilding
from benchmarks.truth.irregular import ALL_KINDS
from benchmarks.truth.sensors import Channel, usual_channels

ROUGH_SD = 0.25  # of ln mass, where the engineer has guessed
CAREFUL_SD = (0.05, 0.12)  # where the masses come from the drawings
COMMON_SHARE = (0.3, 0.9)  # of that variance: the part that is common to all floors
FEW_MODES = 6  # or fewer
FEW_MODES_CHANCE = 0.4  # a judgement of how often surveys are poor
TWO_FLOORS_CHANCE = 0.25  # and of how often sensors are few
HIGHEST_FREQUENCY = 30.0  # Hz: ambient surveys seldom find a building's modes above it
FAINTEST = 0.1  # a mode's rms at the sensors, over its rms through the building's mass
SECONDS = 1800.0  # of a record
DAMPING = 0.015  # typical; with the record's length it sets a frequency's error
SHAPE_SD = 0.004  # of a shape of unit length
BAND_MARGIN = 1.08  # over the last mode wanted: some five times its half-width
_CONDITIONS, _MASSES, _MODES = range(101, 104)  # streams of random numbers, apart from the kinds'


@dataclass(frozen=True)
class Conditions:
    masses: str  # "careful", "rough, stated" or "rough, unstated"
    modes: int  # the most that the survey gives
    two_floors: bool  # with sensors, in place of up to four
    declared: bool | None  # whether the job names the basements and isolation, if there are any


def conditions_of(building: AnyBuilding, number: int) -> Conditions:
    rng = np.random.default_rng([number, _CONDITIONS])
    masses = rng.choice(["careful", "rough, stated", "rough, unstated"], p=[2 / 3, 1 / 6, 1 / 6])
    is_few = rng.random() < FEW_MODES_CHANCE
    modes = rng.integers(3, FEW_MODES + 1) if is_few else rng.integers(FEW_MODES + 1, 13)
    turn = number // len(ALL_KINDS)
    declared = turn % 3 != 2 if _special_storeys(building) else None
    return Conditions(str(masses), int(modes), rng.random() < TWO_FLOORS_CHANCE, declared)


def told_masses(building: AnyBuilding, number: int) -> np.ndarray:
    """The floors' masses as the job has them. Rough ones have two figures."""
    rng = np.random.default_rng([number, _MASSES])
    is_careful = conditions_of(building, number).masses == "careful"
    sd = rng.uniform(*CAREFUL_SD) if is_careful else ROUGH_SD
    share = rng.uniform(*COMMON_SHARE)
    common = np.sqrt(share) * rng.standard_normal()
    by_floor = np.sqrt(1 - share) * rng.standard_normal(building.storeys)
    masses = building.masses * np.exp(sd * (common + by_floor))
    figures = 4 if is_careful else 2
    return np.array([float(f"{mass:.{figures}g}") for mass in masses])


def survey_job(building: AnyBuilding, number: int, source: str = "modes") -> dict[str, Any]:
    """From the true "modes" with a record's errors, or from simulated "records"."""
    conditions = conditions_of(building, number)
    structure = building.dimensions()
    structure["mass"] = [f"{mass:.0f} kg" for mass in told_masses(building, number)]
    if conditions.masses == "rough, stated":
        structure["mass_uncertainty"] = f"{100 * ROUGH_SD:.0f} %"
    if conditions.declared:
        structure |= _special_storeys(building)

    floors = [(building.storeys + 1) // 2, building.storeys] if conditions.two_floors else None
    channels = usual_channels(building, floors)
    measure = {"modes": _measured_modes, "records": _record}[source]
    return {"structure": structure} | measure(building, channels, conditions.modes, number)


def _special_storeys(building: AnyBuilding) -> dict[str, int]:
    return building.special_storeys if isinstance(building, DetailedBuilding) else {}


def _surveyed(building: AnyBuilding, channels: list[Channel], count: int) -> np.ndarray:
    """Which modes a survey finds: the lowest that move its sensors, and three at least."""
    readings = building.modes.at(channels)
    strength = np.sqrt(np.mean(readings**2, axis=1) * building.masses.sum())
    seen = np.flatnonzero(strength > FAINTEST)
    in_band = np.sum(building.modes.frequency[seen] < HIGHEST_FREQUENCY)
    return seen[: max(3, min(count, in_band))]


def _measured_modes(
    building: AnyBuilding, channels: list[Channel], count: int, number: int
) -> dict[str, Any]:
    rng = np.random.default_rng([number, _MODES])
    surveyed = _surveyed(building, channels, count)
    frequency = building.modes.frequency[surveyed]
    shapes = building.modes.at(channels)[surveyed]
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    least_sd = np.sqrt(DAMPING * frequency / (2 * np.pi * SECONDS))  # with no noise at all
    frequency_sd = 1.3 * least_sd
    table = {
        "channels": channels,
        "frequency": rng.normal(frequency, frequency_sd),
        "frequency_sd": frequency_sd,
        "shapes": rng.normal(shapes, SHAPE_SD),
        "shape_sd": SHAPE_SD,
    }
    return {"measured_modes": table}


def _record(
    building: AnyBuilding, channels: list[Channel], count: int, number: int
) -> dict[str, Any]:
    """A survey of few modes uses only the band that holds them."""
    record = ambient_record(building, channels, number, seconds=SECONDS)
    table = {"data": record.data, "sampling_rate": record.sampling_rate, "unit": "m/s2"}
    job: dict[str, Any] = {"records": [table | {"channels": channels}]}
    if count <= FEW_MODES:
        frequency = building.modes.frequency[_surveyed(building, channels, count)]
        top = min(BAND_MARGIN * frequency[-1], VISIBLE_BAND * record.sampling_rate)
        job["analysis"] = {"band": [float(frequency[0] / 2), float(top)]}
    return job
