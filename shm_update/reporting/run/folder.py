"""A run's folder: the stored result, its tables, its report and its summary."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from shm_update.models.building.geometry import DIRECTIONS
from shm_update.reporting.common.folder import write_folder
from shm_update.reporting.common.tables import csv_text, json_text
from shm_update.reporting.run.page import run_page
from shm_update.reporting.run.statistics import RunStatistics
from shm_update.updating.results.result import RunResult
from shm_update.updating.results.statistics import STATS, Stats
from shm_update.updating.results.storage import RESULT_FILE, save_result

_SPREAD = ("sd", "q05", "q95")
_NOTHING = dict.fromkeys(STATS, float("nan"))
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
    tables = {"stiffness.csv": _stiffness_csv(run), "modes.csv": _modes_csv(run)}
    if run.result.modal and run.storey_count:
        tables["lateral_stiffness.csv"] = _lateral_csv(run)
    if run.result.modal:
        tables["correlation.csv"] = _correlation_csv(run)
    return tables


def _remove_outdated(folder: Path, files: Collection[str]) -> None:
    """An earlier run's table, which this one has not replaced, would pass for its own."""
    for name, header in _OF_SOME_RUNS.items():
        path = folder / name
        if name not in files and path.is_file() and path.read_bytes().startswith(header):
            path.unlink()


def _lateral_csv(run: RunStatistics) -> str:
    rows = []
    for own in run.summary["lateral_stiffness"]:
        row = {key: own[key] for key in ("storey", "direction")}
        row |= {f"kn_per_m_{name}": own[name] / 1e3 for name in STATS}
        row["identified"] = own["identified"]
        for key in ("ratio_to_above", "ratio_to_three_above"):
            row |= _columns(key, own[key] or _NOTHING, ("mean", "q05", "q95"))
        row |= {key: own[key] for key in ("p_soft", "p_extremely_soft")}
        rows.append(row | {"doubts": " ".join(run.result.doubts)})
    return _csv(rows)


def _correlation_csv(run: RunStatistics) -> str:
    rows = []
    for own in run.summary["correlation"]:
        difference = own["model"] / own["measured"] - 1 if own["mode"] else None
        rows.append(own | {"difference": difference, "doubts": " ".join(run.result.modal_doubts)})
    return _csv(rows)


def _stiffness_csv(run: RunStatistics) -> str:
    rows = []
    for row, index in zip(
        run.summary["stiffness"], run.result.building.factor_of_storey, strict=True
    ):
        factor = run.factors[index]
        # `at_bound` and `doubts` go further back, so that the first release's columns stay put.
        row = {key: value for key, value in row.items() if key not in ("at_bound", "doubts")}
        row |= {"fixed": factor.fixed, "at_bound": factor.bound}
        row |= _columns("plain", factor.plain, _SPREAD)
        for number, part in enumerate(factor.parts if len(factor.parts) > 1 else (), 1):
            row |= _columns(f"solution_{number}", part.stats, ("mean", "q05", "q95"))
        rows.append(row | {"doubts": " ".join(run.result.doubts)})
    return _csv(rows)


def _modes_csv(run: RunStatistics) -> str:
    rows = []
    for mode, plain in zip(run.summary["modes"], run.plain_modes, strict=True):
        row = {"mode": mode["mode"]}
        for quantity in ("frequency", "damping", "force_psd"):
            row |= _columns(quantity, mode[quantity], STATS)
        row["nominal_frequency"] = run.result.building.nominal_frequency[mode["mode"] - 1]
        row["in_band"] = run.is_measured(mode["frequency"]["mean"])
        for quantity in ("frequency", "damping"):
            row |= _columns(f"plain_{quantity}", plain[quantity], _SPREAD)
        row |= {"seen": mode.get("seen", True), "doubts": " ".join(mode["doubts"])}
        if run.result.modal:
            row["measured"] = mode["measured"]
            row |= _columns("participating_mass", mode["participating_mass"], DIRECTIONS)
        if not run.has_damping(mode["mode"] - 1):
            row |= _columns("damping", _NOTHING, STATS) | _columns(
                "plain_damping", _NOTHING, _SPREAD
            )
        rows.append(row)
    return _csv(rows)


def _columns(prefix: str, stats: Stats, names: Sequence[str]) -> Stats:
    return {f"{prefix}_{name}": stats[name] for name in names}


def _csv(rows: list[dict[str, Any]]) -> str:
    return csv_text(list(rows[0]), [list(row.values()) for row in rows])
