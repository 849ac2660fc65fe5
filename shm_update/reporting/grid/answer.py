"""A study in a few plain sentences, and in tables."""

from __future__ import annotations

from math import isfinite

from shm_update.messages import counted
from shm_update.reporting.common.planning import as_interval, floors_text, short_layout
from shm_update.reporting.common.tables import ReportTable, Row
from shm_update.reporting.common.text import (
    INTERVAL,
    MISSING,
    capitalised,
    duration,
    number,
    percent,
)
from shm_update.studies.grid.result import Cell, GridResult, Setting


def study_answer(study: GridResult) -> list[str]:
    ranked = narrowest_first(study)
    best, worst = ranked[0], ranked[-1]
    lead = "The narrowest intervals come from " if len(ranked) > 1 else ""
    sd = f"a mean standard deviation (sd) of {number(best.mean_sd, 2)}"
    error = f"There, the stiffness factors were {number(best.rms_error, 2)} from the truth (RMS)."
    sentences = [
        capitalised(f"{lead}{setting_name(study, best.setting)}: {sd}."),
        f"{error} {as_interval(best.mean_sd)}",
    ]
    if best.not_converged:
        sentences.append(f"Do not rely on it: {best.not_converged} of its runs did not converge.")
    if len(ranked) > 1:
        widest = f"{setting_name(study, worst.setting)}: {number(worst.mean_sd, 2)}"
        sentences.append(f"The widest come from {widest}.")
    if ambiguous := sum(cell.several_solutions > 0 for cell in ranked):
        sentences.append(f"{counted(ambiguous, 'setting')} left several solutions in some run.")
    if study.failures:
        sentences.append(f"{len(study.failures)} of {len(study.runs)} runs failed.")
    return sentences


def narrowest_first(study: GridResult) -> list[Cell]:
    """The settings of which a run finished."""
    return sorted((cell for cell in study.cells if cell.finished), key=lambda cell: cell.mean_sd)


def setting_name(study: GridResult, setting: Setting, with_duration: bool = True) -> str:
    parts = [floors_text(setting.floors, study.outline)]
    if setting.modes:
        parts.append(counted(setting.modes, "mode"))
    if with_duration:
        parts.append(duration(setting.duration))
    return " · ".join(parts)


def settings_table(study: GridResult) -> ReportTable:
    best = narrowest_first(study)[0]
    rows = []
    for cell in study.cells:
        setting = cell.setting
        cells = [
            short_layout(setting.floors, study.outline),
            str(setting.modes or "in band"),
            duration(setting.duration),
            f"{cell.finished} of {cell.finished + cell.failed}",
            number(cell.mean_sd),
            number(cell.sd.max()),
            number(cell.rms_error),
            percent(cell.coverage) if isfinite(cell.coverage) else MISSING,
            str(cell.several_solutions) if cell.finished else MISSING,
        ]
        style = "" if cell.finished else "muted"
        rows.append(Row(cells, "strong" if cell is best else style))
    header = ["Floors", "Modes", "Record", "Runs", "Mean sd", "Worst sd", "Error"]
    return ReportTable([*header, f"Truth in {INTERVAL}", "Several solutions"], rows)


def failure_table(study: GridResult) -> ReportTable:
    rows = []
    for position, failure in study.failures.items():
        run = study.runs[position - 1]
        name = capitalised(setting_name(study, run.setting))
        rows.append(Row([str(position), name, str(run.repeat), failure.message]))
    return ReportTable(["Run", "Setting", "Repeat", "Cause"], rows, (1, 3))
