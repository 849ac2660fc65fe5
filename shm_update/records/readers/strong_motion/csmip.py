"""Volumes 1 and 2 of the California Strong Motion Instrumentation Program.

A file holds channels one after another, each a header and then its series. Volume 1 is
uncorrected acceleration; volume 2 is corrected acceleration, velocity and displacement.
"""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from shm_update.records.columns import NO_SAMPLES, Column, ColumnWarning, InMemory, Sensor
from shm_update.records.readers import fortran
from shm_update.records.readers.counts import promised
from shm_update.records.readers.library import round_rate
from shm_update.records.readers.strong_motion import series
from shm_update.records.readers.strong_motion.series import NUMBER, find, required

OPENING = re.compile(r"\s*(un)?corrected accelerogram", re.IGNORECASE)

_SERIES = re.compile(
    rf"\s*(?P<count>\d+) +(?:points of (?P<kind>accel|veloc|displ)\w* data equally spaced at *"
    rf"(?P<step>{NUMBER}) *sec|accelerogram points at *(?P<rate>{NUMBER}) *pts/sec)(?P<rest>.*)",
    re.IGNORECASE,
)
_KINDS = {
    "accel": ("acceleration", "cm/s2"),
    "veloc": ("velocity", "cm/s"),
    "displ": ("displacement", "cm"),
}
_UNIT = r"(?:units:|units of|, in) +([a-z]+(?:/sec)*2?)(/10)?"
_CLOCK = r"(?:start|trigger) time: *(\d+)/ *(\d+)/ *(\d+), *(\d+): *(\d+): *(\d+\.?\d*) *(.*)"
_HOURS_BEHIND = {"PDT": 7, "PST": 8}
_FEWEST_FIELDS = 7  # on the first line of numbers: it has 16, which may touch, and a date has 6
_FILM_HEADER_LINES = 14
"""Seven lines of whole numbers and seven of decimals, before the pairs of time and value."""


def _is_numbers(line: str) -> bool:
    return bool(re.fullmatch(r"[-\d. ]*\d[-\d. ]*", line))


def _numbers_begin(lines: list[str]) -> int:
    """The first line of the header's numbers. A title may be all digits too, but is short."""
    for index, (line, following) in enumerate(pairwise(lines)):
        if len(line.split()) >= _FEWEST_FIELDS and _is_numbers(line) and _is_numbers(following):
            return index
    return len(lines)


def _start(header: str, whole_numbers: list[str]) -> tuple[float | None, bool]:
    """The time of the first sample, and whether the header doubts it."""
    match = find(_CLOCK, header)
    if not match:
        return None, False
    month, day, year, hour, minute = map(int, match.groups()[:5])
    if (start := series.seconds(year, month, day, hour, minute)) is None:
        return None, False
    second = float(match[6])
    # The text rounds to a tenth of a second, and the numbers below it hold the thousandths.
    exact = "".join(whole_numbers[1:2]).ljust(20)[10:20].split()
    if len(exact) == 2:
        finer = float(exact[0]) + float(exact[1]) / 1000
        if abs(finer - second) < 0.1:
            second = finer
    start += second + 3600 * _HOURS_BEHIND.get(match[7][:3].upper(), 0)
    return start, "loq" in match[7].lower()


def _described(lines: list[str]) -> Column:
    """A channel with its name, place and time, but no samples yet."""
    header = "\n".join(lines)
    line = required(r"^ *chan(?:nel)? *(\d+) *:(.*)", header, "the channel's number")
    pointing = re.split(r"\(|location:|from", line[2], flags=re.IGNORECASE)[0].strip()
    renumbered = find(r"sta chn: *(\d+)", line[2])
    place = find(r"location: *(.*)", line[2])
    station = find(r"^ *station no\.? *(\w+).*\n(.{0,40})", header)
    sensor = Sensor(
        " ".join(" ".join(station.groups()).split()) if station else "",
        place[1].strip() if place else "",
        *series.orientation(pointing),
        pointing,
    )
    column = Column(f"Chan {int((renumbered or line)[1])}", NO_SAMPLES, sensor=sensor)
    column.start, column.start_is_doubtful = _start(header, lines[_numbers_begin(lines) :])
    return column


