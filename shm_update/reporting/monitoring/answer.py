"""The building's present state, in words and tables."""

from __future__ import annotations

import numpy as np

from shm_update.messages import counted, joined
from shm_update.reporting.common.tables import Facts, ReportTable, Row
from shm_update.reporting.common.text import MISSING, decimal, duration, number, percent
from shm_update.studies.monitoring.result import STATES, WATCHED, MonitoringState
from shm_update.studies.monitoring.robust import median

_MOST_ALERTS_IN_WORDS = 4  # in the opening; the table has all
_MEDIAN_STEP = 0.954  # the median size of the difference of two normal values, over their sd
_LATEST_WINDOWS = 24  # behind a sensor's latest level: a day, if they are hourly


def present_state(state: MonitoringState) -> list[str]:
    last = state.calendar.text(state.track.time[-1])
    watch = state.period.watch
    if state.standing:
        return _alerts(state, last)
    if watch is None:
        until = state.calendar.text(state.training_dates[1])
        return [f"Still training, as of {last}.", f"The watch begins after {until}."]
    if state.state == "not judged":
        latest = state.judgement.state[-watch.span :]
        why = STATES[np.bincount(latest[latest != WATCHED]).argmax()]
        return [f"The latest windows, to {last}, could not be judged: {why}.", "No alert stands."]
    details = ["No alert stands."]
    if state.alerts:
        details.append(f"{counted(len(state.alerts), 'earlier alert')} ended or were accepted.")
    if state.period.pattern is None:
        fall = f"{decimal(100 * watch.baseline.detectable_fall, 2)}\u00a0%"
        details.append(
            f"In mild weather, a lasting fall of about {fall} in all frequencies raises one."
        )
    else:
        details.append("Only a change that departs from the modes' joint movement raises one.")
    return [f"No lasting change, as of {last}.", " ".join(details)]


def _alerts(state: MonitoringState, last: str) -> list[str]:
    """The structure's come before the sensors', and the latest first."""
    kinds = {alert.kind for alert in state.standing}
    what = "the structure and a sensor have"
    if len(kinds) == 1:
        what = "the structure has" if "structure" in kinds else "a sensor has"
    alerts = sorted(state.standing, key=lambda alert: alert.kind == "structure")[::-1]
    return [
        f"Alert: {what} changed, as of {last}.",
        *(alert.message for alert in alerts[:_MOST_ALERTS_IN_WORDS]),
        "Once you know the cause, add accepted = [DATE] to [monitor] to train anew.",
    ]


def alerts_table(state: MonitoringState) -> ReportTable:
    rows = []
    for alert in reversed(state.alerts):
        standing = "stands" if alert.stands else "ended" if alert.ended else "accepted"
        times = (f"{moment:%Y-%m-%d %H:%M}" for moment in (alert.start, alert.raised))
        rows.append(
            Row(
                [f"{alert.kind}, {standing}", *times, alert.message],
                "" if alert.stands else "muted",
            )
        )
    return ReportTable(["Alert", "Began", "Raised", "What changed"], rows, (0, 3))


def modes_table(state: MonitoringState) -> ReportTable:
    track = state.track
    rows = []
    judged = state.judgement.state == WATCHED
    steps = np.diff((track.ln_frequency - state.judgement.expected)[judged], axis=0)
    scatter = median(np.abs(steps)) / _MEDIAN_STEP
    for mode, change, spread in zip(
        state.summary()["modes"], state.latest_change, scatter, strict=True
    ):
        frequency, damping = mode["frequency"], mode["damping"]
        swing = frequency and f"{number(frequency['q05'], 4)} – {number(frequency['q95'], 4)}"
        cells = [
            mode["name"],
            number(frequency["q50"], 4) if frequency else MISSING,
            swing or MISSING,
            decimal(100 * damping["q50"], 1) if damping else MISSING,
            percent(mode["windows"] / len(track)),
            decimal(100 * spread, 2),
            decimal(100 * change, 2),
        ]
        rows.append(Row(cells))
    header = [
        "Mode",
        "Median, Hz",
        "90\u00a0% of windows, Hz",
        "Damping, %",
        "Windows seen",
        "Scatter, %",
        "Change now, %",
    ]
    return ReportTable(header, rows)


def sensors_table(state: MonitoringState) -> ReportTable:
    track = state.track
    rows = []
    levels = np.where(track.levels > 0, track.levels, np.nan)
    usual, latest = median(levels), median(levels[-_LATEST_WINDOWS:])
    for index, (name, place) in enumerate(zip(track.channels, track.locations, strict=True)):
        is_faulty = any(name in alert.channels for alert in state.standing)
        health = "dead" if track.levels[-1, index] == 0 else "changed" if is_faulty else "sound"
        sound = percent(float(state.judgement.sound[:, index].mean()))
        cells = [
            name,
            str(place or MISSING),
            health,
            sound,
            number(usual[index]),
            number(latest[index]),
        ]
        rows.append(Row(cells, "" if health == "sound" else "strong"))
    return ReportTable(
        ["Channel", "Place", "Now", "Windows sound", "Usual RMS", "Latest RMS"], rows, (0, 1, 2)
    )


def method_facts(state: MonitoringState) -> Facts:
    track, text, watch = state.track, state.calendar.text, state.period.watch
    counts = np.bincount(state.judgement.state, minlength=len(STATES))
    facts = [
        (
            "Windows",
            ", ".join(f"{n:,} {name}" for name, n in zip(STATES, counts, strict=True) if n),
        ),
        ("Time zone", state.calendar.zone_name),
        ("Training", " to ".join(map(text, state.training_dates))),
    ]
    if track.files:
        files = f"{state.files.used:,} used, {len(state.files.bad):,} passed over"
        facts.insert(0, ("Files", f"{files}; cut into windows of {duration(track.window)}"))
    if watch is None:
        return facts
    baseline = watch.baseline
    for variable, (low, high), effect in zip(
        baseline.law.variables, baseline.ranges, baseline.effects, strict=True
    ):
        parts = [f"moves the frequencies by up to {decimal(100 * effect.max(), 2)}\u00a0% (sd)"]
        if variable.kind in ("temperature", "weather"):
            parts.append(f"known from {number(low)} to {number(high)}\u00a0{variable.unit}".strip())
        if (
            state.lag is not None
            and variable is baseline.law.variables[baseline.law.lags.leading or 0]
        ):
            parts.append(f"felt with a lag of about {state.lag / 3600:g}\u00a0h")
        facts.append((f"Allowed for: {variable.name}", joined(parts)))
    added = int(watch.learner.learned[state.period.training[-1] + 1 :].sum())
    return [*facts, ("Learned since training", f"{counted(added, 'window')} of new weather")]
