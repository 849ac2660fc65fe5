"""A synthetic series of records under weather, from a job's `[simulation.series]`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np
from scipy import signal

from shm_update.jobs.errors import blaming
from shm_update.jobs.monitor import SeriesSpec
from shm_update.jobs.spec import Job, Simulation
from shm_update.messages import InputError
from shm_update.models import Structure, build_structure
from shm_update.notices import Notice
from shm_update.units import HOUR
from shm_update.updating.simulate import SyntheticRecord, simulate_on, true_factors

_MOST_FILES = 200_000  # over 20 years of hourly records: more is likely a slip in the job

# All that follows is chosen to be plausible, and is fitted to no building.
# The air of a temperate, northern climate.
_MEAN = 10.0  # °C over the year
_SEASON = 9.0  # °C: the amplitude of the yearly cycle
_DAILY = 4.0  # °C: that of the daily cycle
_SPELLS = 3.0  # °C: the sd of warm and cold spells
_COLDEST_DAY = 15  # of the year
_COLDEST_HOUR = 3  # of the day
_SPELL_HOURS = 72.0  # for which a spell lasts
_ONSET_HOURS = 4  # in which a spell sets in
# How the building feels it.
_SKIN = 2.0  # hours by which the cladding follows the air
_CORE = 14.0  # and by which the frame does
_OF_SKIN = 0.3  # the cladding's share in the temperature that is felt
_OF_CORE = 0.7  # and the frame's
_SATURATION = 16  # °C from the mean at which the stiffening levels off
_THERMAL_GAIN = 1.2  # brings the year's extremes to about ±1
_HALF_FROZEN = -1.5  # °C in the frame at which frost has half its effect
_FREEZING_RANGE = 1.5  # °C each way, over which that effect sets in
_FROST = 0.7  # what hard frost adds, as a share of the swing
_THERMAL_AT_BASE = 1.2  # the cold's effect on the lowest storey
_THERMAL_TAPER = 0.6  # what the top storey feels less
_FROST_AT_BASE = 1.5  # frost's effect on the lowest storey; on the top one it is less by 1
# The level of vibration.
_BUSY_HOURS = range(7, 20)  # of a weekday
_BUSY_RISE = 0.5  # of ln level in those hours
_QUIET_LEVEL = -0.2  # ln level outside them, so that the week's mean is near 0
_WIND_SD = 0.3  # of ln level, from spells of wind
_WIND_HOURS = 12  # for which such a spell lasts
_AMPLITUDE = 0.002  # the fall of frequency from no motion to the usual amplitude


@dataclass(frozen=True)
class SyntheticSeries:
    """`records()` makes each record in turn, with the name of its file."""

    job: Job
    seed: int
    hours: list[datetime]
    temperature: np.ndarray  # °C, at `hours`
    count: int
    warnings: tuple[Notice, ...]

    def records(self) -> Iterator[tuple[str, SyntheticRecord]]:
        wanted = self.job.simulation
        assert wanted and wanted.series
        series = wanted.series
        hour = np.arange(len(self.hours))
        thermal, frost = _stiffening(self.temperature)
        level = _level(self.hours, np.random.default_rng([self.seed, 1]))
        seeds = np.random.default_rng([self.seed, 2]).integers(2**62, size=self.count).tolist()
        with blaming(self.job), closing(build_structure(self.job.structure)) as structure:
            for index, seed in enumerate(seeds):
                seconds = index * series.every
                at = (seconds + wanted.duration / 2) / HOUR
                now = [float(np.interp(at, hour, hourly)) for hourly in (thermal, frost, level)]
                truth = _at(seconds, wanted, structure, *now)
                record = simulate_on(structure, self.job, truth, seed)
                moment = series.start + timedelta(seconds=seconds)
                name = f"{moment:%Y-%m/%Y-%m-%dT%H%M%S}{moment:%z}.{series.format}"
                yield name, _with_faults(record, series, seconds)


def simulate_series(job: Job, seed: int) -> SyntheticSeries:
    wanted = job.simulation
    assert wanted and wanted.series
    series = wanted.series
    count = int(np.ceil(series.length / series.every))
    with blaming(job, "simulation.series"):
        if series.every < max(wanted.duration, 1):
            cause = f"records of {wanted.duration:g} s, one every {series.every:g} s, would overlap"
            raise InputError(cause, "Shorten `duration`, or lengthen `every`.", code="bad_value")
        if count > _MOST_FILES:
            remedy = f"Shorten `length`, or lengthen `every`: the limit is {_MOST_FILES:,}."
            raise InputError(f"the series would have {count:,} files", remedy, code="too_large")
    length = int((series.length + wanted.duration) / HOUR) + 2
    hours = [series.start + timedelta(hours=hour) for hour in range(length)]
    air = _air(hours, np.random.default_rng([seed, 0]))
    return SyntheticSeries(job, seed, hours, air, count, job.notices)


def _following(values: np.ndarray, hours: float) -> np.ndarray:
    """Hourly values through a first-order lag."""
    kept = np.exp(-1 / hours)
    return values[0] + signal.lfilter([1 - kept], [1, -kept], values - values[0])


def _spells(rng: np.random.Generator, count: int, hours: float) -> np.ndarray:
    """Hourly noise of unit variance, which stays correlated for `hours`."""
    return _following(np.append(0, rng.standard_normal(count - 1)), hours) * np.sqrt(2 * hours)


def _air(hours: list[datetime], rng: np.random.Generator) -> np.ndarray:
    day = np.array([moment.timetuple().tm_yday for moment in hours])
    hour = np.array([moment.hour for moment in hours])
    yearly = _SEASON * np.cos(2 * np.pi * (day - _COLDEST_DAY) / 365)
    daily = _DAILY * np.cos(np.pi * (hour - _COLDEST_HOUR) / 12)
    spells = _following(_spells(rng, len(hours), _SPELL_HOURS), _ONSET_HOURS)
    return _MEAN - (yearly + daily) + _SPELLS * spells


def _stiffening(air: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By the cold, from −1 to 1 over a year; and by frost, from 0 to 1. Both are smooth curves."""
    core = _following(air, _CORE)
    felt = _OF_SKIN * _following(air, _SKIN) + _OF_CORE * core
    thermal = -_THERMAL_GAIN * np.tanh((felt - _MEAN) / _SATURATION)
    frost = (1 - np.tanh((core - _HALF_FROZEN) / _FREEZING_RANGE)) / 2
    return thermal, frost


