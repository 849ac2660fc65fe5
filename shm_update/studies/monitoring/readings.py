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
_PLAUSIBLE = -70.0, 90.0  # °C
_WIDEST = 0.5  # in ln Hz: a value this far from its column's median belongs to no such mode


def variable_of(reading: Reading, at: np.ndarray) -> Variable:
    """A column of the environment, at the windows' times."""
    values = reading.values
    if reading.is_named(_AMPLITUDE):
        logarithm = np.log(np.where(values > 0, values, np.nan))
        return Variable(reading.name, "amplitude", lagged(reading.time, logarithm, at)[:, :1])
    if not _is_temperature(reading):
        return Variable(reading.name, "weather", lagged(reading.time, values, at), reading.unit)
    if median(values) > 200:
        values = values - 273.15
    elif reading.is_named(r"( f|degf|fahrenheit)$"):
        values = (values - 32) / 1.8
    values = np.where((values > _PLAUSIBLE[0]) & (values < _PLAUSIBLE[1]), values, np.nan)
    return Variable(reading.name, "temperature", lagged(reading.time, values, at), "°C")


def frequency_track(
    readings: Sequence[Reading], file: Path
) -> tuple[Track, list[Reading], list[Notice]]:
    """The modes of a table, and those of its columns that are the environment."""
    spreads = [each for each in readings if each.is_named(_SD)]
    unused = [each for each in readings if each.is_named(_OTHER_MODAL)]
    rest = [each for each in readings if each not in spreads + unused]
    environment = [each for each in rest if _is_environment(each)]
    modes = [each for each in rest if each not in environment]
    if not modes:
        raise InputError("has no column of frequencies", "Give one in Hz for each mode.", file)
    frequency = np.column_stack([_frequencies(each, file) for each in modes])
    sd = np.full_like(frequency, np.nan)
    stems = [_stem(each) for each in modes]
    for spread in (each for each in spreads if each not in unused):
        if _stem(spread) in stems:
            sd[:, stems.index(_stem(spread))] = np.where(spread.values > 0, spread.values, np.nan)
        else:
            unused.append(spread)
    notes = [
        f"{joined((repr(each.name) for each in group), 6)} {what}"
        for group, what in ((environment, "as the environment"), (unused, "not at all"))
        if group
    ]
    message = (
        f"{file.name}: by their names, some columns are no frequencies. Used: {'; '.join(notes)}."
    )
    track = Track.of_frequencies(modes[0].time, tuple(each.name for each in modes), frequency, sd)
    return track, environment, [Notice("skipped_columns", message)] if notes else []


def _is_environment(reading: Reading) -> bool:
    is_weather = _is_temperature(reading) or reading.is_named(_WEATHER)
    return reading.is_named(_AMPLITUDE) or (
        is_weather and not reading.is_named(r"\b(hz|freq|mode)")
    )


def _is_temperature(reading: Reading) -> bool:
    return reading.is_named(_TEMPERATURE) or folded(reading.unit) in _DEGREES


def _stem(reading: Reading) -> list[str]:
    words = re.findall(r"[^\W_]+", reading.name.casefold())
    return [word for word in words if not re.fullmatch(f"{_SD}|hz", word)]


def _frequencies(reading: Reading, file: Path) -> np.ndarray:
    """Trackers write 0 or −1 for a mode that they lost."""
    values = np.where(reading.values > 0, reading.values, np.nan)
    near = np.abs(np.log(values / median(values))) < _WIDEST
    if near.sum() < 0.7 * np.isfinite(values).sum() or not near.any():
        raise InputError(
            f"column {reading.name!r} does not hold one mode's frequency",
            'Leave it out: table = { file = "…", columns = ["f1", "f2"] }.',
            file,
        )
    return np.where(near, values, np.nan)
