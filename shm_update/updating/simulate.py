"""A synthetic record from a job's [simulation] table."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from shm_update.jobs.errors import blaming
from shm_update.jobs.priors import by_factor, one_each
from shm_update.jobs.spec import Job, Simulation
from shm_update.messages import InputError
from shm_update.models import Location, Structure, build_structure
from shm_update.notices import Notice
from shm_update.records.spec import channel_locations
from shm_update.spectra.data import DERIVATIVES
from shm_update.spectra.likelihood import Excitation
from shm_update.spectra.simulation import Ambient, synthesise
from shm_update.units import SI_UNIT

_MOST_VALUES = 300_000_000  # 2.4 GB as doubles, which a laptop can hold
_FEWEST_SAMPLES = 16  # fewer have no spectrum to speak of


@dataclass(frozen=True)
class SyntheticRecord:
    data: np.ndarray  # (samples, channels), SI
    sampling_rate: float
    unit: str
    locations: tuple[Location, ...]
    warnings: tuple[Notice, ...] = ()

    @property
    def names(self) -> list[str]:
        """They give a floor by its number, which `init` reads back."""
        places = [str(replace(place, floor_name=None)) for place in self.locations]
        names = [re.sub("[,()]", "", place).replace(" ", "_") for place in places]
        return [f"{name}_{i + 1}" if name in names[:i] else name for i, name in enumerate(names)]

    def table(self, floors: list[int] | None = None) -> dict[str, Any]:
        """The [[records]] table for this record, or for its channels on `floors`."""
        channels = [
            {"column": column, "name": name} | place.as_keys()
            for column, (name, place) in enumerate(zip(self.names, self.locations, strict=True), 1)
            if floors is None or place.floor in floors
        ]
        keys = {
            "data": self.data,
            "sampling_rate": self.sampling_rate,
            "unit": self.unit,
            "channels": channels,
        }
        if self.unit == SI_UNIT["velocity"]:
            keys["sensor"] = False  # the true velocity, which went through no geophone
        return keys


class _NoiseSource(Location):
    """A sensor's noise is seeded by its place's text. This one's holds neither the floor's name
    nor the outline's origin, so that they do not change a record."""

    def __str__(self) -> str:
        return str(
            replace(Location(**vars(self)), at=self.at and self.from_centre, floor_name=None)
        )


def simulate(job: Job, seed: int) -> SyntheticRecord:
    with blaming(job):
        if job.simulation is None:
            raise InputError(
                "the job has no [simulation] table", "Add one: see docs/job.md.", code="missing_key"
            )
        structure = build_structure(job.structure)
        try:
            return simulate_on(structure, job, job.simulation, seed)
        finally:
            structure.close()


def true_factors(simulation: Simulation, structure: Structure) -> np.ndarray:
    given, place = simulation.stiffness_factor or [1.0], "simulation.stiffness_factor"
    if len(structure.directions) > 1 and len(given) != len(structure.factor_names):
        by_storey = one_each(given, len(structure.floors), "storeys", place)
        given = structure.rows_of_storeys(by_storey)
    return np.array(by_factor(given, structure.factor_of_storey, place))


def modal_values(
    simulation: Simulation, excitation: str, structure: Structure, prepared: Structure
) -> tuple[np.ndarray, np.ndarray]:
    """The damping of each mode of the `prepared` structure, and the level of each force."""

    def by_mode(values: list[float], place: str) -> list[float]:
        count = prepared.mode_count
        if prepared is structure:
            return one_each(values, count, "modes", place)
        # A reduced model keeps as many modes as its band needs, which the user cannot know.
        return (values + values[-1:] * count)[:count]

    damping, place = by_mode(simulation.damping, "simulation.damping"), "simulation.force_psd"
    if excitation == "modal":
        return np.array(damping), np.array(by_mode(simulation.force_psd, place))
    inputs = (len(prepared.floors), "floors") if excitation == "floors" else (1, "input")
    return np.array(damping), np.array(one_each(simulation.force_psd, *inputs, place))


def simulate_on(structure: Structure, job: Job, wanted: Simulation, seed: int) -> SyntheticRecord:
    factors, rate = true_factors(wanted, structure), wanted.sampling_rate
    locations = _locations(job, wanted, structure)
    if vertical := [place for place in locations if place.vertical]:
        raise InputError(
            f"{vertical[0]} is vertical, and the model's floors have no such motion to simulate",
            "List the horizontal sensors as `channels` in [simulation].",
            code="bad_channel",
        )
    excitation = wanted.excitation or job.analysis.excitation
    if any(place.is_base for place in locations):
        excitation = _excitation_with_a_base(wanted, structure)
    samples = round(min(wanted.duration * rate, 1e18))
    if not _FEWEST_SAMPLES <= samples <= _MOST_VALUES / len(locations):
        raise InputError(
            f"the record would have {samples:,} samples in each of {len(locations)} channels",
            f"Choose a duration and rate that give from {_FEWEST_SAMPLES} to "
            f"{_MOST_VALUES // len(locations):,}.",
            place="simulation.duration",
            code="bad_value",
        )
    values = structure.example_with(factors)
    prepared = structure.prepared(values, values, rate / 2, 1)
    damping, force = modal_values(wanted, excitation, structure, prepared)
    noise = one_each(wanted.noise_psd, len(locations), "channels", "simulation.noise_psd")
    derivatives = DERIVATIVES[wanted.quantity]
    ambient = Ambient(excitation, force, np.array(noise), wanted.force_slope, derivatives)
    with blaming(job, "simulation.floors"):
        sensors = [
            _NoiseSource(**vars(place)) if place.floor_name or place.centre else place
            for place in locations
        ]
        data = synthesise(prepared, factors, damping, ambient, sensors, samples, rate, seed)
    return SyntheticRecord(data, rate, SI_UNIT[wanted.quantity], tuple(locations), job.notices)


def _excitation_with_a_base(wanted: Simulation, structure: Structure) -> Excitation:
    """Floor 0 is the input, unless the job names forces, which move it only on soil."""
    if wanted.excitation in (None, "ground") or structure.base_moves:
        return wanted.excitation or "ground"
    raise InputError(
        f"floor 0 does not move under {wanted.excitation!r} excitation, since this model's base "
        "is fixed",
        'Leave floor 0 out, or set excitation = "ground". The built-in building moves it with '
        '`foundation = "flexible"`.',
        place="simulation.floors",
        code="bad_value",
    )


def _locations(job: Job, wanted: Simulation, structure: Structure) -> list[Location]:
    if wanted.channels:
        return channel_locations(wanted.channels)
    if job.records and not wanted.floors:
        return channel_locations(job.records[0].channels)
    if not structure.floors and not wanted.floors:
        raise InputError(
            "the model names no floors to record",
            "Add `floors` to [structure].",
            code="missing_key",
        )
    sites, freedoms = structure.sensor_sites, len(structure.directions)
    by_floor = {floor: places[:freedoms] for floor, places in enumerate(sites, 1)}
    by_floor[0] = structure.base_sites
    floors = wanted.floors or range(1, len(sites) + 1)
    places = [site for floor in floors for site in by_floor.get(floor, [Location(floor)])]
    return list(map(job.structure.known_floors.described, places))
