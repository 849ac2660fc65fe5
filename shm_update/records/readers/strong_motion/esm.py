"""The text files of Europe's ESM and Italy's ITACA: one series under lines of `KEY: value`."""

from __future__ import annotations

import re

from shm_update.records import labels
from shm_update.records.columns import Column, InMemory, Sensor
from shm_update.records.readers import fortran
from shm_update.records.readers.counts import promised
from shm_update.records.readers.library import round_rate
from shm_update.records.readers.strong_motion import series
from shm_update.records.readers.strong_motion.series import NUMBER, find, required
from shm_update.units import find_motion_unit

OPENING = re.compile(r"\s*EVENT_NAME *:.*\n *EVENT_\w+ *:", re.IGNORECASE)
SPECTRA = re.compile(rf"{OPENING.pattern}[\s\S]*\n *DATA_TYPE *:.*SPECTR", re.IGNORECASE)

_COMPASS = {"NS": "N", "WE": "E", "EW": "E"}  # ITACA's older names of components


def _field(header: str, key: str) -> str:
    match = find(rf"^ *{key} *:(.*)", header)
    return match[1].strip() if match else ""


def _start(header: str) -> float | None:
    stamp = _field(header, "DATE_TIME_FIRST_SAMPLE_YYYYMMDD_HHMMSS")
    return series.stamp_seconds(r"(\d{4})(\d\d)(\d\d)_(\d\d)(\d\d)(\d\d(?:\.\d*)?)", stamp)


def _named(header: str, stem: str, quantity: str) -> tuple[str, tuple[str, ...]]:
    """The channel's code, and its full one with the network, station and location."""
    stream = _field(header, "(?:STREAM|COMPONENT)") or stem
    if quantity != "acceleration":
        return f"{stream} {quantity}", ()
    codes = [_field(header, key) for key in ("NETWORK", "STATION_CODE", "LOCATION")]
    return stream, (".".join([*codes, stream]),)


def _sensor(header: str) -> Sensor:
    stream = _field(header, "(?:STREAM|COMPONENT)").upper()
    pointing = stream[-1] if len(stream) == 3 else _COMPASS.get(stream, stream)
    azimuth, vertical = (None, False) if pointing.isdecimal() else series.orientation(pointing)
    station = f"{_field(header, 'STATION_CODE')} {_field(header, 'STATION_NAME')}".strip()
    return Sensor(station, "", azimuth, vertical, pointing)


def read(lines: list[str], stem: str) -> list[Column]:
    is_header = (":" in line or not line.strip() for line in lines)
    begin = next((k for k, within in enumerate(is_header) if not within), len(lines))
    header = "\n".join(lines[:begin])
    step = required(rf"^ *SAMPLING_INTERVAL_S *: *({NUMBER})", header, "the sampling interval")
    count = required(r"^ *NDATA *: *(\d+)", header, "the number of samples")
    unit = labels.clean_unit(_field(header, "UNITS"))
    motion = find_motion_unit(unit or "")
    quantity = motion[0] if motion else "acceleration"
    name, aliases = _named(header, stem, quantity)
    values = fortran.numbers(lines[begin:], begin + 1)
    values, warnings = promised(values, int(count[1]), repr(name))
    column = Column(name, InMemory(values), unit=unit, aliases=aliases, warnings=warnings)
    column.rate = round_rate(float(step[1]))
    column.start = _start(header)
    column.sensor = _sensor(header)
    column.secondary = quantity != "acceleration"
    column.uncorrected = _field(header, "PROCESSING").lower() == "none"
    peak = find(rf"^ *PG[AVD]_(\S+) *: *({NUMBER})", header)
    peak_motion = find_motion_unit(peak[1].lower()) if peak else None
    if peak and motion and peak_motion and peak_motion[0] == quantity:
        series.check_peak(column, values, peak[2], peak[1].lower())
    return [column]
