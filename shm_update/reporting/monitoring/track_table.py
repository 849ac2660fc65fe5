"""The track, with a row for each window: its columns, and track.csv."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from shm_update.reporting.common.tables import BYTE_ORDER_MARK, csv_text
from shm_update.studies.monitoring.result import STATES, MonitoringState

TRACK = "track.csv"

_FIRST_COLUMNS = ("time", "state", "chart", "alert")
_ROWS_AT_ONCE = 500  # about a megabyte of text, for a dozen modes and channels


class TrackColumn(NamedTuple):
    name: str
    values: np.ndarray
    is_hertz: bool = False


def is_track(path: Path) -> bool:
    start = ",".join(_FIRST_COLUMNS)
    with suppress(OSError), path.open(encoding="utf-8-sig", errors="replace") as file:
        return file.read(len(start)) == start
    return False


def number_columns(state: MonitoringState) -> Iterator[TrackColumn]:
    """The environment, each mode, each channel, and then the shapes."""
    track = state.track
    for variable in state.environment:
        values = variable.values[:, 0]
        yield TrackColumn(variable.name, np.exp(values) if variable.kind == "amplitude" else values)
    for mode in range(len(track.modes)):
        yield from _mode_columns(state, mode)
    for channel, name in enumerate(track.channels):
        yield TrackColumn(f"rms_{name}", track.levels[:, channel])
        yield TrackColumn(f"sound_{name}", state.judgement.sound[:, channel])
    for mode in range(len(track.modes)):
        for channel, name in enumerate(track.channels):
            yield TrackColumn(f"shape_{mode + 1}_{name}", track.shapes[:, mode, channel])


def _mode_columns(state: MonitoringState, mode: int) -> Iterator[TrackColumn]:
    track = state.track
    number = mode + 1
    ln_measured = track.ln_frequency[:, mode]
    ln_expected = state.judgement.expected[:, mode]
    frequency = np.exp(ln_measured)
    frequency_sd = frequency * track.ln_frequency_sd[:, mode]
    yield TrackColumn(f"frequency_{number}", frequency, is_hertz=True)
    yield TrackColumn(f"frequency_sd_{number}", frequency_sd, is_hertz=True)
    yield TrackColumn(f"expected_{number}", np.exp(ln_expected), is_hertz=True)
    yield TrackColumn(f"change_{number}", np.expm1(ln_measured - ln_expected))
    if track.channels:
        yield TrackColumn(f"damping_{number}", track.damping[:, mode])
        yield TrackColumn(f"amplitude_{number}", track.amplitude[:, mode])


def standing_alerts(state: MonitoringState) -> list[str]:
    """By window: the kinds of alert that had been raised, and were not yet ended or accepted."""
    time = state.track.time + 1  # an alert's dates are rounded to the second
    stands = {kind: np.zeros(len(time), bool) for kind in ("structure", "sensor")}
    for alert in state.alerts:
        closed = alert.ended or alert.accepted
        end = state.calendar.of_date(closed) if closed else np.inf
        stands[alert.kind] |= (time > state.calendar.of_date(alert.raised)) & (time < end)
    words = np.array(["", "structure", "sensor", "structure and sensor"])
    return words[stands["structure"] + 2 * stands["sensor"]].tolist()


def write_track(state: MonitoringState, path: Path) -> None:
    """In pieces, so that years of windows are never text all at once."""
    track = state.track
    columns = list(number_columns(state))
    alerts = standing_alerts(state)
    header = [*_FIRST_COLUMNS, "outside_training"]
    if track.files:
        header.append("file")
    header += [column.name for column in columns]
    with path.open("w", encoding="utf-8", newline="") as file:
        if not all(text.isascii() for text in (*header, *track.files)):
            file.write(BYTE_ORDER_MARK)
        file.write(csv_text(header, []).removeprefix(BYTE_ORDER_MARK))
        for first in range(0, len(track), _ROWS_AT_ONCE):
            windows = slice(first, first + _ROWS_AT_ONCE)
            starts = _line_starts(state, windows, alerts[windows])
            # Numbers need no quoting, and joining them is far quicker than the csv module.
            numbers = [_cells(column.values[windows]) for column in columns]
            for cells in zip(starts, *numbers, strict=True):
                file.write(",".join(cells) + "\r\n")


def _line_starts(state: MonitoringState, windows: slice, alerts: list[str]) -> list[str]:
    """Each window's columns up to its file's name, as CSV."""
    track, judgement = state.track, state.judgement
    columns = [
        [state.calendar.moment(seconds).isoformat() for seconds in track.time[windows].tolist()],
        [STATES[index] for index in judgement.state[windows]],
        _cells(judgement.chart[windows]),
        alerts,
        _cells(judgement.new_weather[windows]),
    ]
    if track.files:
        columns.append(list(track.files[windows]))
    _empty_header, *lines, _ = csv_text([], zip(*columns, strict=True)).split("\r\n")
    return lines


def _cells(values: np.ndarray) -> list[str]:
    if values.dtype == bool:
        return [str(value).lower() for value in values.tolist()]
    return [f"{value:.7g}" if value == value else "" for value in values.tolist()]
