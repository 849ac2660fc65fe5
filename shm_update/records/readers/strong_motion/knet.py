"""Japan's K-NET and KiK-net files: one series of counts, under seventeen named lines."""

from __future__ import annotations

import re

from shm_update.records.columns import Column, InMemory, Sensor, StatedScale
from shm_update.records.readers import fortran
from shm_update.records.readers.counts import promised
from shm_update.records.readers.strong_motion import series
from shm_update.records.readers.strong_motion.series import NUMBER, find, required
from shm_update.units import motion_unit

OPENING = re.compile(r"\s*Origin Time\s.*\n\s*Lat\.")

_KIK_NET = {"1": "NS1", "2": "EW1", "3": "UD1", "4": "NS2", "5": "EW2", "6": "UD2"}
_PLACES = {"1": "borehole", "2": "ground surface"}
_AZIMUTHS = {"NS": 0.0, "EW": 90.0}
# Seconds by which the header's time is ahead of the first sample's in UTC. It is Japan's time, and
# that of the trigger, which comes 15 s into the record.
_AHEAD = 9 * 3600 + 15


def _start(header: str) -> float | None:
    match = find(r"^ *Record Time\s+(\d+)/(\d+)/(\d+) +(\d+):(\d+):(\d+)", header)
    minute = series.seconds(*map(int, match.groups()[:5])) if match else None
    return minute + int(match[6]) - _AHEAD if match and minute is not None else None


def read(lines: list[str], stem: str) -> list[Column]:
    text = "\n".join(lines[:40])
    header = text[: required(r"^ *Memo\..*", text, "its last line, Memo").end()]
    begin = header.count("\n") + 1
    rate = float(required(rf"Sampling Freq\(Hz\)\s*({NUMBER})", header, "the sampling rate")[1])
    duration = float(required(rf"Duration Time\(s\)\s*({NUMBER})", header, "the duration")[1])
    scale = required(rf"Scale Factor\s*({NUMBER}) *\((.+)\) */ *({NUMBER})", header, "the scale")
    station = required(r"Station Code\s+(\S+)", header, "the station")[1]
    pointing = required(r"^ *Dir\.\s+(\S+)", header, "the direction")[1].replace("-", "")
    pointing = _KIK_NET.get(pointing, pointing)
    name = f"{station} {pointing}"
    size = float(scale[1]) / float(scale[3])

    counts = fortran.numbers(lines[begin:], begin + 1)
    # The duration is in whole seconds, and the samples may run on for part of another.
    count = len(counts) if 0 <= len(counts) / rate - duration < 1 else round(duration * rate)
    counts, warnings = promised(counts, count, repr(name))
    # The counts have an offset, and the header's peak is measured from their mean.
    values = (counts - counts.mean()) * size
    column = Column(name, InMemory(values), unit=scale[2], aliases=(pointing,), rate=rate)
    column.start = _start(header)
    column.warnings = warnings
    column.count_size = size * motion_unit(scale[2])[1]
    column.scales = (StatedScale(" ".join(scale[0].split()), "applied"),)
    place = _PLACES.get(pointing[2:], "")
    azimuth = _AZIMUTHS.get(pointing[:2])
    column.sensor = Sensor(station, place, azimuth, pointing.startswith("UD"), pointing)
    if peak := find(rf"Max\. Acc\. *\((.+)\)\s*({NUMBER})", header):
        series.check_peak(column, values, peak[2], peak[1])
    return [column]
