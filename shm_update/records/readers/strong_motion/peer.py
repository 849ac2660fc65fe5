"""The PEER ground motion database's AT2, VT2 and DT2 files: one series under four lines."""

from __future__ import annotations

import re

from shm_update.records.columns import Column, InMemory, Sensor
from shm_update.records.readers import fortran
from shm_update.records.readers.counts import promised
from shm_update.records.readers.library import round_rate
from shm_update.records.readers.strong_motion import series
from shm_update.records.readers.strong_motion.series import NUMBER, find

# The count and the step stand after their names, or in older files before them.
OPENING = re.compile(
    rf"\s*(?:.*\n){{0,6}}?[ \t]*(?:NPTS *= *(\d+) *,? *DT *= *({NUMBER})|(\d+) +({NUMBER}) +NPTS)",
    re.IGNORECASE,
)


def read(lines: list[str], stem: str) -> list[Column]:
    match = OPENING.match("\n".join(lines[:40]))
    assert match
    begin = match[0].count("\n") + 1
    count, step = filter(None, match.groups())
    header = [line.strip() for line in lines[: begin - 1] if line.strip()]
    values, warnings = promised(fortran.numbers(lines[begin:], begin + 1), int(count), repr(stem))
    unit = find(r"in units of +([^\s.,]+)", "\n".join(header))
    column = Column(stem, InMemory(values), unit=unit[1].lower() if unit else None)
    column.rate = round_rate(float(step))
    column.warnings = warnings
    column.secondary = bool(find(r"^(velocity|displacement) time", "\n".join(header)))
    # The second line ends with the station and the component. Either may be missing.
    *_, station, pointing = ["", "", *"".join(header[1:2]).split(",")]
    pointing = pointing.partition("(")[0].strip()
    column.sensor = Sensor(station.strip(), "", *series.orientation(pointing), pointing)
    return [column]
