"""What the columns of a table mean: frequencies, their sd, temperatures, amplitudes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from shm_update.messages import InputError, joined
from shm_update.notices import Notice
from shm_update.records.labels import folded
from shm_update.studies.monitoring.environment import Variable, lagged
from shm_update.studies.monitoring.robust import median
from shm_update.studies.monitoring.tables import Reading
from shm_update.studies.monitoring.track import Track

_TEMPERATURE = (
    r"\b(\w*temp(?!o\b|s\b)\w*|t|t\d+m?|ta|tair|tout|text|deg ?[cf]|celsius|fahrenheit)\b"
    r"|^(air|outdoor|outside|ambient)$"
)
_DEGREES = ("°c", "°f", "k")
_AMPLITUDE = r"\b(ampl?|amplitude|rms|pga)\b"
_WEATHER = r"\b(\w*humid\w*|rh|wind\w*|rain\w*|precip\w*|pressure|solar|radiation|snow)\b"
_SD = r"\b(sd|std|stdev|sigma|uncertainty|error)\b"
_OTHER_MODAL = r"\b(damping|zeta|xi|mac|mpc)\d*\b"
_LEAST_KELVIN = 200  # a median above this is in kelvin: no air is so hot in °C or °F
_PLAUSIBLE = -70.0, 90.0  # °C, from polar air to a roof in the sun: other values are faults
_WIDEST = 0.5  # in ln Hz: a value this far from its column's median belongs to no such mode
_LEAST_NEAR = 0.7  # the share of a column's values that must be nearer, for it to be one mode's
_MOST_NAMED = 6  # columns in one list of a warning, so that it stays readable


def variable_of(reading: Reading, at: np.ndarray) -> Variable:
    """A column of the environment, at the windows' times."""
    values = reading.values
    if reading.is_named(_AMPLITUDE):
        logarithm = np.log(np.where(values > 0, values, np.nan))
        return Variable(reading.name, "amplitude", lagged(reading.time, logarithm, at)[:, :1])
    if not _is_temperature(reading):
        return Variable(reading.name, "weather", lagged(reading.time, values, at), reading.unit)
    if median(values) > _LEAST_KELVIN:
        values = values - 273.15
    elif reading.is_named(r"( f|degf|fahrenheit)$"):
        values = (values - 32) / 1.8
    values = np.where((values > _PLAUSIBLE[0]) & (values < _PLAUSIBLE[1]), values, np.nan)
    return Variable(reading.name, "temperature", lagged(reading.time, values, at), "°C")


def frequency_track(
    readings: Sequence[Reading], file: Path
) -> tuple[Track, list[Reading], list[Notice]]:
    """The modes of a table, and those of its columns that are the environment."""
    modes, spreads, environment, unused = [], [], [], []
    for reading in readings:
        if reading.is_named(_OTHER_MODAL):
            unused.append(reading)
        elif reading.is_named(_SD):
            spreads.append(reading)
        elif _is_environment(reading):
            environment.append(reading)
        else:
            modes.append(reading)
    if not modes:
        remedy = "Give one in Hz for each mode."
        raise InputError("has no column of frequencies", remedy, file, code="bad_file")
    frequency = np.column_stack([_frequencies(mode, file) for mode in modes])
    sd = np.full_like(frequency, np.nan)
    stems = [_stem(mode) for mode in modes]
    for spread in spreads:
        if _stem(spread) in stems:
            sd[:, stems.index(_stem(spread))] = np.where(spread.values > 0, spread.values, np.nan)
        else:
            unused.append(spread)
    names = tuple(mode.name for mode in modes)
    track = Track.of_frequencies(modes[0].time, names, frequency, sd)
    return track, environment, _unused_notices(file, unused)


def _unused_notices(file: Path, unused: Sequence[Reading]) -> list[Notice]:
    if not unused:
        return []
    names = joined([repr(reading.name) for reading in unused], _MOST_NAMED)
    message = (
        f"{file.name}: by their names, some columns are neither frequencies nor the environment. "
        f"Left out: {names}."
    )
    return [Notice("skipped_columns", message)]


def _is_environment(reading: Reading) -> bool:
    is_weather = _is_temperature(reading) or reading.is_named(_WEATHER)
    return reading.is_named(_AMPLITUDE) or (
        is_weather and not reading.is_named(r"\b(hz|freq|mode)")
    )


def _is_temperature(reading: Reading) -> bool:
    return reading.is_named(_TEMPERATURE) or folded(reading.unit) in _DEGREES


def _stem(reading: Reading) -> list[str]:
    """The words that a mode's column and the column of its sd have in common."""
    words = re.findall(r"[^\W_]+", reading.name.casefold())
    return [word for word in words if not re.fullmatch(f"{_SD}|hz", word)]


def _frequencies(reading: Reading, file: Path) -> np.ndarray:
    """Trackers write 0 or −1 for a mode that they lost."""
    values = np.where(reading.values > 0, reading.values, np.nan)
    near = np.abs(np.log(values / median(values))) < _WIDEST
    if near.sum() < _LEAST_NEAR * np.isfinite(values).sum() or not near.any():
        raise InputError(
            f"column {reading.name!r} does not hold one mode's frequency",
            'Leave it out: table = { file = "…", columns = ["f1", "f2"] }.',
            file,
            code="bad_file",
        )
    return np.where(near, values, np.nan)
