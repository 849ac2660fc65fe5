"""The COSMOS format's volumes 0 to 2: counts, and uncorrected and corrected motion.

A file holds series one after another. Each has lines of text, whole numbers, decimals and
comments, and then its samples. A line before each part says how long it is and how it is written.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from shm_update.records import labels
from shm_update.records.columns import Column, InMemory, Sensor, StatedScale
from shm_update.records.readers import fortran
from shm_update.records.readers.counts import promised
from shm_update.records.readers.library import round_rate
from shm_update.records.readers.strong_motion import series
from shm_update.records.readers.strong_motion.series import NUMBER, find, required
from shm_update.units import STANDARD_GRAVITY, find_motion_unit

OPENING = re.compile(r"\s*.{0,40}\(Format +v[\d.]+ +with +\d+ +text +lines\)", re.IGNORECASE)

_SAMPLES = r"^ *(\d+) .*pts.*units *= *([^\s(,]*)"
_END = re.compile(r"\s*(end-of-data|/&)", re.IGNORECASE)
_USUAL_UNKNOWN = -999.0  # the mark for a value that is not known, unless the header gives another
# Places among the whole numbers, from 1 as the format's own tables count them.
_VOLUME = 1
_QUANTITY = 2  # its code is 1 for acceleration; `_QUANTITIES` has the others
_YEAR = 40  # of the first sample
_MONTH_TO_MINUTE = 42, 43, 44, 45  # of the first sample
_STATION_CHANNEL = 50  # the channel's number in the station, not in the recorder
_AZIMUTH = 54  # in degrees from true north up to 360, and above that a code
# Places among the decimals.
_MICROVOLTS_A_COUNT = 22
_SECOND = 30  # of the first sample
_RAW_STEP = 34  # s
_VOLTS_A_G = 42  # the sensor's sensitivity
_GAIN = 47  # between the sensor and the converter
_STEP = 62  # ms
_PEAK = 64  # the largest sample, in the samples' unit

_QUANTITIES = {2: "velocity", 3: "displacement", 4: "displacement"}
_VERTICAL = 400, 401, 402  # the codes for up, down, and either
_CORRECTED = 2  # the volume


@dataclass
class _Header:
    text: str
    whole: dict[int, float]
    """By place. One that is not known is absent."""
    decimals: dict[int, float]


def _field_width(line: str) -> int | None:
    """From a Fortran format such as (10I8) or (5F15.6)."""
    form = find(r"format *= *\( *\d*[ifeg](\d+)", line)
    return int(form[1]) if form else None


def _numbers(lines: list[str], first_line: int, kind: str, unknown: float) -> dict[int, float]:
    text = "\n".join(lines)
    title = required(rf"^.*{kind}[- ]header.* on +(\d+) +line.*", text, f"its {kind} values")
    begin = text.count("\n", 0, title.start()) + 1
    rows = lines[begin : begin + int(title[1])]
    numbers = fortran.numbers(rows, first_line + begin, _field_width(title[0]))
    return {place: number for place, number in enumerate(numbers.tolist(), 1) if number != unknown}


def _header(lines: list[str], first_line: int) -> _Header:
    text = "\n".join(lines)
    marks = find(rf"unknown/unspecified: *({NUMBER}), *({NUMBER})", text)
    no_whole, no_decimal = map(float, marks.groups()) if marks else [_USUAL_UNKNOWN] * 2
    whole = _numbers(lines, first_line, "integer", no_whole)
    return _Header(text, whole, _numbers(lines, first_line, "real", no_decimal))


def _start(header: _Header) -> float | None:
    parts = [int(header.whole.get(place, -1)) for place in (_YEAR, *_MONTH_TO_MINUTE)]
    minute = series.seconds(*parts) if min(parts) >= 0 else None
    return None if minute is None else minute + header.decimals.get(_SECOND, 0)


def _sensor(header: _Header, line: str) -> Sensor:
    """`line` is the one that begins with "Sta Chan", from its colon on."""
    pointing = re.split(r"\(|location:", line, flags=re.IGNORECASE)[0].strip()
    azimuth, vertical = series.orientation(pointing)
    code = header.whole.get(_AZIMUTH)
    if code is not None and 0 <= code <= 360 and not vertical:
        azimuth = code % 360
    place = find(r"location: *(.*)", line)
    station = find(r"^ *statn no.*code: *(.*)", header.text)
    return Sensor(
        " ".join(station[1].split()) if station else "",
        place[1].strip() if place else "",
        azimuth,
        vertical or code in _VERTICAL,
        pointing,
    )


def _named(header: _Header, values: np.ndarray, position: int) -> Column:
    line = find(r"^ *sta +chan?\w*:? *(\d*)[ ?]*:(.*)", header.text)
    number = int(line[1]) if line and line[1] else header.whole.get(_STATION_CHANNEL)
    code = find(r"<SCNL>(\S+)", header.text)
    names = [f"Chan {number:g}"] if number else []
    names += [code[1]] if code else []
    name, *aliases = names or [f"Chan {position}"]
    column = Column(name, InMemory(values), sensor=_sensor(header, line[2] if line else ""))
    if quantity := _QUANTITIES.get(int(header.whole.get(_QUANTITY, 1))):
        column.name += f" {quantity}"
        column.secondary = header.whole.get(_VOLUME) == _CORRECTED
    else:
        column.aliases = tuple(aliases)
    column.uncorrected = header.whole.get(_VOLUME, _CORRECTED) < _CORRECTED
    return column


def _set_rate(column: Column, header: _Header, title: str, count: int) -> None:
    """Writers put the step in either of two places, so the stated duration must confirm it."""
    steps = [header.decimals.get(_STEP, 0) / 1000, header.decimals.get(_RAW_STEP, 0)]
    steps = [step for step in steps if step > 0]
    if not steps:
        return
    duration = find(rf"approx\.? *({NUMBER}) *sec", title)
    seconds = float(duration[1]) if duration else count * steps[0]
    fitting = [step for step in steps if abs(count * step - seconds) <= 1 + seconds / 100]
    column.rate = round_rate((fitting or steps)[0])
    if not fitting:
        column.warn(
            "header_mismatch",
            "The header of ",
            f" gives {count} samples at {column.rate:g} Hz, which was used, but a length of "
            f"{seconds:g} s. Check the rate with the agency.",
        )


def _convert_counts(column: Column, header: _Header) -> None:
    """An accelerometer's counts become g, if the header describes recorder and sensor."""
    microvolts = header.decimals.get(_MICROVOLTS_A_COUNT)
    sensitivity = header.decimals.get(_VOLTS_A_G)
    gain = header.decimals.get(_GAIN) or 1.0
    if not microvolts:
        return
    text = f"{microvolts:g} µV a count, a gain of {gain:g}"
    if not sensitivity or header.whole.get(_QUANTITY, 1) != 1:
        column.scales += (StatedScale(text, "unclear"),)
        return
    size = 1e-6 * microvolts / (gain * sensitivity)
    column.store = InMemory(column.read(0, column.samples) * size)
    column.unit = "g"
    column.count_size = size * STANDARD_GRAVITY
    column.scales += (StatedScale(f"{text} and {sensitivity:g} V/g", "applied"),)


