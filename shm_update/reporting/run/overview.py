"""What a result shows of itself in Python: its answer, one table and one figure."""

from __future__ import annotations

from matplotlib.figure import Figure

from shm_update.reporting.common.doubts import remark
from shm_update.reporting.common.figures import styled
from shm_update.reporting.common.tables import ReportTable, Row, without_empty_columns
from shm_update.reporting.common.text import INTERVAL, decimal
from shm_update.reporting.run.answer import plain_answer
from shm_update.reporting.run.lateral_view import stiffness_cells
from shm_update.reporting.run.sections.listing import stiffness_section
from shm_update.reporting.run.statistics import RunStatistics, interval
from shm_update.updating.results.result import RunResult


def answer_and_table(result: RunResult) -> tuple[list[str], ReportTable]:
    run = RunStatistics(result)
    lateral = {(row["storey"], row["direction"]): row for row in run.summary["lateral_stiffness"]}
    rows = []
    names = [factor["name"] for factor in run.summary["stiffness"]]
    building = result.building
    for factor, index in zip(run.summary["stiffness"], building.factor_of_storey, strict=True):
        storey = lateral.get((factor["storey"], factor["direction"]))
        name = building.factor_label(index)
        if names.count(factor["name"]) > 1:
            name = f"storey {building.storey_label(factor['storey'])}, of {factor['name']}"
        cells = [name, decimal(factor["mean"], 3), interval(factor, 3)]
        cells += stiffness_cells(storey) if storey else ("", "")
        rows.append(
            Row([*cells, remark(result.doubts) if factor["identified"] else "not identified"])
        )
    header = ["Place", "Factor", INTERVAL, "kN/m", INTERVAL, "Remark"]
    return plain_answer(run), without_empty_columns(header, rows, ("Place", "Remark"))


@styled()
def stiffness_figure(result: RunResult) -> Figure:
    """The one that the report leads with."""
    return stiffness_section(RunStatistics(result)).figure()
