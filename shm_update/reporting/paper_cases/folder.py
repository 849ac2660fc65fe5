"""What `cases` writes beside the six run folders."""

from __future__ import annotations

from pathlib import Path

from shm_update.reporting.common.figures import inline, styled
from shm_update.reporting.common.folder import write_folder
from shm_update.reporting.common.page import render_page
from shm_update.reporting.common.tables import json_text
from shm_update.reporting.paper_cases import tables
from shm_update.reporting.paper_cases.figures import case_figures
from shm_update.studies.paper_cases.cases import CaseResults


def write_cases(six: CaseResults, folder: Path) -> None:
    files = {"report.html": _page(six), "summary.json": json_text(six.summary())}
    write_folder(folder, tables.cases_csv(six) | files)


@styled()
def _page(six: CaseResults) -> str:
    drawn = case_figures(six).items()
    figures = {name: (inline(figure, caption), caption) for name, (figure, caption) in drawn}
    return render_page(
        "paper_cases/report.html",
        kind="The six cases",
        title="The ten-storey building of Liao, Li and Wan",
        six=six,
        answer=tables.cases_answer(six),
        figures=figures,
        overview=tables.overview_table(six),
        accuracy=tables.accuracy_table(six),
        stiffness=tables.stiffness_table(six),
        conclusions=tables.conclusion_table(six),
        modal=[tables.modal_table(case) for case in six.cases],
        biased=tables.BIASED,
    )
