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
from shm_update.studies.monitoring.track import DAY, HOUR
from shm_update.updating.simulate import SyntheticRecord, simulate_on, true_factors

_MOST_FILES = 200_000
_MEAN, _SEASON, _DAILY, _SPELLS = 10.0, 9.0, 4.0, 3.0  # °C, of a temperate climate
_SKIN, _CORE = 2.0, 14.0  # hours by which the cladding and the frame follow the air
_FROST = 0.7  # what hard frost adds, as a share of the swing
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
        series, hour = wanted.series, np.arange(len(self.hours))
        thermal, frost = _stiffening(self.temperature)
        level = _level(self.hours, np.random.default_rng([self.seed, 1]))
        seeds = np.random.default_rng([self.seed, 2]).integers(2**62, size=self.count).tolist()
        with blaming(self.job), closing(build_structure(self.job.structure)) as structure:
            for index, seed in enumerate(seeds):
                seconds = index * series.every
                at = (seconds + wanted.duration / 2) / HOUR
                now = (float(np.interp(at, hour, each)) for each in (thermal, frost, level))
                record = simulate_on(
                    structure, self.job, _at(seconds, wanted, structure, *now), seed
                )
                moment = series.start + timedelta(seconds=seconds)
                name = f"{moment:%Y-%m/%Y-%m-%dT%H%M%S}{moment:%z}.{series.format}"
                yield name, _with_faults(record, series, seconds)


def simulate_series(job: Job, seed: int) -> SyntheticSeries:
    wanted = job.simulation
    assert wanted and wanted.series
    series, count = wanted.series, int(np.ceil(wanted.series.length / wanted.series.every))
    with blaming(job, "simulation.series"):
        if series.every < max(wanted.duration, 1):
            cause = f"records of {wanted.duration:g} s, one every {series.every:g} s, would overlap"
            raise InputError(cause, "Shorten `duration`, or lengthen `every`.")
        if count > _MOST_FILES:
            remedy = f"Shorten `length`, or lengthen `every`: the limit is {_MOST_FILES:,}."
            raise InputError(f"the series would have {count:,} files", remedy)
    length = int((series.length + wanted.duration) / HOUR) + 2
    hours = [series.start + timedelta(hours=hour) for hour in range(length)]
    air = _air(hours, np.random.default_rng([seed, 0]))
    return SyntheticSeries(job, seed, hours, air, count, job.notices)


def _following(values: np.ndarray, hours: float) -> np.ndarray:
    kept = np.exp(-1 / hours)
    return values[0] + signal.lfilter([1 - kept], [1, -kept], values - values[0])


def _spells(rng: np.random.Generator, count: int, hours: float) -> np.ndarray:
    """Of unit variance."""
    return _following(np.append(0, rng.standard_normal(count - 1)), hours) * np.sqrt(2 * hours)


def _air(hours: list[datetime], rng: np.random.Generator) -> np.ndarray:
    day, hour = np.array([(each.timetuple().tm_yday, each.hour) for each in hours]).T
    cycles = _SEASON * np.cos(2 * np.pi * (day - 15) / 365) + _DAILY * np.cos(
        np.pi * (hour - 3) / 12
    )
    return _MEAN - cycles + _SPELLS * _following(_spells(rng, len(hours), 3 * DAY / HOUR), 4)


def _stiffening(air: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By the cold, from −1 to 1 over a year; and by frost, from 0 to 1. Both are smooth curves."""
    felt = 0.3 * _following(air, _SKIN) + 0.7 * _following(air, _CORE)
    return -1.2 * np.tanh((felt - _MEAN) / 16), (
        1 - np.tanh((_following(air, _CORE) + 1.5) / 1.5)
    ) / 2


def _level(hours: list[datetime], rng: np.random.Generator) -> np.ndarray:
    is_busy = np.array([6 < each.hour < 20 and each.weekday() < 5 for each in hours])
    return np.exp(0.5 * is_busy - 0.2 + 0.3 * _spells(rng, len(hours), 12))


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
    changes = sorted(wanted.series.changes, key=lambda change: change.after)
    given = [each.stiffness_factor for each in changes if each.after <= seconds]
    stiffness = next(filter(None, reversed(given)), wanted.stiffness_factor)
    factors = true_factors(wanted.model_copy(update={"stiffness_factor": stiffness}), structure)
    factors = factors.reshape(len(structure.directions), -1)
    height = np.linspace(0, 1, factors.shape[1]) if factors.shape[1] > 1 else 0.5
    weather = thermal * (1.2 - 0.6 * height) + _FROST * frost * (1.5 - height)
    shift = wanted.series.swing * weather / (1 + _FROST / 2) - _AMPLITUDE * np.sqrt(level)
    force = [each * level**2 for each in wanted.force_psd]
    factors[:2] *= np.exp(2 * shift)  # twist follows the members along x and y
    return wanted.model_copy(
        update={"stiffness_factor": factors.ravel().tolist(), "force_psd": force}
    )


def _with_faults(record: SyntheticRecord, series: SeriesSpec, seconds: float) -> SyntheticRecord:
    scales = np.ones(record.data.shape[1])
    for change in sorted(series.changes, key=lambda change: change.after):
        if change.channel and change.channel > len(scales):
            cause, place = f"there is no channel {change.channel}", "simulation.series.changes"
            raise InputError(cause, f"Give one from 1 to {len(scales)}.", place=place)
        if change.channel and change.after <= seconds:
            scales[change.channel - 1] = change.scale
    return replace(record, data=record.data * scales)
