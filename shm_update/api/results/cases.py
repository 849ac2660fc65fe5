"""The result of `cases`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from shm_update.api.results.base import PublicResult, statistics_columns
from shm_update.studies.paper_cases.cases import CaseResults

if TYPE_CHECKING:
    from shm_update.api.results.base import AnswerAndTable
    from shm_update.reporting.common.plot_grid import PlotGrid


class SixCases(PublicResult, CaseResults):
    """The paper's six cases, which `cases` returns.

    `plot()` draws samples of each case's stiffness against the truth, as the paper's Figure 7 does.
    `to_dataframe()` has a row for each `case` and `storey`: `factor_true`, and the statistics of
    the estimated `factor`.

    Attributes
    ----------
    cases
        The six in order, each with its `number`, `floors` and `result`. `case(n)` picks one.
    warnings
        Each has a `code` and a `message`.
    """

    def _answer_and_table(self) -> AnswerAndTable:
        from shm_update.reporting.paper_cases.tables import cases_answer, overview_table

        return cases_answer(self), overview_table(self)

    def _columns(self) -> list[dict[str, Any]]:
        rows = []
        for case in self.cases:
            for storey, factor in enumerate(case.rows("stiffness"), 1):
                row = {"case": case.number, "storey": storey, "factor_true": factor["true"]}
                rows.append(row | statistics_columns("factor", factor))
        return rows

    def _plots(self) -> PlotGrid:
        from shm_update.reporting.common.plot_grid import sheet_grid
        from shm_update.reporting.paper_cases.figures import sample_figure

        return sheet_grid(sample_figure(self))
