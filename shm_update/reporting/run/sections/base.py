"""What a section gives to a run's page, its answer, its terminal output and its tables."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

from matplotlib.figure import Figure

from shm_update.reporting.common.doubts import caveat
from shm_update.reporting.common.tables import Facts, ReportTable
from shm_update.reporting.run.statistics import RunStatistics


class Section(ABC):
    """Nothing is computed or drawn until it is asked for."""

    template: ClassVar[str]
    """Its file in this folder."""

    def __init__(self, run: RunStatistics) -> None:
        self.run = run
        self.result = run.result

    @abstractmethod
    def view(self) -> dict[str, Any] | None:
        """The values that its template shows; None leaves it off the page."""

    def findings(self) -> list[str]:
        """Its paragraphs of the answer."""
        return []

    def console_table(self, truth: Sequence[float] | None) -> ReportTable | None:
        """`truth` holds the factors of a simulation."""
        return None

    def csv_files(self) -> dict[str, str]:
        return {}

    def byline(self) -> list[str]:
        """Its part of the line under the title."""
        return []

    def input_facts(self) -> Facts:
        """What it adds to the list of inputs."""
        return []

    def input_tables(self) -> dict[str, ReportTable]:
        """The same, as tables by their headings."""
        return {}


class StiffnessSection(Section):
    """Each report has one, which gives its headline."""

    includes_mass_error: ClassVar[bool]
    """Whether its intervals allow for the uncertainty of the masses."""

    @abstractmethod
    def figure(self) -> Figure:
        """The one that shows the stiffness."""


def modes_paragraph(run: RunStatistics, first_mode: str, fit: str) -> str:
    """With any doubts between them that concern the modes alone."""
    result = run.result
    of_modes = tuple(code for code in result.modal_doubts if code not in result.doubts)
    return " ".join(filter(None, [first_mode, caveat(of_modes, "the damping"), fit]))
