"""A run's answer and its main tables, as lines for a terminal."""

from __future__ import annotations

from collections.abc import Sequence

from shm_update.reporting.common.console import answer_lines
from shm_update.reporting.common.doubts import remark
from shm_update.reporting.common.tables import ReportTable, Row
from shm_update.reporting.common.text import decimal, number
from shm_update.reporting.run.answer import plain_answer
from shm_update.reporting.run.lateral_view import stiffness_cells
from shm_update.reporting.run.statistics import RunStatistics, interval
from shm_update.reporting.run.tables import factor_remark
from shm_update.updating.results.result import RunResult

_INTERVAL = "90 % interval"


def console_lines(result: RunResult, truth: Sequence[float] | None = None) -> list[str]:
    """`truth` holds the factors of a simulation."""
    run = RunStatistics(result)
    stiffness = _lateral(run) if run.has_forms else _factors(run, truth)
    return answer_lines(plain_answer(run), stiffness, _correlation(run))


def _factors(run: RunStatistics, truth: Sequence[float] | None) -> ReportTable:
    header = ["", "Factor", _INTERVAL, *["Simulated"] * bool(truth), ""]
    rows = []
    for factor in run.factors:
        cells = [factor.name, decimal(factor.stats["mean"], 3), interval(factor.stats, 3)]
        cells += [decimal(truth[factor.index], 3)] if truth else []
        rows.append(Row([*cells, factor_remark(factor) or remark(run.result.doubts)]))
    return ReportTable(header, rows, (0, len(header) - 1))


def _lateral(run: RunStatistics) -> ReportTable:
    """From the roof down, as the report has it."""
    names = [name for way in run.lateral for name in (f"kN/m{run.along(way)}", _INTERVAL)]
    rows = []
    for both in zip(*run.lateral.values(), strict=True):
        cells = [cell for row in both for cell in stiffness_cells(row)]
        unknown = " and ".join(row["direction"] for row in both if not row["identified"])
        note = f"not identified{run.along(unknown)}" if unknown else remark(run.result.doubts)
        rows.append(Row([str(both[0]["storey"]), *cells, note]))
    return ReportTable(["Storey", *names, ""], rows[::-1], (len(names) + 1,))


def _correlation(run: RunStatistics) -> ReportTable:
    header, rows = ["Measured, Hz", "Model, Hz", *["MAC"] * bool(run.macs), ""], []
    for row in run.summary.get("correlation", ()):
        model, mac = (float("nan") if row[key] is None else row[key] for key in ("model", "mac"))
        cells = [number(row["measured"], 4), number(model, 4), *[decimal(mac, 3)] * bool(run.macs)]
        note = remark(run.result.modal_doubts) if row["mode"] else "no partner"
        rows.append(Row([*cells, note]))
    return ReportTable(header, rows, (len(header) - 1,))
