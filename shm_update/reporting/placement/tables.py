"""A placement's tables: for the page, and as CSV."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from shm_update.messages import counted
from shm_update.records.location import coordinate_text
from shm_update.reporting.common.planning import assumptions, factors_fact, floors_text
from shm_update.reporting.common.tables import Facts, ReportTable, Row, csv_text
from shm_update.reporting.common.text import INTERVAL, MISSING, decimal, duration, number
from shm_update.reporting.placement.answer import leading_layouts, sensors_text
from shm_update.studies.placement.result import Confirmation, RankedLayouts
from shm_update.studies.scenario import layout_text
from shm_update.updating.data.scorer import Scored

_LISTED = 10  # layouts: enough to choose from
_SCORE_HEADER = ("Score", "Mean sd", "Worst sd")
_VERDICTS = {
    "run_failed": "failed",
    "not_converged": "not converged",
    "wider_than_predicted": "wider than predicted",
}


def ranking_table(placement: RankedLayouts) -> ReportTable:
    named = {layout.sites for layout in placement.named}
    confirmed = {confirmation.sites for confirmation in placement.confirmations}
    rows = []
    for layout in leading_layouts(placement, max(_LISTED, len(confirmed - named))):
        sensors = sensors_text(placement, layout.sites)
        if layout.sites in named:
            sensors += " (yours)"
        rank = str(placement.rank(layout.sites) or MISSING)
        cells = [rank, sensors, *_score_cells(placement, layout)]
        if confirmed:
            cells.append(_verdict(placement, placement.confirmation(layout.sites)))
        rows.append(Row(cells, "strong" if layout is placement.recommended else ""))
    header = ["Rank", "Floors", *_SCORE_HEADER]
    if confirmed:
        header.append("Full run")
    return ReportTable(header, rows, (1, 5))


def channel_table(placement: RankedLayouts) -> ReportTable | None:
    """The recommended sensors, where a floor does not say all."""
    if placement.sites.are_floors:
        return None
    rows = []
    for channel in placement.channels:
        lengths = [coordinate_text(length).replace("-", "−") for length in channel.get("at", ())]
        point = lengths or ["centre", "centre"]
        rows.append(
            Row([placement.outline.floor_label(channel["floor"]), *point, channel["direction"]])
        )
    return ReportTable(["Floor", "x, m", "y, m", "Direction"], rows, (3,))


def _score_cells(placement: RankedLayouts, layout: Scored) -> list[str]:
    mean = placement.mean_sd(layout.sd)
    worst = placement.worst_sd(layout.sd)
    return [decimal(layout.score, 2), number(mean), number(worst)]


def _verdict(placement: RankedLayouts, confirmation: Confirmation | None) -> str:
    if confirmation is None:
        return ""
    doubt = placement.doubt(confirmation)
    if doubt is None:
        return "confirmed"
    if doubt.code in _VERDICTS:
        return _VERDICTS[doubt.code]
    assert confirmation.run
    return f"{len(confirmation.run['solutions'])} solutions"


def gain_table(placement: RankedLayouts) -> ReportTable:
    """What each further sensor adds."""
    rows = []
    previous: Scored | None = None
    for layout in placement.by_sensors:
        added = sorted(set(layout.sites) - set(previous.sites if previous else ()))
        if placement.sites.are_floors:
            where = floors_text(placement.sites.floors(added), placement.outline)
        else:
            where = _places_text(placement, added)
        gain = decimal(layout.score - previous.score, 2) if previous else MISSING
        cells = [str(len(layout.sites)), where, gain, *_score_cells(placement, layout)]
        rows.append(Row(cells, "strong" if len(layout.sites) == placement.choice.sensors else ""))
        previous = layout
    return ReportTable(["Sensors", "Adds", "Gain", *_SCORE_HEADER], rows, (1,))


def _places_text(placement: RankedLayouts, sites: Sequence[int]) -> str:
    return "; ".join(map(str, placement.sites.at(sites)))


def confirmation_table(placement: RankedLayouts) -> ReportTable:
    rows = []
    for confirmation in placement.confirmations:
        actual = coverage = MISSING
        if run := confirmation.run:
            free = [row for row in run["stiffness"] if row["sd"] > 0]
            held = sum(row["q05"] <= row["true"] <= row["q95"] for row in free)
            actual = number(placement.mean_sd(placement.run_sd(run)))
            coverage = f"{held} of {len(free)}"
        sensors = sensors_text(placement, confirmation.sites)
        predicted = number(placement.mean_sd(confirmation.predicted_sd))
        rows.append(Row([sensors, predicted, actual, coverage, _verdict(placement, confirmation)]))
    header = ["Floors", "Predicted mean sd", "Run's mean sd", f"Truth in {INTERVAL}", "Verdict"]
    return ReportTable(header, rows, (0, 4))


def layout_rows(placement: RankedLayouts) -> tuple[list[str], list[list[Any]]]:
    """The header and the rows of layouts.csv."""
    header = ["rank", "floors", "score", "mean_sd", "worst_sd", "full_run"]
    header += [f"sd_{name}" for name in placement.outline.column_names]
    if not placement.sites.are_floors:
        header.append("channels")
    if placement.outline.floor_names:
        header.append("floor_names")
    ranks = {layout.sites: rank for rank, layout in enumerate(placement.layouts, 1)}
    rows = []
    for layout in leading_layouts(placement, len(placement.layouts)):
        row = [
            ranks.get(layout.sites),
            f"[{layout_text(layout.floors)}]",  # or a spreadsheet could read a number or a date
            layout.score,
            placement.mean_sd(layout.sd),
            placement.worst_sd(layout.sd),
            _verdict(placement, placement.confirmation(layout.sites)),
            *placement.by_storey(layout.sd),
        ]
        if not placement.sites.are_floors:
            row.append(_places_text(placement, layout.sites))
        if placement.outline.floor_names:
            row.append(f"[{', '.join(map(placement.outline.floor_label, layout.floors))}]")
        rows.append(row)
    return header, rows


def layouts_csv(placement: RankedLayouts) -> str:
    return csv_text(*layout_rows(placement))


def placement_facts(placement: RankedLayouts) -> Facts:
    simulation = placement.job.simulation
    assert simulation
    drawn = f"{counted(len(placement.buildings), 'building')} drawn from the prior"
    low, high = placement.band
    floors = enumerate(placement.outline.floors, 1)
    named_floors = [f"{floor}: {name}" for floor, name in floors if name != f"floor {floor}"]
    label = placement.outline.floor_label
    facts = [
        ("Stiffness", factors_fact(simulation) or drawn),
        ("Record", duration(simulation.duration)),
        ("Band", f"{low:g}–{high:g} Hz, which holds {counted(placement.modes_in_band, 'mode')}"),
        *assumptions(placement.job),
        ("Search", _search_text(placement)),
        ("Scored on", _focus_text(placement)),
        (
            "Required floors",
            ", ".join(map(label, placement.sites.floors(placement.choice.required))),
        ),
        ("Forbidden floors", ", ".join(map(label, placement.forbidden))),
        ("Floors", "; ".join(named_floors)),
    ]
    return [(name, value) for name, value in facts if value]


def _search_text(placement: RankedLayouts) -> str:
    if placement.exhaustive:
        return f"every possible layout ({len(placement.layouts):,})"
    return f"greedy, with exchanges, among {number(placement.choice.possible)} possible layouts"


def _focus_text(placement: RankedLayouts) -> str:
    if not placement.scores_all:
        return placement.outline.listed(placement.focus)
    has_twist = len(placement.outline.directions) > 1
    return "every factor but those of twist" if has_twist else "every factor"
