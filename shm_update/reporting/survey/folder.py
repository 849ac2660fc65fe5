"""The folder that `spectra` writes: the records as they are, before any sampling."""

from __future__ import annotations

import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

from shm_update.messages import joined, spans
from shm_update.reporting.common.band import band_facts, hertz
from shm_update.reporting.common.folder import write_folder
from shm_update.reporting.common.page import render_page
from shm_update.reporting.common.record_tables import file_facts, rms_in_band
from shm_update.reporting.common.record_views import record_views
from shm_update.reporting.common.spectra_curves import measured_psd, peak_frequencies
from shm_update.reporting.common.tables import csv_text, json_text
from shm_update.reporting.common.text import counted, duration, number
from shm_update.updating.results.result import RecordSurvey

SURVEY_FORMAT = 1
_MOST_FREQUENCIES = 12  # that a sentence can hold
_FAR_FROM_NOMINAL = math.log(3) / 2  # in ln frequency: where the default prior on stiffness ends


def write_survey(survey: RecordSurvey, folder: Path) -> None:
    peaks = _peaks(survey)
    seconds = sum(record.data.seconds for record in survey.records)
    channels = sum(len(record.names) for record in survey.records)
    page = render_page(
        "survey/report.html",
        kind="Record check",
        title=survey.title,
        byline=f"{counted(channels, 'channel')} · {duration(seconds)} of vibration",
        answer=survey_answer(survey),
        warnings=survey.warnings,
        records=record_views(survey),
        peaks=[_frequencies(each) for each in peaks],
        inputs=[
            *band_facts(survey.band, survey.exclude),
            ("Nominal frequencies", _frequencies(survey.nominal_frequency.tolist())),
        ],
        account=survey.account,
        files=file_facts(survey.files),
    )
    summary = json_text(_summary(survey, peaks))
    write_folder(
        folder, {"spectra.csv": _spectra_csv(survey), "report.html": page, "summary.json": summary}
    )


def _peaks(survey: RecordSurvey) -> list[list[float]]:
    return [peak_frequencies(record, survey.band, survey.exclude) for record in survey.records]


def survey_answer(survey: RecordSurvey) -> list[str]:
    peaks = _peaks(survey)
    records = "the records" if len(survey.records) > 1 else "the record"
    headline = f"The checks found nothing wrong with {records}."
    if survey.warnings:
        headline = f"The checks of {records} gave {counted(len(survey.warnings), 'warning')}."
    low, high = survey.band
    nominal = survey.nominal_frequency.tolist()
    inside = [mode for mode, frequency in enumerate(nominal, 1) if low <= frequency <= high]
    band = f"The band, {hertz(survey.band)}, holds none of the nominal model's modes."
    if inside:
        band = (
            f"The band, {hertz(survey.band)}, holds the nominal model's "
            f"mode{'s' * (len(inside) > 1)} {spans(inside)}, "
            f"at {_frequencies([nominal[mode - 1] for mode in inside])}."
        )
    richest = max(range(len(peaks)), key=lambda record: len(peaks[record]))
    if not (found := peaks[richest]):
        advice = "Check the band and the sampling rate, or record for longer."
        return [headline, band, f"No peak stands out in the band. {advice}"]
    subject = f"Record {richest + 1}" if len(peaks) > 1 else "The record"
    seen = (
        f"{subject} has {'clear peaks' if found[1:] else 'a clear peak'} at {_frequencies(found)}."
    )
    if inside and abs(math.log(found[0] / nominal[inside[0] - 1])) > _FAR_FROM_NOMINAL:
        seen += (
            f" If {_frequencies(found[:1])} is mode {inside[0]}, the model is far off: check the "
            "masses, the stiffness and the sampling rate."
        )
    return [headline, band, seen]


def _frequencies(values: list[float]) -> str:
    if not values:
        return ""
    if len(values) > _MOST_FREQUENCIES:
        first = ", ".join(map(number, values[: _MOST_FREQUENCIES - 1]))
        return f"{first} … {number(values[-1])}\u00a0Hz"
    return f"{joined(map(number, values))}\u00a0Hz"


def _summary(survey: RecordSurvey, peaks: list[list[float]]) -> dict[str, Any]:
    records = []
    for record, found in zip(survey.records, peaks, strict=True):
        columns = record.names, record.places, record.quantities, rms_in_band(record, survey.band)
        channels = [
            dict(zip(("name", "place", "quantity", "rms"), channel, strict=True))
            for channel in zip(*columns, strict=True)
        ]
        timing = {"sampling_rate": record.sampling_rate, "seconds": record.data.seconds}
        records.append(timing | {"channels": channels, "peaks": found})
    return {
        "format": SURVEY_FORMAT,
        "title": survey.title,
        "band": survey.band,
        "exclude": survey.exclude,
        "nominal_frequency": survey.nominal_frequency,
        "records": records,
        "files": [{"name": name, "account": text} for name, text in survey.account],
        "warnings": list(map(asdict, survey.warnings)),
    }


def _spectra_csv(survey: RecordSurvey) -> str:
    """A column for each channel of each record; a record's rows are empty in the others'."""
    several = len(survey.records) > 1
    names = [
        f"{name} (record {index})" if several else name
        for index, record in enumerate(survey.records, 1)
        for name in record.names
    ]
    rows, before = [], 0
    for index, record in enumerate(survey.records, 1):
        after = len(names) - before - len(record.names)
        for frequency, psd in zip(
            record.data.frequency, measured_psd(record).tolist(), strict=True
        ):
            rows.append([index, frequency, *[None] * before, *psd, *[None] * after])
        before += len(record.names)
    return csv_text(["record", "frequency", *names], rows)
