"""SESAME's format for ambient vibration: lines of `KEY = value`, then a column a channel."""

from __future__ import annotations

import re

import numpy as np

from shm_update.messages import InputError
from shm_update.records import labels
from shm_update.records.columns import Column, InMemory, Sensor, unnamed
from shm_update.records.readers import fortran
from shm_update.records.readers.counts import promised
from shm_update.records.readers.scales import unclear_scales
from shm_update.records.readers.strong_motion import series
from shm_update.records.readers.strong_motion.series import NUMBER, required

OPENING = re.compile(r"\s*SESAME ASCII data format", re.IGNORECASE)


def _keys(header: list[str]) -> dict[str, str]:
    settings = (line.partition("=") for line in header if not line.lstrip().startswith("#"))
    return {key.strip().upper(): value.strip() for key, mark, value in settings if mark}


def _number(keys: dict[str, str], key: str) -> float | None:
    match = re.match(NUMBER, keys.get(key, "").replace(",", "."))
    return float(match[0]) if match else None


def _start(stamp: str) -> float | None:
    return series.stamp_seconds(r"(\d{4}) +(\d+) +(\d+) +(\d+) +(\d+) +(\d+\.?\d*)", stamp)


def _sensor(keys: dict[str, str], name: str) -> Sensor:
    """`name` is such as "N", "S N", "EHN", "North" or "NS"."""
    word = re.split(r"[\s_]+", name.upper())[-1]
    is_code = re.fullmatch(r"[A-Z]{2}[ZNE]", word)
    letter = word[-1] if is_code else word[:1]
    azimuth = labels.COMPASS.get(letter)
    if azimuth is not None:
        azimuth = (azimuth + (_number(keys, "NORTH_ROT") or 0)) % 360
    return Sensor(keys.get("STA_CODE", ""), "", azimuth, letter in ("V", "Z", "U"), name)


def _table(lines: list[str], first_line: int) -> np.ndarray:
    rows = {
        number: line
        for number, line in enumerate(lines, first_line)
        if line.strip() and not line.lstrip().startswith("#")
    }
    table = [fortran.numbers([line], number) for number, line in rows.items()]
    width = len(table[0]) if table else 0
    if table and len(table[-1]) < width:  # The file is cut short, which its count will show.
        table.pop()
    for number, row in zip(rows, table, strict=False):
        if len(row) != width:
            raise InputError(
                f"this row has {len(row)} numbers, and the first has {width}",
                "Correct it, or export the record again.",
                place=f"line {number}",
                code="bad_file",
            )
    return np.reshape(table, (len(table), width))


def read(lines: list[str], stem: str) -> list[Column]:
    text = "\n".join(lines)
    rule = required(r"^ *####-.*|^ *#### *$", text, 'its last line, "####---"')
    begin = text.count("\n", 0, rule.start()) + 1
    keys = _keys(lines[:begin])
    table = _table(lines[begin:], begin + 1)
    count = int(_number(keys, "NDAT") or len(table))
    columns = []
    for index, samples in enumerate(table.T):
        name = keys.get(f"CH{index}_ID") or unnamed(index)
        values, warnings = promised(samples, count, repr(name))
        column = Column(name, InMemory(values), warnings=warnings, sensor=_sensor(keys, name))
        column.unit = labels.clean_unit(keys.get("UNITS"))
        column.rate = _number(keys, "SAMP_FREQ") or None
        column.start = _start(keys.get("START_TIME", ""))
        column.scales = unclear_scales(keys.items())
        columns.append(column)
    return columns
