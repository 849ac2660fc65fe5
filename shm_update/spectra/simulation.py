"""Synthetic ambient vibration, by modal superposition in the frequency domain.

Each Fourier line is drawn from its exact distribution, so the record is stationary from its first
sample and has no time-stepping error in frequency or damping.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from shm_update.models import Location, Structure
from shm_update.spectra.likelihood import Excitation

_LINES_AT_ONCE = 2**15  # it bounds the memory
# The synthesis is periodic. Cutting the record from a longer period unties its two ends.
_DECAY_TIMES = 12  # of the slowest mode, added: its motion falls to e⁻¹² in them
_MOST_ADDED = 8  # times the record's length, which bounds the work for a mode that hardly decays
_SPARE_PARTS = 4  # and one part in so many of the record, for the memory of coloured forces


@dataclass(frozen=True)
class Ambient:
    """The excitation and the sensors' noise. Levels are one-sided PSDs in SI."""

    excitation: Excitation
    force: np.ndarray  # by mode, by floor, or the ground's one; a force is per unit modal mass
    noise: np.ndarray  # by location
    slope: float = 0.0  # forces vary as (f / 1 Hz) ** slope
    derivatives: int = 0  # 1 records velocity, 2 displacement


class _ModalSystem(NamedTuple):
    """How independent inputs move the sensors."""

    frequency: np.ndarray  # (modes,), Hz
    shapes: np.ndarray  # (modes, locations)
    loads: np.ndarray  # (inputs, modes): each input's modal force
    direct: np.ndarray  # (first inputs, locations): the part of a ground motion that is rigid
    force: np.ndarray  # each input's PSD at 1 Hz


def synthesise(
    structure: Structure,
    factors: np.ndarray,
    damping: np.ndarray,
    ambient: Ambient,
    locations: Sequence[Location],
    samples: int,
    rate: float,
    seed: int,
) -> np.ndarray:
    """(samples, locations).

    For one seed, a floor's motion is the same whatever else is measured, and so is its sensor's
    noise.
    """
    system = _modal_system(structure, factors, ambient, locations)
    decay_time = 1 / (2 * np.pi * np.min(damping * system.frequency))
    added = int(min(_DECAY_TIMES * decay_time * rate, _MOST_ADDED * samples))
    period = fft.next_fast_len(samples + added + samples // _SPARE_PARTS)
    lines = _draw_lines(system, damping, ambient, period, rate, np.random.default_rng([seed, 0]))

    record = np.empty((samples, len(locations)))
    for column, location in enumerate(locations):
        twins_before = list(locations[:column]).count(location)
        rng = np.random.default_rng([seed, 1, *str(location).encode(), twins_before])
        noise = rng.standard_normal(samples) * np.sqrt(ambient.noise[column] * rate / 2)
        record[:, column] = fft.irfft(lines[:, column], period)[:samples] + noise
    return record


def _modal_system(
    structure: Structure, factors: np.ndarray, ambient: Ambient, locations: Sequence[Location]
) -> _ModalSystem:
    loaded = []
    force = ambient.force
    if ambient.excitation == "floors":
        loaded = [site for sites in structure.sensor_sites for site in sites]
        force = np.repeat(force, len(loaded) // len(force))
    # The ground moves in each direction in which the base is measured, independently.
    bases = {(place.azimuth or 0) % 180: place for place in locations if place.is_base}
    shaken = [structure]
    if bases and ambient.excitation == "ground":
        shaken = [structure.shaken_along(base) for base in bases.values()]
    solutions = []
    for model in shaken:
        solve = model.changed_solver([*locations, *loaded], structure.mode_count)
        solutions.append(solve(structure.example[None], factors[None]))
    frequency = solutions[0].frequency[0]
    at_sensors, at_loads = np.split(solutions[0].shapes[0], [len(locations)], axis=1)

    direct = np.zeros((1, len(locations)))
    if ambient.excitation == "ground":
        loads = -np.vstack([solution.participation for solution in solutions])
        direct = np.array([model.ground_influence(locations) for model in shaken])
    elif ambient.excitation == "floors":
        loads = at_loads.T
    else:
        loads = np.eye(len(frequency))
    return _ModalSystem(frequency, at_sensors, loads, direct, force)


def _draw_lines(
    system: _ModalSystem,
    damping: np.ndarray,
    ambient: Ambient,
    period: int,
    rate: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """(lines, locations): the Fourier transform of `period` samples of motion."""
    frequency = fft.rfftfreq(period, 1 / rate)
    lines = np.zeros((len(frequency), system.shapes.shape[1]), complex)
    for first in range(1, len(frequency), _LINES_AT_ONCE):
        part = slice(first, first + _LINES_AT_ONCE)
        f = frequency[part, None]
        inputs = rng.standard_normal((len(f), len(system.loads), 2)).view(complex)[..., 0]
        inputs *= np.sqrt(system.force * f**ambient.slope * period * rate / 4)
        ratio = system.frequency / f
        modal = (inputs @ system.loads) / (1 - ratio**2 - 2j * damping * ratio)
        acceleration = modal @ system.shapes + inputs[:, : len(system.direct)] @ system.direct
        lines[part] = acceleration / (2j * np.pi * f) ** ambient.derivatives
    return lines
