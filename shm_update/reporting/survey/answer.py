"""What the checks of the records found, in a few plain sentences and in numbers."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from shm_update.messages import counted, joined, spans
from shm_update.notices import warning_rows
from shm_update.reporting.common.band import hertz
from shm_update.reporting.common.record_tables import channel_table, rms_in_band
from shm_update.reporting.common.spectra_curves import peak_frequencies
from shm_update.reporting.common.tables import ReportTable
from shm_update.reporting.common.text import number, plural
from shm_update.updating.results.record_spectra import RecordSpectra
from shm_update.updating.results.result import RecordSurvey

SURVEY_FORMAT = 1  # of summary.json; it rises if a key goes or changes its meaning
_MOST_FREQUENCIES = 12  # that a sentence can hold
_FAR_FROM_NOMINAL = math.log(3) / 2  # in ln frequency: where the default prior on stiffness ends

PeaksByRecord = list[list[float]]
"""In Hz."""


def survey_peaks(survey: RecordSurvey) -> PeaksByRecord:
    return [peak_frequencies(record, survey.band, survey.exclude) for record in survey.records]


def survey_answer(survey: RecordSurvey, peaks: PeaksByRecord) -> list[str]:
    low, high = survey.band
    nominal = enumerate(survey.nominal_frequency.tolist(), 1)
    in_band = {mode: frequency for mode, frequency in nominal if low <= frequency <= high}
    return [_headline(survey), _band(survey, in_band), _peaks(peaks, in_band)]


def _headline(survey: RecordSurvey) -> str:
    records = f"the {plural('record', len(survey.records))}"
    if survey.warnings:
        return f"The checks of {records} gave {counted(len(survey.warnings), 'warning')}."
    return f"The checks found nothing wrong with {records}."


def _band(survey: RecordSurvey, nominal: dict[int, float]) -> str:
    """`nominal` has the frequencies in the band, by mode."""
    subject = f"The band, {hertz(survey.band)},"
    if not nominal:
        return f"{subject} holds none of the nominal model's modes."
    modes = f"{plural('mode', len(nominal))} {spans(nominal)}"
    frequencies = frequencies_text(list(nominal.values()))
    return f"{subject} holds the nominal model's {modes}, at {frequencies}."


def _peaks(peaks: PeaksByRecord, nominal: dict[int, float]) -> str:
    """Those of the record that has the most."""
    richest = max(peaks, key=len)
    if not richest:
        advice = "Check the band and the sampling rate, or record for longer."
        return f"No peak stands out in the band. {advice}"
    subject = f"Record {peaks.index(richest) + 1}" if len(peaks) > 1 else "The record"
    clear = "clear peaks" if len(richest) > 1 else "a clear peak"
    sentence = f"{subject} has {clear} at {frequencies_text(richest)}."
    lowest = min(nominal, default=None)
    if lowest and abs(math.log(richest[0] / nominal[lowest])) > _FAR_FROM_NOMINAL:
        sentence += (
            f" If {frequencies_text(richest[:1])} is mode {lowest}, the model is far off: check "
            "the masses, the stiffness and the sampling rate."
        )
    return sentence


def frequencies_text(values: list[float]) -> str:
    if not values:
        return ""
    if len(values) > _MOST_FREQUENCIES:
        first = ", ".join(map(number, values[: _MOST_FREQUENCIES - 1]))
        return f"{first} … {number(values[-1])}\u00a0Hz"
    return f"{joined(map(number, values))}\u00a0Hz"


def channels_table(survey: RecordSurvey) -> ReportTable:
    """Those of all the records, one after another."""
    tables = [channel_table(record, survey.band) for record in survey.records]
    return replace(tables[0], rows=[row for table in tables for row in table.rows])


def survey_summary(survey: RecordSurvey, peaks: PeaksByRecord) -> dict[str, Any]:
    records = [
        _record_summary(record, survey.band) | {"peaks": frequencies}
        for record, frequencies in zip(survey.records, peaks, strict=True)
    ]
    return {
        "format": SURVEY_FORMAT,
        "title": survey.title,
        "band": list(survey.band),
        "exclude": [list(band) for band in survey.exclude],
        "nominal_frequency": survey.nominal_frequency.tolist(),
        "records": records,
        "files": [{"name": name, "account": text} for name, text in survey.account],
        "warnings": warning_rows(survey.warnings),
    }


def _record_summary(record: RecordSpectra, band: tuple[float, float]) -> dict[str, Any]:
    levels = rms_in_band(record, band).tolist()
    columns = zip(record.names, record.places, record.quantities, levels, strict=True)
    channels = [
        {"name": name, "place": place, "quantity": quantity, "rms": rms}
        for name, place, quantity, rms in columns
    ]
    return {
        "sampling_rate": record.sampling_rate,
        "seconds": record.data.seconds,
        "channels": channels,
    }