def _series(lines: list[str], first_line: int, position: int) -> Column:
    text = "\n".join(lines)
    title = required(_SAMPLES + ".*", text, "the line that opens the samples")
    begin = text.count("\n", 0, title.start()) + 1
    end = next((k for k in range(begin, len(lines)) if _END.match(lines[k])), len(lines))
    header = _header(lines[:begin], first_line)
    values = fortran.numbers(lines[begin:end], first_line + begin, _field_width(title[0]))
    column = _named(header, values, position)
    count = int(title[1])
    values, column.warnings = promised(values, count, repr(column.name))
    column.store = InMemory(values)
    column.unit = labels.clean_unit(title[2].lower())
    column.start = _start(header)
    _set_rate(column, header, title[0], count)
    if labels.is_raw_unit(column.unit or ""):
        _convert_counts(column, header)
    elif find_motion_unit(column.unit or "") and _PEAK in header.decimals:
        series.check_peak(column, values, f"{header.decimals[_PEAK]:.6g}", column.unit or "")
    return column


def read(lines: list[str], stem: str) -> list[Column]:
    tops = [k for k, line in enumerate(lines) if "(" in line and OPENING.match(line)]
    spans = enumerate(pairwise([*tops, len(lines)]), 1)
    return [_series(lines[top:end], top + 1, position) for position, (top, end) in spans]
