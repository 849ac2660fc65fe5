"""A job with a `[monitor]` table, taken from its files to its alerts."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from shm_update.jobs.errors import blaming
from shm_update.jobs.monitor import MonitorSpec, zone_named
from shm_update.jobs.spec import Job
from shm_update.messages import InputError, Progress
from shm_update.notices import Notice
from shm_update.studies.monitoring import findings
from shm_update.studies.monitoring.alerts import Alert, sensor_alerts, structure_alert
from shm_update.studies.monitoring.calendar import Calendar
from shm_update.studies.monitoring.environment import Variable
from shm_update.studies.monitoring.intake import Workers
from shm_update.studies.monitoring.period import Period, watch_period
from shm_update.studies.monitoring.readings import frequency_track, variable_of
from shm_update.studies.monitoring.result import MonitoringState, judgement_of
from shm_update.studies.monitoring.series import Files, track_files
from shm_update.studies.monitoring.store import Store, opened_store
from shm_update.studies.monitoring.storeys import with_storey
from shm_update.studies.monitoring.tables import Reading, read_table
from shm_update.studies.monitoring.track import Track
from shm_update.units import DAY

# A period is watched for this long past an accepted date, so that a change just before that date
# is still raised and stays on record. Most changes are raised within a day.
_TO_RAISE = 3 * DAY


def monitor_job(job: Job, folder: Path | None, workers: Workers) -> MonitoringState:
    """`folder` holds the store."""
    with blaming(job):
        spec = job.monitor
        if spec is None:
            remedy = "Add one: see docs/monitoring.md."
            raise InputError("the job has no [monitor] table", remedy, code="missing_key")
        calendar = Calendar(zone_named(spec.time_zone) if spec.time_zone else None)
        # The weather comes first, so that a fault in it does not wait for a year of records.
        readings: list[Reading] = []
        of_weather: list[Notice] = []
        if spec.environment:
            readings, of_weather = read_table(spec.environment, calendar)
        with opened_store(folder) as store:
            if spec.table:
                track, table_readings, of_track = _from_table(spec, calendar)
                readings += table_readings
                files = Files()
            else:
                track, files, of_track = track_files(job, spec, calendar, store, workers, folder)
            workers.progress("Watching for changes", None)
            middle = track.time + track.window / 2
            environment = [variable_of(reading, middle) for reading in readings]
            state = _watched(job, spec, track, environment, calendar, store, workers.progress)
    warnings = (*job.notices, *of_track, *of_weather, *calendar.notices, *state.warnings)
    return replace(state, files=files, warnings=tuple(dict.fromkeys(warnings)))


def _from_table(spec: MonitorSpec, calendar: Calendar) -> tuple[Track, list[Reading], list[Notice]]:
    assert spec.table
    readings, notices = read_table(spec.table, calendar)
    track, environment, of_columns = frequency_track(readings, spec.table.file)
    return track, environment, notices + of_columns


def _watched(
    job: Job,
    spec: MonitorSpec,
    track: Track,
    environment: Sequence[Variable],
    calendar: Calendar,
    store: Store,
    progress: Progress,
) -> MonitoringState:
    trainings = _training_dates(spec, track, calendar)
    starts = [-np.inf, *(start for start, _ in trainings[1:]), np.inf]
    periods, alerts = [], []
    for dates, start, stop in zip(trainings, starts, starts[1:], strict=False):
        windows = slice(*np.searchsorted(track.time, [start, stop + _TO_RAISE]).tolist())
        period = watch_period(track, environment, windows, dates, spec.threshold)
        periods.append(period)
        raised = _alerts(job, period, calendar, store, progress)
        alerts += _accepted(raised, stop, calendar)
    alerts.sort(key=lambda alert: calendar.of_date(alert.raised))
    judged = judgement_of(track, periods)
    notices = findings.of_period(period, dates, calendar)
    notices += findings.of_weather(track, period, judged, calendar)
    return MonitoringState(
        job.title, track, calendar, environment, period, dates, judged, alerts, Files(), notices
    )


def _training_dates(
    spec: MonitorSpec, track: Track, calendar: Calendar
) -> list[tuple[float, float]]:
    """The first training, and one as long from each accepted date."""
    if isinstance(spec.training, tuple):
        start, end = map(calendar.of_date, spec.training)
    else:
        start = track.time[0]
        end = start + spec.training
    if end <= max(start, track.time[0]):
        cause = "ends before it starts" if end <= start else "ends before the first window"
        remedy = f"Give two rising dates. The windows start at {calendar.text(track.time[0])}."
        raise InputError(
            f"the training {cause}", remedy, place="monitor.training", code="bad_value"
        )
    accepted = sorted({calendar.of_date(date) for date in spec.accepted})
    return [(date, date + end - start) for date in (start, *accepted) if date >= start]


def _alerts(
    job: Job, period: Period, calendar: Calendar, store: Store, progress: Progress
) -> list[Alert]:
    alerts = []
    for change in period.changes:
        alert = structure_alert(change, period, calendar)
        if job.structure:
            alert = with_storey(alert, change, period, job, store, progress)
        alerts.append(alert)
    return alerts + sensor_alerts(period, calendar)


def _accepted(alerts: list[Alert], date: float, calendar: Calendar) -> list[Alert]:
    """The alerts of a period that ends at the accepted `date`, which closes those that stand."""
    if np.isinf(date):
        return alerts
    kept = []
    for alert in alerts:
        if calendar.of_date(alert.start) >= date + DAY:  # a date with no hour means its whole day
            continue
        if not alert.ended:
            message = f"{alert.message} It was accepted on {calendar.text(date)}."
            alert = replace(alert, accepted=calendar.moment(date), message=message)
        kept.append(alert)
    return kept
