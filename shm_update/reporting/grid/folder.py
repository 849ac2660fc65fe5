"""A study's folder: report.html, study.csv and summary.json."""

from __future__ import annotations

from pathlib import Path

from shm_update.reporting.common.figures import SERIES, styled
from shm_update.reporting.common.folder import write_folder
from shm_update.reporting.common.page import render_page
from shm_update.reporting.common.planning import assumptions, factors_fact
from shm_update.reporting.common.tables import Facts, csv_text, json_text
from shm_update.reporting.common.text import capitalised
from shm_update.reporting.grid import answer, figures
from shm_update.studies.grid.result import COLUMNS, Cell, GridResult


def write_study(study: GridResult, folder: Path) -> None:
    files = {
        "study.csv": csv_text(COLUMNS, study.rows()),
        "report.html": _page(study),
        "summary.json": json_text(study.summary()),
    }
    write_folder(folder, files)


@styled()
def _page(study: GridResult) -> str:
    ranked = answer.narrowest_first(study)
    all_series = _series(ranked)
    series = all_series[: len(SERIES)]
    panels = [figures.by_storey(study, series)]
    if len({cell.setting.duration for cells in series for cell in cells}) > 1:
        panels.append(figures.by_duration(study, series))
    series_key = [
        (
            "line",
            colour,
            capitalised(answer.setting_name(study, cells[0].setting, with_duration=False)),
        )
        for cells, colour in zip(series, SERIES, strict=False)
    ]
    return render_page(
        "grid/report.html",
        kind="Measurement study",
        title=study.job.title,
        study=study,
        answer=answer.study_answer(study),
        doubtful=ranked[0].not_converged > 0,
        settings=answer.settings_table(study),
        overview=figures.sd_and_error(study),
        overview_key=figures.SD_AND_ERROR_KEY,
        settings_left_out=max(0, len(ranked) - figures.MOST_DRAWN),
        panels=panels,
        series_key=series_key,
        series_left_out=len(all_series) - len(series),
        failures=answer.failure_table(study),
        facts=_facts(study),
    )


def _series(ranked: list[Cell]) -> list[list[Cell]]:
    """The cells of each layout and number of modes, by duration; the narrowest series first."""
    series: dict[tuple[object, ...], list[Cell]] = {}
    for cell in ranked:
        series.setdefault((cell.setting.floors, cell.setting.modes), []).append(cell)
    return [sorted(cells, key=lambda cell: cell.setting.duration) for cells in series.values()]


def _facts(study: GridResult) -> Facts:
    job = study.job
    assert job.simulation
    stiffness = factors_fact(job.simulation) or "a building drawn from the prior for each repeat"
    return [("Stiffness", stiffness), *assumptions(job), ("Method", job.analysis.method)]
