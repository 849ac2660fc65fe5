"""A placement's folder: report.html, layouts.csv and summary.json."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from shm_update.reporting.common.figures import BLUE, FAINT, GREY, INK, ORANGE, RED, SERIES, styled
from shm_update.reporting.common.folder import write_folder
from shm_update.reporting.common.page import render_page
from shm_update.reporting.common.planning import as_interval, assumptions, floors_text, short_layout
from shm_update.reporting.common.tables import ReportTable, Row, csv_text, json_text
from shm_update.reporting.common.text import (
    MISSING,
    capitalised,
    counted,
    decimal,
    duration,
    number,
)
from shm_update.reporting.placement import figures as plots
from shm_update.studies.placement.layout_scores import Scored
from shm_update.studies.placement.result import Confirmation, RankedLayouts
from shm_update.studies.scenario import layout_text

_LISTED, _DRAWN = 10, 5  # layouts: enough to choose from, and as many as fit side by side
_VERDICTS = {
    "run_failed": "failed",
    "not_converged": "not converged",
    "wider_than_predicted": "wider than predicted",
}


def write_placement(placement: RankedLayouts, folder: Path) -> None:
    files = {
        "layouts.csv": _layouts_csv(placement),
        "report.html": _page(placement),
        "summary.json": json_text(placement.summary()),
    }
    write_folder(folder, files)


def placement_answer(placement: RankedLayouts) -> list[str]:
    best, first, simulation = placement.recommended, placement.layouts[0], placement.job.simulation
    assert simulation
    which = "" if placement.scores_all else f" of {placement.outline.listed(placement.focus)}"
    where = floors_text(best.floors)
    as_listed = "" if placement.sites.are_floors else ", at the corners that the table gives"
    sentences = [
        f"Put the sensor{'s' * (len(best.sites) > 1)} on {where}{as_listed}.",
        f"From {duration(simulation.duration)} of record, expect a standard deviation (sd) of "
        f"{number(placement.mean_sd(best.sd), 2)} on the stiffness factors{which} on average, and "
        f"{number(placement.worst_sd(best.sd), 2)} at worst. "
        + as_interval(placement.mean_sd(best.sd)),
    ]
    confirmation = placement.confirmation(best.sites)
    if confirmation is None:
        sentences.append(
            "No full run has checked this, so quite another set of stiffness might fit as well."
        )
    elif placement.doubt(confirmation):
        sentences[0] = f"The best score is that of {where}, but do not rely on it."
        sentences[1:] = ["No full run bore out a ranked layout: see the warnings."]
    else:
        assert confirmation.run
        sentences.append(
            "A full run on a simulated record found one solution, with a mean sd of "
            f"{number(placement.mean_sd(placement.run_sd(confirmation.run)), 2)} where "
            f"{number(placement.mean_sd(confirmation.predicted_sd), 2)} was predicted"
            f"{' for that building' * (len(placement.buildings) > 1)}."
        )
    if best is not first:
        name = floors_text(first.floors)
        sentences.append(f"The best score is that of {name}, which its full run did not bear out.")
    return sentences


def _with_named(placement: RankedLayouts, count: int) -> list[Scored]:
    layouts = [*placement.layouts[:count], placement.recommended, *placement.named]
    return list({each.sites: each for each in layouts}.values())


def ranking_table(placement: RankedLayouts) -> ReportTable:
    rows, named = [], {each.sites for each in placement.named}
    confirmed_ranks = len({each.sites for each in placement.confirmations} - named)
    for layout in _with_named(placement, max(_LISTED, confirmed_ranks)):
        cells = [
            str(placement.rank(layout.sites) or MISSING),
            _sensors_text(placement, layout.sites) + " (yours)" * (layout.sites in named),
            *_figures(placement, layout),
        ]
        if placement.confirmations:
            cells.append(_verdict(placement, placement.confirmation(layout.sites)))
        rows.append(Row(cells, "strong" if layout is placement.recommended else ""))
    header = ["Rank", "Floors", "Score", "Mean sd", "Worst sd"]
    return ReportTable(header + ["Full run"] * bool(placement.confirmations), rows, (1, 5))


def channel_table(placement: RankedLayouts) -> ReportTable | None:
    """The recommended sensors, where a floor does not say all."""
    if placement.sites.are_floors:
        return None
    rows = [
        Row(
            [
                str(keys["floor"]),
                *(f"{length:g}".replace("-", "−") for length in keys["at"]),
                keys["direction"],
            ]
        )
        for keys in placement.channels
    ]
    return ReportTable(["Floor", "x, m", "y, m", "Direction"], rows, (3,))


def _sensors_text(placement: RankedLayouts, sites: Sequence[int]) -> str:
    """ "2, 5", or where a floor does not say all, "2x, 2y, 5x"."""
    if placement.sites.are_floors:
        return short_layout(placement.sites.floors(sites))
    places = placement.sites.at(sites)
    return ", ".join(f"{own.floor}{own.as_keys().get('direction', '')}" for own in places)


def _layout_name(placement: RankedLayouts, layout: Scored) -> str:
    """Where a floor has several sites, many layouts have the same floors."""
    if placement.sites.are_floors:
        return capitalised(floors_text(layout.floors))
    return plots.label(placement, layout)


def _figures(placement: RankedLayouts, layout: Scored) -> list[str]:
    sds = placement.mean_sd(layout.sd), placement.worst_sd(layout.sd)
    return [decimal(layout.score, 2), *(number(sd, 3) for sd in sds)]


def _verdict(placement: RankedLayouts, confirmation: Confirmation | None) -> str:
    if confirmation is None:
        return ""
    if (doubt := placement.doubt(confirmation)) is None:
        return "confirmed"
    return _VERDICTS.get(doubt.code) or f"{len((confirmation.run or {})['solutions'])} solutions"


def _gain_table(placement: RankedLayouts) -> ReportTable:
    rows, before = [], None
    for layout in placement.by_sensors:
        added = sorted({*layout.sites} - {*(before.sites if before else ())})
        gain = decimal(layout.score - before.score, 2) if before else MISSING
        cells = [
            str(len(layout.sites)),
            "; ".join(map(str, placement.sites.at(added)))
            if not placement.sites.are_floors
            else floors_text(placement.sites.floors(added)),
            gain,
            *_figures(placement, layout),
        ]
        rows.append(Row(cells, "strong" if len(layout.sites) == placement.choice.sensors else ""))
        before = layout
    return ReportTable(["Sensors", "Adds", "Gain", "Score", "Mean sd", "Worst sd"], rows, (1,))


def _confirmation_table(placement: RankedLayouts) -> ReportTable:
    rows = []
    for each in placement.confirmations:
        predicted, found = placement.mean_sd(each.predicted_sd), [MISSING] * 2
        if each.run:
            free = [row for row in each.run["stiffness"] if row["sd"] > 0]
            held = sum(row["q05"] <= row["true"] <= row["q95"] for row in free)
            sd = placement.mean_sd(placement.run_sd(each.run))
            found = [number(sd, 3), f"{held} of {len(free)}"]
        cells = [
            _sensors_text(placement, each.sites),
            number(predicted, 3),
            *found,
            _verdict(placement, each),
        ]
        rows.append(Row(cells))
    header = ["Floors", "Predicted mean sd", "Run's mean sd", "Truth in 90 % interval", "Verdict"]
    return ReportTable(header, rows, (0, 4))


def _layouts_csv(placement: RankedLayouts) -> str:
    names = placement.outline.column_names
    listed = [] if placement.sites.are_floors else ["channels"]
    ranks = {each.sites: rank for rank, each in enumerate(placement.layouts, 1)}
    header = ["rank", "floors", "score", "mean_sd", "worst_sd", "full_run"]
    rows = [
        [
            ranks.get(each.sites),
            f"[{layout_text(each.floors)}]",  # or a spreadsheet could read a number or a date
            each.score,
            placement.mean_sd(each.sd),
            placement.worst_sd(each.sd),
            _verdict(placement, placement.confirmation(each.sites)),
            *placement.by_storey(each.sd),
            *["; ".join(map(str, placement.sites.at(each.sites)))] * len(listed),
        ]
        for each in _with_named(placement, len(placement.layouts))
    ]
    return csv_text([*header, *(f"sd_{name}" for name in names), *listed], rows)


def _facts(placement: RankedLayouts) -> list[tuple[str, str]]:
    simulation, choice = placement.job.simulation, placement.choice
    assert simulation
    stiffness = f"{counted(len(placement.buildings), 'building')} drawn from the prior"
    if simulation.stiffness_factor:
        stiffness = "factors " + ", ".join(f"{each:g}" for each in simulation.stiffness_factor)
    search = f"every possible layout ({len(placement.layouts):,})"
    if not placement.exhaustive:
        search = f"greedy, with exchanges, among {number(choice.possible)} possible layouts"
    low, high = placement.band
    every = "every factor" + " but those of twist" * (len(placement.outline.directions) > 1)
    facts = [
        ("Stiffness", stiffness),
        ("Record", duration(simulation.duration)),
        ("Band", f"{low:g}–{high:g} Hz, which holds {counted(placement.modes_in_band, 'mode')}"),
        *assumptions(placement.job),
        ("Search", search),
        ("Scored on", every if placement.scores_all else placement.outline.listed(placement.focus)),
        ("Required floors", layout_text(placement.sites.floors(choice.required))),
        ("Forbidden floors", layout_text(placement.forbidden)),
    ]
    places = enumerate(placement.outline.floors, 1)
    facts.append(
        ("Floors", "; ".join(f"{i}: {name}" for i, name in places if name != f"floor {i}"))
    )
    return [(name, value) for name, value in facts if value]


@styled()
def _page(placement: RankedLayouts) -> str:
    drawn = _with_named(placement, max(3, _DRAWN - len(placement.named)))[: len(SERIES)]
    runs = [each for each in placement.confirmations if each.run]
    rivals = [each for each in runs if len((each.run or {})["solutions"]) > 1]
    first = placement.confirmation(placement.recommended.sites)
    building_key: list[Any] = [("line", RED, "Forbidden floor")] * bool(placement.forbidden)
    building_key += [("area", plots.MATTERS, "Scored storey")] * bool(
        plots.shaded_storeys(placement)
    )
    return render_page(
        "placement/report.html",
        kind="Sensor placement",
        title=placement.job.title,
        placement=placement,
        answer=placement_answer(placement),
        doubtful=bool(first and placement.doubt(first)),
        first=floors_text(placement.layouts[0].floors),
        building=plots.on_the_building(placement, drawn),
        building_key=building_key,
        channels=channel_table(placement),
        ranking=ranking_table(placement),
        expected=[plots.sd_by_storey(placement, drawn), plots.scores(placement, drawn)],
        layouts_key=[
            ("line", colour, _layout_name(placement, layout))
            for layout, colour in zip(drawn, SERIES, strict=False)
        ],
        gains=[plots.gain_from_sensors(placement), plots.gain_from_duration(placement)],
        gains_key=[("line", BLUE, "Mean"), ("line", ORANGE, "Worst"), ("area", FAINT, "Planned")],
        gain_table=_gain_table(placement),
        confirmations=_confirmation_table(placement),
        checks=[plots.against_the_run(placement, each) for each in runs],
        checks_key=[("dash", GREY, "Predicted"), ("line", BLUE, "Full run")],
        rivals=[plots.solutions(placement, each) for each in rivals],
        rivals_key=[("line", BLUE, "Likeliest"), ("line", ORANGE, "Others"), ("dash", INK, "True")],
        facts=_facts(placement),
    )
