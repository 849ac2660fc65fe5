"""A run's folder: the stored result, its tables, its report and its summary."""

from __future__ import annotations

from collections.abc import Collection
from functools import partial
from pathlib import Path

from shm_update.reporting.common.folder import write_folder
from shm_update.reporting.common.tables import json_text
from shm_update.reporting.run.csv_files import stiffness_csv
from shm_update.reporting.run.page import run_page
from shm_update.reporting.run.sections.listing import sections_of
from shm_update.reporting.run.statistics import RunStatistics
from shm_update.updating.results.result import RunResult
from shm_update.updating.results.storage import RESULT_FILE, save_result

_OF_SOME_RUNS = {  # with how each begins
    "lateral_stiffness.csv": b"storey,direction,kn_per_m_mean,",
    "correlation.csv": b"measured,model,mac,mode,difference,",
}


def write_run(result: RunResult, folder: Path) -> None:
    """Write result.h5 and all that is made from it. A failure leaves earlier files whole."""
    files = _report_files(result)
    write_folder(folder, {RESULT_FILE: partial(save_result, result), **files})
    _remove_outdated(Path(folder), files)


def write_report(result: RunResult, folder: Path) -> None:
    """Write everything but result.h5."""
    write_folder(folder, _report_files(result))


def _report_files(result: RunResult) -> dict[str, str]:
    run = RunStatistics(result)
    # summary.json comes last: it marks a whole result.
    return _tables(run) | {
        "report.html": run_page(run),
        "summary.json": json_text(run.summary),
    }


def report_tables(result: RunResult) -> dict[str, str]:
    return _tables(RunStatistics(result))


def _tables(run: RunStatistics) -> dict[str, str]:
    tables = {"stiffness.csv": stiffness_csv(run)}
    for section in sections_of(run):
        tables |= section.csv_files()
    return tables


def _remove_outdated(folder: Path, files: Collection[str]) -> None:
    """An earlier run's table, which this one has not replaced, would pass for its own."""
    for name, header in _OF_SOME_RUNS.items():
        path = folder / name
        if name not in files and path.is_file() and path.read_bytes().startswith(header):
            path.unlink()
