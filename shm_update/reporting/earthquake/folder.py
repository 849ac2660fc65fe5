"""The folder that `quake` writes."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from markupsafe import Markup

from shm_update.reporting.common.figures import BLUE, GREY, INK, ORANGE, inline, styled
from shm_update.reporting.common.folder import write_folder
from shm_update.reporting.common.page import render_page
from shm_update.reporting.common.record_tables import file_facts
from shm_update.reporting.common.tables import json_text
from shm_update.reporting.earthquake import figures, tables
from shm_update.reporting.earthquake.answer import is_alarming, quake_answer
from shm_update.studies.earthquake.result import QuakeAssessment

_MOST_PREDICTIONS = 6


def write_quake(quake: QuakeAssessment, folder: Path) -> None:
    summary = quake.summary()
    files = {
        "storeys.csv": tables.summary_csv(summary["storeys"]),
        "floors.csv": tables.summary_csv(summary["floors"]),
        "frequencies.csv": tables.frequencies_csv(quake),
        "report.html": _page(quake, summary),
        "summary.json": json_text(summary),
    }
    write_folder(folder, files)


@styled()
def _page(quake: QuakeAssessment, summary: dict[str, Any]) -> str:
    along = list(enumerate(quake.directions))
    return render_page(
        "earthquake/report.html",
        kind="Earthquake report",
        title=quake.title,
        quake=quake,
        peak_ground=float(np.abs(quake.shaking.ground).max()),
        seconds=len(quake.shaking.time) / quake.shaking.rate,
        answer=quake_answer(quake),
        alarming=is_alarming(quake),
        drifts=[
            inline(figures.drift_profile(quake, at), f"Drift along {way}") for at, way in along
        ],
        drift_key=[
            ("box", f"{ORANGE}8c", "Inspect first"),
            ("box", f"{BLUE}8c", "Other storeys"),
            ("line", INK, "90 % interval"),
        ],
        storeys=tables.storey_table(quake, summary),
        limits=tables.limits_table(quake),
        histories=_histories(quake),
        history_key=[("line", figures.DIRECTION_COLOURS[way], f"Along {way}") for _, way in along],
        frequencies=tables.frequency_table(quake),
        floor_plots=_floor_profiles(quake),
        floor_key=[("dot", INK, "Measured floor"), ("box", f"{BLUE}40", "90 % interval")],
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
    if any(np.isfinite(track.frequency).any() for track in quake.tracks):
        plots.append(inline(figures.frequency_history(quake), "The first frequencies over time"))
    return plots


def _floor_profiles(quake: QuakeAssessment) -> list[Markup]:
    ground = np.abs(quake.shaking.ground).max(axis=1)
    quantities = [
        (quake.peaks.acceleration, "Peak acceleration, m/s²", ground),
        (1e3 * quake.peaks.displacement, "Peak displacement, mm", 0 * ground),
    ]
    return [
        inline(
            figures.floor_profile(quake, axis, draws, label, base[axis]), f"{label}, along {way}"
        )
        for draws, label, base in quantities
        for axis, way in enumerate(quake.directions)
    ]


def _predictions(quake: QuakeAssessment) -> list[Markup]:
    """Of each floor, the channel that moved most."""
    rising = sorted(quake.left_out, key=lambda each: (-each.floor, each.peak_displacement[0]))
    shown = list({each.floor: each for each in rising}.values())
    return [
        inline(figures.prediction(quake, each), f"Floor {each.floor}, measured and predicted")
        for each in shown[:: -(-len(shown) // _MOST_PREDICTIONS) or 1]
    ]
