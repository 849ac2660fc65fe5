"""The folder that `quake` writes."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
from markupsafe import Markup

from shm_update.reporting.common.figures import BLUE, GREY, INK, ORANGE, inline, styled
from shm_update.reporting.common.folder import write_folder
from shm_update.reporting.common.page import render_page
from shm_update.reporting.common.record_tables import file_facts
from shm_update.reporting.common.tables import flattened, json_text, rows_csv
from shm_update.reporting.common.text import INTERVAL
from shm_update.reporting.earthquake import figures, tables
from shm_update.reporting.earthquake.answer import is_alarming, quake_answer
from shm_update.studies.earthquake.result import QuakeAssessment

_MOST_PREDICTIONS = 6  # plots: three rows of two, which is half a printed page


def write_quake(quake: QuakeAssessment, folder: Path) -> None:
    summary = quake.summary()
    files = {
        "storeys.csv": tables.storeys_csv(summary),
        "floors.csv": rows_csv([flattened(row) for row in summary["floors"]]),
        "frequencies.csv": tables.frequencies_csv(quake),
        "report.html": _page(quake, summary),
        "summary.json": json_text(summary),
    }
    write_folder(folder, files)


@styled()
def _page(quake: QuakeAssessment, summary: dict[str, Any]) -> str:
    drifts = [
        inline(figures.drift_profile(quake, axis), f"Drift along {direction}")
        for axis, direction in enumerate(quake.directions)
    ]
    history_key = [
        ("line", figures.DIRECTION_COLOURS[direction], f"Along {direction}")
        for direction in quake.directions
    ]
    return render_page(
        "earthquake/report.html",
        kind="Earthquake report",
        title=quake.title,
        quake=quake,
        peak_ground=float(np.abs(quake.shaking.ground).max()),
        seconds=len(quake.shaking.time) / quake.shaking.rate,
        answer=quake_answer(quake),
        alarming=is_alarming(quake),
        drifts=drifts,
        drift_key=figures.drift_key(quake),
        travel=tables.travel_table(summary),
        storeys=tables.storey_table(quake, summary),
        limits=tables.limits_table(quake),
        histories=_histories(quake),
        history_key=history_key,
        frequencies=tables.frequency_table(quake),
        floor_plots=_floor_profiles(quake),
        floor_key=[("dot", INK, "Measured floor"), ("box", f"{BLUE}40", INTERVAL)],
        floors=tables.floor_table(summary),
        predictions=_predictions(quake),
        prediction_key=[("line", GREY, "Measured"), ("line", ORANGE, "Predicted")],
        left_out=tables.left_out_table(quake),
        channels=tables.channel_table(quake),
        method=tables.method_facts(quake),
        files=file_facts(quake.files),
    )


def _histories(quake: QuakeAssessment) -> list[Markup]:
    plots = [
        inline(figures.ground_history(quake), "The base's acceleration over time"),
        inline(figures.drift_history(quake), "The worst storey's drift over time"),
    ]
    if quake.outline.isolation:
        plots.append(inline(figures.travel_history(quake), "The isolators' travel over time"))
    if any(np.isfinite(track.frequency).any() for track in quake.tracks):
        plots.append(inline(figures.frequency_history(quake), "The first frequencies over time"))
    return plots


def _floor_profiles(quake: QuakeAssessment) -> list[Markup]:
    ground = np.abs(quake.shaking.ground).max(axis=1)
    quantities = [
        (quake.peaks.acceleration, "Peak acceleration, m/s²", ground),
        (1e3 * quake.peaks.displacement, "Peak displacement, mm", np.zeros_like(ground)),
    ]
    plots = []
    for draws, label, base in quantities:
        for axis, direction in enumerate(quake.directions):
            figure = figures.floor_profile(quake, axis, draws, label, base[axis])
            plots.append(inline(figure, f"{label}, along {direction}"))
    return plots


def _predictions(quake: QuakeAssessment) -> list[Markup]:
    """Of each floor from the top down, the channel that moved most."""
    ordered = sorted(quake.left_out, key=lambda left: (-left.floor, left.peak_displacement[0]))
    by_floor = list({channel.floor: channel for channel in ordered}.values())
    step = max(1, math.ceil(len(by_floor) / _MOST_PREDICTIONS))
    plots = []
    for channel in by_floor[::step]:
        figure = figures.prediction(quake, channel)
        floor = quake.outline.floor_label(channel.floor)
        plots.append(inline(figure, f"Floor {floor}, measured and predicted"))
    return plots