def _check_uncorrected(column: Column, values: np.ndarray, header: str) -> None:
    if peak := find(rf"max *= *({NUMBER}) *g", header):
        series.check_peak(column, values, peak[1], "g")


def _even(
    channel: Column, header: str, title: re.Match[str], lines: list[str], first_line: int
) -> Column:
    quantity, unit = _KINDS[(title["kind"] or "accel").lower()]
    column = replace(channel, rate=round_rate(float(title["step"] or 1 / float(title["rate"]))))
    column.secondary = quantity != "acceleration"
    column.uncorrected = not title["kind"]
    if column.secondary:
        column.name += f" {quantity}"
    stated = find(_UNIT, title["rest"])
    width = find(r"\( *\d+[fe](\d+)\.", title["rest"])  # in a Fortran format, such as (8f10.6)
    usual_unit = "g" if column.uncorrected else unit
    column.unit = stated[1].lower() if stated else usual_unit
    values = fortran.numbers(lines, first_line, int(width[1]) if width else 10)
    values, column.warnings = promised(values, int(title["count"]), repr(column.name))
    values = values / 10 if stated and stated[2] else values
    column.store = InMemory(values)
    if column.uncorrected:
        _check_uncorrected(column, values, header)
    elif peak := find(rf"peak +{quantity} *= *({NUMBER}) +(\S+)", header):
        series.check_peak(column, values, peak[1], peak[2].lower())
    return column


def _from_film(lines: list[str], first_line: int) -> Column:
    begin = _numbers_begin(lines) + _FILM_HEADER_LINES
    header = "\n".join(lines[:begin])
    column = _described(lines[:begin])
    tenths = required(r"units of uncor.* sec and g(/10)?", header, "any series of samples")[1]
    count = int(required(r"no\. of points *= *(\d+)", header, "the number of points")[1])
    pairs = fortran.numbers(lines[begin:], first_line + begin, 7)
    pairs, column.warnings = promised(pairs, 2 * count, repr(column.name))
    pairs[1::2] /= 10 if tenths else 1
    column.unit = "g"
    column.uncorrected = True
    series.fill_from_pairs(column, pairs)
    _check_uncorrected(column, pairs[1::2], header)
    return column


def _channel(lines: list[str], first_line: int) -> list[Column]:
    titles = {k: title for k, line in enumerate(lines) if (title := _SERIES.match(line))}
    if not titles:
        return [_from_film(lines, first_line)]
    header = lines[: min(titles)]
    required("^.*accel", titles[min(titles)][0], "the line that opens the accelerations")
    channel = _described(header)
    columns = []
    for at, end in pairwise([*titles, len(lines)]):
        body = lines[at + 1 : end]
        columns.append(_even(channel, "\n".join(header), titles[at], body, first_line + at + 1))
    return columns


def read(lines: list[str], stem: str) -> list[Column]:
    ends = [k for k, line in enumerate(lines) if line.lstrip().startswith("/&")]
    parts = [(a + 1, lines[a + 1 : b]) for a, b in pairwise([-1, *ends, len(lines)])]
    channels = [_channel(part, first + 1) for first, part in parts if "".join(part).strip()]
    columns = [column for channel in channels for column in channel]
    if "".join(parts[-1][1]).strip():
        warning = ColumnWarning(
            "cut_short",
            f"{stem} is cut short in ",
            repr(channels[-1][0].name),
            ", and more channels may have followed. Check that every channel is there.",
        )
        for column in channels[-1]:
            if not column.warnings:
                column.warnings.append(warning)
    return columns
