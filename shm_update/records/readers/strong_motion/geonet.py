"""New Zealand's GeoNet files: V1A, which is uncorrected, and V2A.

Each component has sixteen lines of text, four of whole numbers and six of decimals. Its
accelerations follow, and in a V2A file its velocities and displacements, all ten to a line.
"""

from __future__ import annotations

import math
import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from shm_update.records.columns import NO_SAMPLES, Column, InMemory, Sensor, StatedScale
from shm_update.records.readers import fortran
from shm_update.records.readers.counts import promised
from shm_update.records.readers.library import round_rate
from shm_update.records.readers.strong_motion import series
from shm_update.records.readers.strong_motion.series import NUMBER, find, required

_TITLE = re.compile(r"\s*(un)?corrected accelerogram", re.IGNORECASE)
OPENING = re.compile(rf"{_TITLE.pattern}.*\n *Site +\S+ +\d+ +\d+ +\d+ *[NS]", re.IGNORECASE)

_UNITS = {"acceleration": "mm/s2", "velocity": "mm/s", "displacement": "mm"}
_WIDTH = 8  # characters of each number
_TO_A_LINE = 10  # numbers, which fill the format's 80 columns
# The lines, from 0, at which the parts of a component begin.
_WHOLE = 16
_DECIMAL = 20  # after four lines of whole numbers
_SAMPLES = 26  # after six lines of decimals
# Places among the whole numbers, from 0.
_YEAR_TO_MINUTE = 8, 9, 18, 19, 38  # of the first sample
_MILLISECONDS = 39  # of the first sample, since its minute began
_AZIMUTH = 27  # of the component, in degrees
_COUNTS = 33, 34, 35  # of accelerations, velocities and displacements
# Places among the decimals.
_FACTOR = 7  # that gives mm/s²
_STEP = 25  # s between samples


def _described(lines: list[str], whole: list[int]) -> Column:
    """A component with its name, direction and time, but no samples yet."""
    header = "\n".join(lines[:_WHOLE])
    site = required(r"^ *Site +(\S+)", header, "the site")[1]
    pointing = required(r"^ *Component +(\S+)", header, "the component")[1]
    # A building's sensors share a site, and differ in the code that follows it.
    recorder = find(rf"accelerogram +\d+_\d+_({re.escape(site)}_\w+)", header)
    azimuth, vertical = series.orientation(pointing)
    if azimuth is None and not vertical and 0 <= whole[_AZIMUTH] <= 360:
        azimuth = whole[_AZIMUTH] % 360.0
    name = f"{recorder[1] if recorder else site} {pointing}"
    column = Column(name, NO_SAMPLES, aliases=(pointing,))
    column.sensor = Sensor(f"{site} {lines[2].strip()}", "", azimuth, vertical, pointing)
    column.uncorrected = lines[0].lstrip().lower().startswith("un")
    minute = series.seconds(*(whole[place] for place in _YEAR_TO_MINUTE))
    column.start = None if minute is None else minute + whole[_MILLISECONDS] / 1000
    return column


def _filled(component: Column, quantity: str, values: np.ndarray, count: int) -> Column:
    column = replace(component, unit=_UNITS[quantity])
    if quantity != "acceleration":
        column.name += f" {quantity}"
        column.aliases = ()
        column.secondary = True
    values, column.warnings = promised(values, count, repr(column.name))
    column.store = InMemory(values)
    return column


def _component(lines: list[str], first_line: int) -> list[Column]:
    required(r"\d", "".join(lines[_SAMPLES - 1 : _SAMPLES]), "all of its numbers")
    numbers = fortran.numbers(lines[_WHOLE:_DECIMAL], first_line + _WHOLE, _WIDTH)
    whole = [int(number) for number in numbers]
    decimals = fortran.numbers(lines[_DECIMAL:_SAMPLES], first_line + _DECIMAL, _WIDTH)
    component = _described(lines, whole)
    component.rate = round_rate(float(decimals[_STEP]))
    factor = float(decimals[_FACTOR]) or 1.0
    if factor != 1:
        component.scales = (StatedScale(f"a factor of {factor:g} to mm/s²", "applied", factor),)
    counts = {quantity: whole[place] for quantity, place in zip(_UNITS, _COUNTS, strict=True)}
    quantities = [quantity for quantity, count in counts.items() if count > 0]
    columns = []
    begin = _SAMPLES
    for quantity in quantities:
        is_last = quantity == quantities[-1]
        end = len(lines) if is_last else begin + math.ceil(counts[quantity] / _TO_A_LINE)
        values = factor * fortran.numbers(lines[begin:end], first_line + begin, _WIDTH)
        column = _filled(component, quantity, values, counts[quantity])
        if peak := find(rf"^ *{quantity}: +peak +({NUMBER})", "\n".join(lines[:_WHOLE])):
            series.check_peak(column, values, peak[1], _UNITS[quantity])
        columns.append(column)
        begin = end
    if columns and not columns[0].warnings:  # Later components may have been lost too.
        columns[0].warnings = [w for w in columns[-1].warnings if w.code == "cut_short"]
    return columns


def read(lines: list[str], stem: str) -> list[Column]:
    tops = [k for k, line in enumerate(lines) if _TITLE.match(line)]
    columns = []
    for top, end in pairwise([*tops, len(lines)]):
        columns += _component(lines[top:end], top + 1)
    return columns
