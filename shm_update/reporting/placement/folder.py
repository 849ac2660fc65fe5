"""A placement's folder: report.html, layouts.csv and summary.json."""

from __future__ import annotations

from pathlib import Path

from shm_update.reporting.common.figures import BLUE, FAINT, GREY, INK, ORANGE, styled
from shm_update.reporting.common.folder import write_folder
from shm_update.reporting.common.page import render_page
from shm_update.reporting.common.planning import floors_text
from shm_update.reporting.common.tables import json_text
from shm_update.reporting.placement import figures, tables
from shm_update.reporting.placement.answer import placement_answer
from shm_update.studies.placement.result import RankedLayouts


def write_placement(placement: RankedLayouts, folder: Path) -> None:
    files = {
        "layouts.csv": tables.layouts_csv(placement),
        "report.html": _page(placement),
        "summary.json": json_text(placement.summary()),
    }
    write_folder(folder, files)


@styled()
def _page(placement: RankedLayouts) -> str:
    drawn = figures.drawn_layouts(placement)
    finished = [check for check in placement.confirmations if check.run]
    ambiguous = [check for check in finished if check.run and len(check.run["solutions"]) > 1]
    confirmation = placement.confirmation(placement.recommended.sites)
    return render_page(
        "placement/report.html",
        kind="Sensor placement",
        title=placement.job.title,
        placement=placement,
        answer=placement_answer(placement),
        doubtful=bool(confirmation and placement.doubt(confirmation)),
        first=floors_text(placement.layouts[0].floors, placement.outline),
        building=figures.on_the_building(placement, drawn),
        building_key=figures.building_key(placement),
        channels=tables.channel_table(placement),
        ranking=tables.ranking_table(placement),
        expected=[figures.sd_by_storey(placement, drawn), figures.scores(placement, drawn)],
        layouts_key=figures.layouts_key(placement, drawn),
        gains=[figures.gain_from_sensors(placement), figures.gain_from_duration(placement)],
        gains_key=[("line", BLUE, "Mean"), ("line", ORANGE, "Worst"), ("area", FAINT, "Planned")],
        gain_table=tables.gain_table(placement),
        confirmations=tables.confirmation_table(placement),
        checks=[figures.against_the_run(placement, check) for check in finished],
        checks_key=[("dash", GREY, "Predicted"), ("line", BLUE, "Full run")],
        rivals=[figures.solutions(placement, check) for check in ambiguous],
        rivals_key=[("line", BLUE, "Likeliest"), ("line", ORANGE, "Others"), ("dash", INK, "True")],
        facts=tables.placement_facts(placement),
    )
