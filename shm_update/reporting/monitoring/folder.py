"""The files that `monitor` writes anew on every call."""

from __future__ import annotations

import base64
import hashlib
from functools import partial
from importlib import resources
from pathlib import Path

from markupsafe import Markup

from shm_update.atomic import Content
from shm_update.messages import counted
from shm_update.reporting.common.folder import write_folder
from shm_update.reporting.common.page import render_page
from shm_update.reporting.common.tables import json_text
from shm_update.reporting.monitoring import answer
from shm_update.reporting.monitoring.charts import chart_data
from shm_update.reporting.monitoring.track_table import TRACK, write_track
from shm_update.studies.monitoring.result import MonitoringState


def write_monitoring(state: MonitoringState, folder: Path) -> None:
    files: dict[str, Content] = {
        TRACK: partial(write_track, state),
        "report.html": _page(state),
        "summary.json": json_text(state.summary()),
    }
    write_folder(folder, files)


def _page(state: MonitoringState) -> str:
    script = resources.files(__package__).joinpath("charts.js").read_text("utf-8")
    script_hash = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    first, last = map(state.calendar.text, state.track.time[[0, -1]])
    return render_page(
        "monitoring/report.html",
        kind="Monitoring report",
        title=state.title,
        byline=f"{counted(len(state.track), 'window')} · {first} to {last}",
        answer=answer.present_state(state),
        is_alert=bool(state.standing),
        warnings=state.warnings,
        alerts=answer.alerts_table(state),
        modes=answer.modes_table(state),
        sensors=answer.sensors_table(state),
        method=answer.method_facts(state),
        span=state.period.watch.span if state.period.watch else None,
        data=chart_data(state),
        script=Markup(script),
        script_hash=Markup(script_hash),  # the page's policy lets this one script run, and no other
    )
