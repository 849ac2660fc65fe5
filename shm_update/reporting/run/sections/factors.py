"""The sections of stiffness as factors on a nominal model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure

from shm_update.reporting.common.doubts import remark
from shm_update.reporting.common.figures import inline
from shm_update.reporting.common.record_views import in_parts
from shm_update.reporting.common.tables import ReportTable, Row
from shm_update.reporting.common.text import INTERVAL, decimal
from shm_update.reporting.run import posterior_figures, tables
from shm_update.reporting.run.factor_answer import factor_findings
from shm_update.reporting.run.sections.base import Section, StiffnessSection
from shm_update.reporting.run.statistics import interval
from shm_update.reporting.run.stiffness_figures import stiffness_profile

_MARGINALS_TO_A_FIGURE = 20  # four rows of five; a printed page cannot break a figure


class FactorSection(StiffnessSection):
    template = "factors.html"
    includes_mass_error = False

    def figure(self) -> Figure:
        return stiffness_profile(self.run)

    def view(self) -> dict[str, Any]:
        return {
            "profile": inline(self.figure(), f"Stiffness by {self.run.noun}"),
            "solutions": tables.solution_tables(self.run),
            "table": tables.stiffness_table(self.run),
        }

    def findings(self) -> list[str]:
        return factor_findings(self.run)

    def console_table(self, truth: Sequence[float] | None) -> ReportTable:
        header = ["", "Factor", INTERVAL, *(["Simulated"] if truth else []), ""]
        rows = []
        for factor in self.run.factors:
            name = self.result.building.factor_label(factor.index)
            cells = [name, decimal(factor.stats["mean"], 3), interval(factor.stats, 3)]
            if truth:
                cells.append(decimal(truth[factor.index], 3))
            rows.append(Row([*cells, tables.factor_remark(factor) or remark(self.result.doubts)]))
        return ReportTable(header, rows, (0, len(header) - 1))


class PosteriorSection(Section):
    template = "posterior.html"

    def view(self) -> dict[str, Any] | None:
        run = self.run
        if not run.free:
            return None
        marginals = [
            inline(posterior_figures.stiffness_marginals(run, part), "Posterior of each factor")
            for part in in_parts([factor.index for factor in run.free], _MARGINALS_TO_A_FIGURE)
        ]
        pairs = None
        if telling := posterior_figures.telling_pairs(run):
            figure = posterior_figures.stiffness_pairs(run, telling)
            pairs = inline(figure, "Posterior of pairs of factors")
        return {"marginals": marginals, "pairs": pairs}
