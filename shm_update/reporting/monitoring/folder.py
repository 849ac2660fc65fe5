"""The files that `monitor` writes anew on every call."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from importlib import resources
from pathlib import Path

import numpy as np
from markupsafe import Markup

from shm_update.reporting.common.folder import write_folder
from shm_update.reporting.common.page import render_page
from shm_update.reporting.common.tables import csv_text, json_text
from shm_update.reporting.common.text import counted
from shm_update.reporting.monitoring import answer
from shm_update.reporting.monitoring.charts import chart_data
from shm_update.studies.monitoring.result import STATES, MonitoringState

TRACK = "track.csv"

_FIRST_COLUMNS = ("time", "state", "chart", "alert")
_ROWS_AT_ONCE = 500
_MARK = "\ufeff"


def write_monitoring(found: MonitoringState, folder: Path) -> None:
    files = {TRACK: partial(_write_track, found), "report.html": _page(found)}
    write_folder(folder, {**files, "summary.json": json_text(found.summary())})  # type: ignore[dict-item]


def is_track(path: Path) -> bool:
    with suppress(OSError), path.open(encoding="utf-8-sig", errors="replace") as file:
        return file.read(100).startswith(",".join(_FIRST_COLUMNS))
    return False


def _page(found: MonitoringState) -> str:
    script = resources.files(__package__).joinpath("charts.js").read_text("utf-8")
    track, text = found.track, found.calendar.text
    return render_page(
        "monitoring/report.html",
        kind="Monitoring report",
        title=found.title,
        byline=f"{counted(len(track), 'window')} · {text(track.time[0])} to {text(track.time[-1])}",
        answer=answer.present_state(found),
        is_alert=bool(found.standing),
        warnings=found.warnings,
        alerts=answer.alerts_table(found),
        modes=answer.modes_table(found),
        sensors=answer.sensors_table(found),
        method=answer.method_facts(found),
        span=found.period.watch.span if found.period.watch else None,
        data=chart_data(found),
        script=Markup(script),
        # The page's policy lets this one script run, and no other.
        script_hash=Markup(base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()),
    )


def _columns(found: MonitoringState) -> Iterator[tuple[str, np.ndarray]]:
    track, judged = found.track, found.judgement
    for variable in found.environment:
        values = variable.values[:, 0]
        yield variable.name, np.exp(values) if variable.kind == "amplitude" else values
    for mode in range(len(track.modes)):
        frequency, number = np.exp(track.ln_frequency[:, mode]), mode + 1
        yield f"frequency_{number}", frequency
        yield f"frequency_sd_{number}", frequency * track.ln_frequency_sd[:, mode]
        yield f"expected_{number}", np.exp(judged.expected[:, mode])
        yield f"change_{number}", np.expm1(track.ln_frequency[:, mode] - judged.expected[:, mode])
        if track.channels:
            yield f"damping_{number}", track.damping[:, mode]
            yield f"amplitude_{number}", track.amplitude[:, mode]
    for channel, name in enumerate(track.channels):
        yield f"rms_{name}", track.levels[:, channel]
        yield f"sound_{name}", judged.sound[:, channel]
    for mode in range(len(track.modes)):
        for channel, name in enumerate(track.channels):
            yield f"shape_{mode + 1}_{name}", track.shapes[:, mode, channel]


def _write_track(found: MonitoringState, path: Path) -> None:
    """In pieces, so that years of windows are never text all at once."""
    track, judged, standing = found.track, found.judgement, _standing(found)
    names, columns = zip(*_columns(found), strict=True)
    header = [*_FIRST_COLUMNS, "outside_training", *["file"] * bool(track.files), *names]
    needs_mark = not all(text.isascii() for text in (*header, *track.files))
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(_MARK * needs_mark + csv_text(header, []).removeprefix(_MARK))
        for first in range(0, len(track), _ROWS_AT_ONCE):
            part = slice(first, first + _ROWS_AT_ONCE)
            times = [found.calendar.moment(each).isoformat() for each in track.time[part].tolist()]
            words = [
                times,
                [STATES[each] for each in judged.state[part]],
                _cells(judged.chart[part]),
            ]
            words += [standing[part], _cells(judged.new_weather[part])]
            starts = csv_text(
                [], zip(*words, *[track.files[part]] * bool(track.files), strict=True)
            )
            numbers = map(",".join, zip(*(_cells(each[part]) for each in columns), strict=True))
            lines = zip(starts.split("\r\n")[1:-1], numbers, strict=True)
            file.writelines(f"{start},{rest}\r\n" for start, rest in lines)


def _cells(values: np.ndarray) -> list[str]:
    if values.dtype == bool:
        return [str(value).lower() for value in values.tolist()]
    return [f"{value:.7g}" if value == value else "" for value in values.tolist()]


def _standing(found: MonitoringState) -> list[str]:
    """By window: the kinds of alert that had been raised, and were not yet ended or accepted."""
    time, date = found.track.time, found.calendar.of_date
    kinds = np.zeros(len(time), int)
    for alert in found.alerts:
        end = alert.ended or alert.accepted
        during = (time > date(alert.raised) - 1) & (time < (date(end) - 1 if end else np.inf))
        kinds[during] |= 1 if alert.kind == "structure" else 2
    return [("", "structure", "sensor", "structure and sensor")[each] for each in kinds]
