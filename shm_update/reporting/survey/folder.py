"""The folder that `spectra` writes: the records as they are, before any sampling."""

from __future__ import annotations

from pathlib import Path

from shm_update.messages import counted
from shm_update.reporting.common.band import band_facts
from shm_update.reporting.common.folder import write_folder
from shm_update.reporting.common.page import render_page
from shm_update.reporting.common.record_tables import file_facts
from shm_update.reporting.common.record_views import record_views
from shm_update.reporting.common.spectra_curves import measured_psd
from shm_update.reporting.common.tables import csv_text, json_text
from shm_update.reporting.common.text import duration
from shm_update.reporting.survey.answer import (
    PeaksByRecord,
    frequencies_text,
    survey_answer,
    survey_summary,
)
from shm_update.updating.results.result import RecordSurvey


def write_survey(survey: RecordSurvey, peaks: PeaksByRecord, folder: Path) -> None:
    files = {
        "spectra.csv": _spectra_csv(survey),
        "report.html": _page(survey, peaks),
        "summary.json": json_text(survey_summary(survey, peaks)),
    }
    write_folder(folder, files)


def _page(survey: RecordSurvey, peaks: PeaksByRecord) -> str:
    seconds = sum(record.data.seconds for record in survey.records)
    channels = sum(len(record.names) for record in survey.records)
    nominal = frequencies_text(survey.nominal_frequency.tolist())
    return render_page(
        "survey/report.html",
        kind="Record check",
        title=survey.title,
        byline=f"{counted(channels, 'channel')} · {duration(seconds)} of vibration",
        answer=survey_answer(survey, peaks),
        warnings=survey.warnings,
        records=record_views(survey),
        peaks=[frequencies_text(frequencies) for frequencies in peaks],
        inputs=[*band_facts(survey.band, survey.exclude), ("Nominal frequencies", nominal)],
        account=survey.account,
        files=file_facts(survey.files),
    )


def _spectra_csv(survey: RecordSurvey) -> str:
    """A column for each channel of each record; a record's rows are empty in the others'."""
    names = []
    for number, record in enumerate(survey.records, 1):
        suffix = f" (record {number})" if len(survey.records) > 1 else ""
        names += [name + suffix for name in record.names]
    rows = []
    first_column = 0
    for number, record in enumerate(survey.records, 1):
        before = [None] * first_column
        first_column += len(record.names)
        after = [None] * (len(names) - first_column)
        densities = measured_psd(record).tolist()
        for frequency, density in zip(record.data.frequency, densities, strict=True):
            rows.append([number, frequency, *before, *density, *after])
    return csv_text(["record", "frequency", *names], rows)