def _level(hours: list[datetime], rng: np.random.Generator) -> np.ndarray:
    """The amplitude of vibration, over the usual one."""
    is_busy = np.array([moment.hour in _BUSY_HOURS and moment.weekday() < 5 for moment in hours])
    wind = _WIND_SD * _spells(rng, len(hours), _WIND_HOURS)
    return np.exp(np.where(is_busy, _BUSY_RISE, 0) + _QUIET_LEVEL + wind)


def _at(
    seconds: float,
    wanted: Simulation,
    structure: Structure,
    thermal: float,
    frost: float,
    level: float,
) -> Simulation:
    """The lower storeys feel the weather most, so that the modes move in other proportions."""
    assert wanted.series
    stiffness = wanted.stiffness_factor
    for change in sorted(wanted.series.changes, key=lambda change: change.after):
        if change.stiffness_factor and change.after <= seconds:
            stiffness = change.stiffness_factor
    factors = true_factors(wanted.model_copy(update={"stiffness_factor": stiffness}), structure)
    factors = factors.reshape(len(structure.directions), -1)
    height = np.linspace(0, 1, factors.shape[1]) if factors.shape[1] > 1 else 0.5
    of_cold = thermal * (_THERMAL_AT_BASE - _THERMAL_TAPER * height)
    weather = of_cold + _FROST * frost * (_FROST_AT_BASE - height)
    shift = wanted.series.swing * weather / (1 + _FROST / 2) - _AMPLITUDE * np.sqrt(level)
    force = [psd * level**2 for psd in wanted.force_psd]
    factors[:2] *= np.exp(2 * shift)  # twist follows the members along x and y
    return wanted.model_copy(
        update={"stiffness_factor": factors.ravel().tolist(), "force_psd": force}
    )


def _with_faults(record: SyntheticRecord, series: SeriesSpec, seconds: float) -> SyntheticRecord:
    scales = np.ones(record.data.shape[1])
    for change in sorted(series.changes, key=lambda change: change.after):
        if change.channel and change.channel > len(scales):
            raise InputError(
                f"there is no channel {change.channel}",
                f"Give one from 1 to {len(scales)}.",
                place="simulation.series.changes",
                code="bad_value",
            )
        if change.channel and change.after <= seconds:
            scales[change.channel - 1] = change.scale
    return replace(record, data=record.data * scales)
