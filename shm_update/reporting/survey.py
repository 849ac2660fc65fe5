"""The folder that `spectra` writes: the records as they are, before any sampling."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path

from shm_update.reporting.folder import write_folder
from shm_update.reporting.page import render_page
from shm_update.reporting.tables import json_text
from shm_update.updating.result import Survey


def write_survey(survey: Survey, folder: Path) -> None:
    page = render_page(
        "run.html", kind="Record check", title=survey.title, answer=[], warnings=survey.warnings
    )
    summary = {"format": 1, "band": survey.band, "warnings": list(map(asdict, survey.warnings))}
    write_folder(folder, {"report.html": page, "summary.json": json_text(summary)})
