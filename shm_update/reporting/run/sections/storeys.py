"""The sections of each storey's lateral stiffness, in its own units."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

from matplotlib.figure import Figure

from shm_update.reporting.common.doubts import remark
from shm_update.reporting.common.figures import inline
from shm_update.reporting.common.tables import ReportTable, Row
from shm_update.reporting.common.text import INTERVAL, percent
from shm_update.reporting.run import explanation_answer, lateral_answer, lateral_view
from shm_update.reporting.run.csv_files import lateral_csv
from shm_update.reporting.run.sections.base import Section, StiffnessSection
from shm_update.reporting.run.tables import solution_tables


class LateralSection(Section):
    """After the factors, for a structure that knows its storeys' stiffness."""

    template = "lateral.html"
    includes_mass_error: ClassVar[bool] = False

    def view(self) -> dict[str, Any] | None:
        if not self.run.lateral:
            return None
        shown = lateral_view.lateral_view(self.run)
        return vars(shown) | {"includes_mass_error": self.includes_mass_error}

    def findings(self) -> list[str]:
        return [lateral_answer.in_series(self.run), lateral_answer.soft_storeys(self.run)]

    def csv_files(self) -> dict[str, str]:
        return {"lateral_stiffness.csv": lateral_csv(self.run)} if self.run.storey_count else {}


class StoreySection(LateralSection, StiffnessSection):
    """The same as the headline, for a structure with no nominal stiffness to be a factor of."""

    includes_mass_error = True

    def figure(self) -> Figure:
        return lateral_view.stiffness_figure(self.run)

    def findings(self) -> list[str]:
        run = self.run
        paragraphs = [lateral_answer.lateral_range(run), lateral_answer.soft_storeys(run)]
        if explanation := explanation_answer.block_motion(run):
            paragraphs[1] = f"{paragraphs[1]} {explanation}"
        if explanation or lateral_answer.has_soft_storey(run):
            paragraphs.reverse()
        paragraphs.append(lateral_answer.standing_out(run))
        paragraphs += [lateral_answer.isolation_layer(run), lateral_answer.basements(run)]
        if len(run.weights) > 1:
            paragraphs.append(
                f"The modes fit {len(run.weights)} separate sets of stiffness. Estimates are of "
                f"the likeliest ({percent(run.weights[0])}), and intervals span them all."
            )
        unknown = f"{lateral_answer.not_identified(run)} {lateral_answer.in_series(run)}"
        return [*paragraphs, unknown.strip()]

    def console_table(self, truth: Sequence[float] | None) -> ReportTable:
        """From the roof down, as the report has it."""
        run, building = self.run, self.result.building
        header = ["Storey"]
        for direction in run.lateral:
            header += [f"kN/m{run.along(direction)}", INTERVAL]
        rows = []
        for by_direction in zip(*run.lateral.values(), strict=True):
            cells = [cell for row in by_direction for cell in lateral_view.stiffness_cells(row)]
            unknown = " and ".join(
                row["direction"] for row in by_direction if not row["identified"]
            )
            note = f"not identified{run.along(unknown)}" if unknown else remark(self.result.doubts)
            rows.append(Row([building.storey_label(by_direction[0]["storey"]), *cells, note]))
        text_columns = (0, len(header)) if building.describes_storeys else (len(header),)
        return ReportTable([*header, ""], rows[::-1], text_columns)


class DepartureSection(Section):
    """How each storey departs from a regular building, or from its design."""

    template = "departures.html"

    def view(self) -> dict[str, Any] | None:
        if not self.run.seen:
            return None
        return {
            "profile": inline(lateral_view.factor_figure(self.run), "Stiffness factors by storey"),
            "solutions": solution_tables(self.run),
            "has_design": "stiffness" in self.result.job["structure"],
        }
