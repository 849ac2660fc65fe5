"""A run's folder: the stored result, its tables, its report and its summary."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from shm_update.reporting.answer import plain_answer
from shm_update.reporting.folder import write_folder
from shm_update.reporting.page import render_page
from shm_update.reporting.tables import csv_text, json_text
from shm_update.updating.result import Result
from shm_update.updating.storage import RESULT_FILE, save_result


def write_run(result: Result, folder: Path) -> None:
    """Write result.h5 and all that is made from it. A failure leaves earlier files whole."""
    write_folder(folder, {RESULT_FILE: partial(save_result, result), **_report_files(result)})


def write_report(result: Result, folder: Path) -> None:
    """Write everything but result.h5."""
    write_folder(folder, _report_files(result))


def _report_files(result: Result) -> dict[str, str]:
    summary = result.summary()
    rows = summary["stiffness"]
    modes = [(each["mode"], each["frequency"]["mean"]) for each in summary["modes"]]
    page = render_page(
        "run.html",
        kind="Stiffness report",
        title=result.title,
        answer=plain_answer(result),
        warnings=result.warnings,
    )
    return {
        "stiffness.csv": csv_text(list(rows[0]), [list(row.values()) for row in rows]),
        "modes.csv": csv_text(["mode", "frequency_mean"], modes),
        "report.html": page,
        "summary.json": json_text(summary),
    }
