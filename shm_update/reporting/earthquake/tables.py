"""The tables of an earthquake: for the page, and as CSV."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from shm_update.reporting.common.tables import Facts, ReportTable, Row, csv_text, flattened
from shm_update.reporting.common.text import INTERVAL, MISSING, chance, decimal, number, percent
from shm_update.reporting.earthquake.answer import WORTH_NAMING, limit_text
from shm_update.studies.earthquake.result import QuakeAssessment

Summary = Mapping[str, Any]


def _interval(statistics: Mapping[str, float], factor: float) -> list[str]:
    """The median, and the interval."""
    cells = {name: number(factor * value) for name, value in statistics.items()}
    return [cells["q50"], f"{cells['q05']} – {cells['q95']}"]


def storey_table(quake: QuakeAssessment, summary: Summary) -> ReportTable:
    """From the top down, as the building stands."""
    rows = []
    for storey in reversed(quake.drifting):
        drifts = []
        for row in summary["storeys"]:
            if row["storey"] == storey:
                drifts += _interval(row["peak_drift"], 100)
        style = "strong" if storey in quake.inspect_first else ""
        rows.append(
            Row(
                [quake.outline.storey_label(storey), *drifts, chance(quake.p_worst[storey - 1])],
                style,
            )
        )
    header = ["Storey"]
    text_columns = (0,) if quake.outline.describes_storeys else ()
    for direction in quake.directions:
        header += [f"Along {direction}, %", INTERVAL]
    return ReportTable([*header, "Probability of being the worst"], rows, text_columns)


def travel_table(summary: Summary) -> ReportTable | None:
    """Of the isolation layer, if there is one."""
    rows = []
    for row in summary.get("isolation", ()):
        way = "In any direction" if row["direction"] == "any" else f"Along {row['direction']}"
        rows.append(Row([way, *_interval(row["peak_travel"], 1e3)]))
    return ReportTable(["", "Peak travel, mm", INTERVAL], rows) if rows else None


def limits_table(quake: QuakeAssessment) -> ReportTable:
    """Storeys that hardly reached any limit share one row."""
    storeys = np.array(quake.drifting)
    either = quake.peaks.drift.max(axis=1)[:, storeys - 1]
    chances = np.array([limit.probability(either) for limit in quake.limits]).T
    worst = [quake.p_passed(limit) for limit in quake.limits]
    rows = [Row(["The worst", *map(chance, worst)], "strong")]
    notable = chances[:, 0] >= WORTH_NAMING
    for at in np.flatnonzero(notable)[::-1]:
        rows.append(Row([quake.outline.storey_label(storeys[at]), *map(chance, chances[at])]))
    if not notable.all():
        others = quake.outline.storey_spans(storeys[~notable])
        rows.append(Row([others, *map(chance, chances[~notable].max(0))]))
    return ReportTable(["Storey", *map(limit_text, quake.limits)], rows)


def floor_table(summary: Summary) -> ReportTable:
    rows = [
        Row(
            [
                row.get("floor_name", str(row["floor"])),
                row["direction"],
                "measured" if row["measured"] else "estimated",
                *_interval(row["peak_acceleration"], 1),
                *_interval(row["peak_displacement"], 1e3),
            ],
            "strong" if row["measured"] else "",
        )
        for row in sorted(summary["floors"], key=lambda row: (row["direction"], -row["floor"]))
    ]
    peaks = ["Acceleration, m/s²", INTERVAL, "Displacement, mm", INTERVAL]
    return ReportTable(["Floor", "Along", "Source", *peaks], rows, (1, 2))


def frequency_table(quake: QuakeAssessment) -> ReportTable:
    rows = []
    for track in quake.tracks:
        phases = [track.before, track.during, track.after]
        during = -track.drop if track.tells_change else np.nan
        lasting = track.after / track.before - 1
        rows.append(Row([track.direction, *map(number, phases), _change(during), _change(lasting)]))
    header = [
        "Along",
        "Before, Hz",
        "Lowest during, Hz",
        "After, Hz",
        "Change during",
        "Lasting change",
    ]
    return ReportTable(header, rows)


def _change(share: float) -> str:
    return MISSING if np.isnan(share) else f"{decimal(100 * share, 1)} %"


def left_out_table(quake: QuakeAssessment) -> ReportTable:
    rows = [
        Row(
            [
                quake.outline.floor_label(channel.floor),
                channel.channel,
                *map(number, 1e3 * channel.peak_displacement),
                *map(number, channel.peak_acceleration),
                f"{decimal(100 * channel.displacement_error, 0)} %",
            ]
        )
        for channel in sorted(quake.left_out, key=lambda left: -left.floor)
    ]
    peaks = ["Peak, mm", "Predicted, mm", "Peak, m/s²", "Predicted, m/s²"]
    return ReportTable(["Floor", "Channel", *peaks, "Error"], rows, (1,))


def channel_table(quake: QuakeAssessment) -> ReportTable:
    peaks = np.abs(quake.shaking.acceleration).max(axis=1)
    channels = zip(quake.shaking.names, quake.places, map(number, peaks), strict=True)
    return ReportTable(["Channel", "Place", "Peak, m/s²"], list(map(Row, channels)), (0, 1))


def method_facts(quake: QuakeAssessment) -> Facts:
    limits = ", ".join(map(limit_text, quake.limits))
    settings, allowance = quake.settings, quake.allowance
    source = (
        f"HAZUS medians for construction = “{settings.construction}” and seismic_code = "
        f"“{settings.seismic_code}”, each uncertain by a factor of 1.5. Set these in [quake]"
    )
    return [
        ("Model", quake.model),
        (
            "Drift limits",
            f"{limits}. {'From the job, taken as exact' if settings.limits else source}.",
        ),
        ("High-pass filter", f"{quake.high_pass:g} Hz. Slower motion comes from the model alone."),
        (
            "Allowed for the model's error",
            f"{percent(allowance.storey)} of a storey's drift between sensors, "
            f"{percent(allowance.acceleration)} of an unmeasured floor's acceleration, and "
            f"{percent(allowance.permanent)} for permanent drift (standard deviations).",
        ),
        ("Seed", str(quake.seed)),
    ]


def storeys_csv(summary: Summary) -> str:
    """An isolation layer's rows come last, and have a travel in place of a drift."""
    rows = [flattened(row) for row in (*summary["storeys"], *summary.get("isolation", ()))]
    header = list(dict.fromkeys(key for row in rows for key in row))
    return csv_text(header, [list(map(row.get, header)) for row in rows])


def frequencies_csv(quake: QuakeAssessment) -> str:
    rows = [
        (track.direction, *window)
        for track in quake.tracks
        for window in zip(track.time, track.frequency, strict=True)
    ]
    return csv_text(["direction", "time", "frequency"], rows)
