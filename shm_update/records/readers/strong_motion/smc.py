"""The US Geological Survey's SMC files: one series under text, whole numbers and decimals."""

from __future__ import annotations

import re
from datetime import date

import numpy as np

from shm_update.records.columns import NO_SAMPLES, Column, InMemory, Sensor
from shm_update.records.readers import fortran
from shm_update.records.readers.counts import promised
from shm_update.records.readers.strong_motion import series
from shm_update.records.readers.strong_motion.series import NUMBER, find
from shm_update.units import STANDARD_GRAVITY

OPENING = re.compile(
    r"\s*(1 +uncorrected accelerogram|2 +corrected accelerogram|3 +velocity|4 +displacement)\s*$",
    re.IGNORECASE | re.MULTILINE,
)

_KINDS = {"3": ("velocity", "cm/s"), "4": ("displacement", "cm")}
# The lines, from 0, at which the parts of the header begin.
_WHOLE = 11  # whole numbers
_DECIMAL = 17  # decimals
_COMMENTS = 27  # comments, each of which begins with "|"
# Places among the whole numbers, from 0.
_INCLINATION = 12  # the sensor's, in degrees from the vertical
_AZIMUTH = 13  # the sensor's, in degrees clockwise from north
_COUNT = 16  # of the values
_FLAG = 17  # 1 if the agency knows of a problem
_FLOOR = 24  # the sensor's
_NO_WHOLE = -32768  # the format's mark for a whole number that is not known
_NO_DECIMAL = 1e37  # just below its mark for a decimal that is not known, which is 1.7e38

Whole = list[int | None]


def _start(text_date: str, whole: Whole) -> tuple[float | None, bool]:
    """The time of the first sample, and whether it is known only to the minute."""
    written = re.match(r"\s*(\d{4}) +(\d\d?) +(\d\d?) +(\d\d?)(\d\d)", text_date)
    by_text = [int(number) for number in written.groups()] if written else None
    thousandths: int | None
    if by_text and whole[1:6] == by_text:  # Some converters write month and day, not day of year.
        minute = series.seconds(*by_text)
        second, thousandths = whole[6], 0
    else:
        year, day, hour, minutes, second, thousandths = whole[1:7]
        if not year or not day or hour is None or minutes is None:
            return None, False
        calendar_day = date.fromordinal(date(year, 1, 1).toordinal() + day - 1)
        minute = series.seconds(
            calendar_day.year, calendar_day.month, calendar_day.day, hour, minutes
        )
    if minute is None:
        return None, False
    return minute + (second or 0) + (thousandths or 0) / 1000, second is None


def _locate(column: Column, header: str, whole: Whole) -> None:
    match = find(r"station *= *(.*?) *component *= *(\S*)", header)
    station, pointing = match.groups() if match else ("", "")
    azimuth, vertical = series.orientation(pointing)
    numbered = whole[_AZIMUTH]
    if vertical and (whole[_INCLINATION] == 90 or numbered):
        column.warn(
            "header_mismatch",
            "The header of ",
            f" calls it {pointing!r}, but its numbers give it the azimuth {numbered}°. Compare it "
            "with the other channels before you use it.",
        )
    if numbered is not None and (numbered or not vertical):
        azimuth = numbered % 360.0
    vertical = vertical or whole[_INCLINATION] in (0, 180)
    place = find(r"<loclbl=>(.*?)<end>", header)
    column.sensor = Sensor(
        station, place[1].strip() if place else "", azimuth, vertical, pointing, whole[_FLOOR]
    )


def _check(column: Column, values: np.ndarray, header: str, whole: Whole) -> None:
    assert column.unit
    if peak := find(rf"pk (?:acc|vel|dis)\w* *= *({NUMBER})", header):
        # Early files give it in g.
        in_g = np.abs(values).max() / STANDARD_GRAVITY / 100
        is_in_g = column.unit == "cm/s2" and abs(abs(float(peak[1])) / in_g - 1) < 0.5
        series.check_peak(column, values, peak[1], "g" if is_in_g else column.unit)
    if whole[_FLAG] == 1:
        column.warn(
            "header_mismatch", "The agency flags a problem with ", ". Read the file's comments."
        )


def read(lines: list[str], stem: str) -> list[Column]:
    top = next(k for k, line in enumerate(lines) if line.strip())
    lines = lines[top:]
    numbers = fortran.numbers(lines[_WHOLE:_DECIMAL], top + _WHOLE + 1, 10)
    whole = [None if number == _NO_WHOLE else int(number) for number in numbers]
    rate = fortran.numbers(lines[_DECIMAL:_COMMENTS], top + _DECIMAL + 1, 15)[1]
    begin = next(k for k in range(_COMMENTS, len(lines)) if not lines[k].lstrip().startswith("|"))
    header = "\n".join(lines[:begin])
    volume = lines[0].split()[0]
    quantity, unit = _KINDS.get(volume, ("", "cm/s2"))
    code = find(r"<SCNL>(\S+)", header)
    column = Column(f"{code[1]} {quantity}".strip() if code else stem, NO_SAMPLES, unit=unit)
    column.secondary = bool(quantity)
    column.uncorrected = volume == "1"
    column.start, column.start_is_doubtful = _start(lines[3], whole)
    values = fortran.numbers(lines[begin:], top + begin + 1, 10)
    values, column.warnings = promised(values, whole[_COUNT] or len(values), repr(column.name))
    if 0 < rate < _NO_DECIMAL:
        column.store = InMemory(values)
        column.rate = float(f"{rate:.7g}")
    else:
        series.fill_from_pairs(column, values)
        values = values[1::2]
    _locate(column, header, whole)
    _check(column, values, header, whole)
    return [column]
