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
from shm_update.studies.monitoring.track import DAY, Track

_TO_RAISE = 3 * DAY  # past an accepted date, so that the change that was accepted stays on record


def monitor_job(job: Job, folder: Path | None, workers: Workers) -> MonitoringState:
    """`folder` holds the store."""
    with blaming(job):
        if (spec := job.monitor) is None:
            raise InputError("the job has no [monitor] table", "Add one: see docs/monitoring.md.")
        calendar = Calendar(zone_named(spec.time_zone) if spec.time_zone else None)
        # The weather comes first, so that a fault in it does not wait for a year of records.
        readings, notices = read_table(spec.environment, calendar) if spec.environment else ([], [])
        with opened_store(folder) as store:
            if spec.table:
                (track, more, told), files = _from_table(spec, calendar), Files()
                readings += more
            else:
                track, files, told = track_files(job, spec, calendar, store, workers, folder)
            workers.progress("Watching for changes", None)
            middle = track.time + track.window / 2
            environment = [variable_of(reading, middle) for reading in readings]
            found = _watched(job, spec, track, environment, calendar, store, workers.progress)
    warnings = (*job.notices, *told, *notices, *calendar.notices, *found.warnings)
    return replace(found, files=files, warnings=tuple(dict.fromkeys(warnings)))


def _from_table(spec: MonitorSpec, calendar: Calendar) -> tuple[Track, list[Reading], list[Notice]]:
    assert spec.table
    readings, notices = read_table(spec.table, calendar)
    track, environment, more = frequency_track(readings, spec.table.file)
    return track, environment, notices + more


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
        periods.append(period := watch_period(track, environment, windows, dates, spec.threshold))
        alerts += _accepted(_alerts(job, period, calendar, store, progress), stop, calendar)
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
        start, end = track.time[0], track.time[0] + spec.training
    if end <= max(start, track.time[0]):
        cause = "ends before it starts" if end <= start else "ends before the first window"
        remedy = f"Give two rising dates. The windows start at {calendar.text(track.time[0])}."
        raise InputError(f"the training {cause}", remedy, place="monitor.training")
    accepted = sorted({calendar.of_date(each) for each in spec.accepted})
    return [(each, each + end - start) for each in (start, *accepted) if each >= start]


def _alerts(
    job: Job, period: Period, calendar: Calendar, store: Store, progress: Progress
) -> list[Alert]:
    changed = [structure_alert(change, period, calendar) for change in period.changes]
    if job.structure:
        pairs = zip(changed, period.changes, strict=True)
        changed = [with_storey(*pair, period, job, store, progress) for pair in pairs]
    return changed + sensor_alerts(period, calendar)


def _accepted(alerts: list[Alert], date: float, calendar: Calendar) -> list[Alert]:
    """Those of a period that ends at `date`. A day's grace allows for a date with no hour."""
    if np.isinf(date):
        return alerts
    said = f" It was accepted on {calendar.text(date)}."
    return [
        alert
        if alert.ended
        else replace(alert, accepted=calendar.moment(date), message=alert.message + said)
        for alert in alerts
        if calendar.of_date(alert.start) < date + DAY
    ]
