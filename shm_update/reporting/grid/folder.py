"""A study's folder: report.html, study.csv and summary.json."""

from __future__ import annotations

from math import isfinite
from pathlib import Path

from shm_update.reporting.common.figures import BLUE, ORANGE, SERIES, styled
from shm_update.reporting.common.folder import write_folder
from shm_update.reporting.common.page import render_page
from shm_update.reporting.common.planning import as_interval, assumptions, floors_text, short_layout
from shm_update.reporting.common.tables import ReportTable, Row, csv_text, json_text
from shm_update.reporting.common.text import (
    MISSING,
    capitalised,
    counted,
    duration,
    number,
    percent,
)
from shm_update.reporting.grid import figures as plots
from shm_update.studies.grid.result import COLUMNS, Cell, GridResult, Setting

_MOST_DRAWN = 40  # settings, which fill a printed page


def write_study(study: GridResult, folder: Path) -> None:
    files = {
        "study.csv": csv_text(COLUMNS, study.rows()),
        "report.html": _page(study),
        "summary.json": json_text(study.summary()),
    }
    write_folder(folder, files)


def study_answer(study: GridResult) -> list[str]:
    ranked = _narrowest_first(study)
    best, worst = ranked[0], ranked[-1]
    lead = "The narrowest intervals come from " if len(ranked) > 1 else ""
    sentences = [
        capitalised(
            f"{lead}{_name(best.setting)}: a mean standard deviation (sd) of "
            f"{number(best.mean_sd, 2)}."
        ),
        f"There, the stiffness factors were {number(best.rms_error, 2)} from the truth (RMS). "
        + as_interval(best.mean_sd),
    ]
    if best.not_converged:
        sentences.append(f"Do not rely on it: {best.not_converged} of its runs did not converge.")
    if len(ranked) > 1:
        sentences.append(
            f"The widest come from {_name(worst.setting)}: {number(worst.mean_sd, 2)}."
        )
    if several := sum(cell.several_solutions > 0 for cell in ranked):
        sentences.append(f"{counted(several, 'setting')} left several solutions in some run.")
    if study.failures:
        sentences.append(f"{len(study.failures)} of {len(study.runs)} runs failed.")
    return sentences


def _narrowest_first(study: GridResult) -> list[Cell]:
    return sorted((cell for cell in study.cells if cell.finished), key=lambda cell: cell.mean_sd)


def _name(setting: Setting, with_duration: bool = True) -> str:
    modes = [counted(setting.modes, "mode")] if setting.modes else []
    length = [duration(setting.duration)] * with_duration
    return " · ".join([floors_text(setting.floors), *modes, *length])


def settings_table(study: GridResult) -> ReportTable:
    best, rows = _narrowest_first(study)[0], []
    for cell in study.cells:
        setting = cell.setting
        cells = [
            short_layout(setting.floors),
            str(setting.modes or "in band"),
            duration(setting.duration),
            f"{cell.finished} of {cell.finished + cell.failed}",
            *(number(value, 3) for value in (cell.mean_sd, cell.sd.max(), cell.rms_error)),
            percent(cell.coverage) if isfinite(cell.coverage) else MISSING,
            str(cell.several_solutions) if cell.finished else MISSING,
        ]
        rows.append(Row(cells, "strong" if cell is best else "" if cell.finished else "muted"))
    header = [
        "Floors",
        "Modes",
        "Record",
        "Runs",
        "Mean sd",
        "Worst sd",
        "Error",
        "Truth in 90\u00a0% interval",
    ]
    return ReportTable([*header, "Several solutions"], rows)


def _failure_table(study: GridResult) -> ReportTable:
    rows = []
    for position, failure in study.failures.items():
        run = study.runs[position - 1]
        name = capitalised(_name(run.setting))
        rows.append(Row([str(position), name, str(run.repeat), failure.message]))
    return ReportTable(["Run", "Setting", "Repeat", "Cause"], rows, (1, 3))


def _series(study: GridResult) -> list[list[Cell]]:
    """The cells of each layout and number of modes, by duration; the narrowest series first."""
    series: dict[tuple[object, ...], list[Cell]] = {}
    for cell in _narrowest_first(study):
        series.setdefault((cell.setting.floors, cell.setting.modes), []).append(cell)
    return [sorted(cells, key=lambda cell: cell.setting.duration) for cells in series.values()]


@styled()
def _page(study: GridResult) -> str:
    assert study.job.simulation
    ranked, every_series = _narrowest_first(study), _series(study)
    drawn, series = ranked[:_MOST_DRAWN], every_series[: len(SERIES)]
    panels = [plots.by_storey(study, series)]
    if len({cell.setting.duration for cells in series for cell in cells}) > 1:
        panels.append(plots.by_duration(study, series))
    stiffness = "a building drawn from the prior for each repeat"
    if factors := study.job.simulation.stiffness_factor:
        stiffness = "factors " + ", ".join(f"{each:g}" for each in factors)
    facts = [("Stiffness", stiffness), *assumptions(study.job)]
    return render_page(
        "grid/report.html",
        kind="Measurement study",
        title=study.job.title,
        study=study,
        answer=study_answer(study),
        doubtful=ranked[0].not_converged > 0,
        settings=settings_table(study),
        overview=plots.sd_and_error(drawn, [capitalised(_name(cell.setting)) for cell in drawn]),
        overview_key=[("dot", BLUE, "Mean sd"), ("dot", ORANGE, "Error (RMS)")],
        settings_left_out=len(ranked) - len(drawn),
        panels=panels,
        series_key=[
            ("line", colour, capitalised(_name(cells[0].setting, with_duration=False)))
            for cells, colour in zip(series, SERIES, strict=False)
        ],
        series_left_out=len(every_series) - len(series),
        failures=_failure_table(study),
        facts=[*facts, ("Method", study.job.analysis.method)],
    )
