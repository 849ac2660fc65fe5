"""The building's present state, in words and tables."""

from __future__ import annotations

import numpy as np

from shm_update.messages import counted, joined
from shm_update.reporting.common.tables import Facts, ReportTable, Row
from shm_update.reporting.common.text import MISSING, decimal, duration, number, percent
from shm_update.studies.monitoring.result import STATES, WATCHED, MonitoringState
from shm_update.studies.monitoring.robust import median

_MOST_TOLD = 4  # alerts in the opening; the table has all


def present_state(found: MonitoringState) -> list[str]:
    text, watch = found.calendar.text, found.period.watch
    last, standing = text(found.track.time[-1]), found.standing
    if standing:
        kinds = {alert.kind for alert in standing}
        what = " and ".join(
            words
            for kind, words in (("structure", "the structure"), ("sensor", "a sensor"))
            if kind in kinds
        )
        headline = f"Alert: {what} {'have' if len(kinds) > 1 else 'has'} changed, as of {last}."
        told = sorted(standing, key=lambda alert: alert.kind == "structure")[-_MOST_TOLD:]
        advice = "Once you know the cause, add accepted = [DATE] to [monitor] to train anew."
        return [headline, *(alert.message for alert in reversed(told)), advice]
    if watch is None:
        until = text(found.training_dates[1])
        return [f"Still training, as of {last}.", f"The watch begins after {until}."]
    if found.state == "not judged":
        states = found.judgement.state[-watch.span :]
        why = STATES[np.bincount(states[states != WATCHED]).argmax()]
        return [f"The latest windows, to {last}, could not be judged: {why}.", "No alert stands."]
    fall = decimal(100 * watch.baseline.detectable_fall, 2)
    reach = f"In mild weather, a lasting fall of about {fall}\u00a0% in all frequencies raises one."
    if found.period.pattern is not None:
        reach = "Only a change that departs from the modes' joint movement raises one."
    earlier = f" {counted(len(found.alerts), 'earlier alert')} ended or were accepted." * bool(
        found.alerts
    )
    return [f"No lasting change, as of {last}.", f"No alert stands.{earlier} {reach}"]


def alerts_table(found: MonitoringState) -> ReportTable:
    rows = []
    for alert in reversed(found.alerts):
        state = "stands" if alert.stands else "ended" if alert.ended else "accepted"
        times = (f"{moment:%Y-%m-%d %H:%M}" for moment in (alert.start, alert.raised))
        rows.append(
            Row([f"{alert.kind}, {state}", *times, alert.message], "" if alert.stands else "muted")
        )
    return ReportTable(["Alert", "Began", "Raised", "What changed"], rows, (0, 3))


def modes_table(found: MonitoringState) -> ReportTable:
    track, rows = found.track, []
    judged = found.judgement.state == WATCHED
    steps = np.diff((track.ln_frequency - found.judgement.expected)[judged], axis=0)
    scatter = median(np.abs(steps)) / 0.954  # of the difference of two normal values, over their sd
    for mode, change, spread in zip(
        found.summary()["modes"], found.latest_change, scatter, strict=True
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


def sensors_table(found: MonitoringState) -> ReportTable:
    track, rows = found.track, []
    levels = np.where(track.levels > 0, track.levels, np.nan)
    usual, latest = median(levels), median(levels[-24:])
    for index, (name, place) in enumerate(zip(track.channels, track.locations, strict=True)):
        is_faulty = any(name in alert.channels for alert in found.standing)
        state = "dead" if track.levels[-1, index] == 0 else "changed" if is_faulty else "sound"
        sound = percent(float(found.judgement.sound[:, index].mean()))
        cells = [
            name,
            str(place or MISSING),
            state,
            sound,
            number(usual[index]),
            number(latest[index]),
        ]
        rows.append(Row(cells, "" if state == "sound" else "strong"))
    return ReportTable(
        ["Channel", "Place", "Now", "Windows sound", "Usual RMS", "Latest RMS"], rows, (0, 1, 2)
    )


def method_facts(found: MonitoringState) -> Facts:
    track, text, watch = found.track, found.calendar.text, found.period.watch
    counts = np.bincount(found.judgement.state, minlength=len(STATES))
    facts = [
        (
            "Windows",
            ", ".join(f"{n:,} {state}" for state, n in zip(STATES, counts, strict=True) if n),
        ),
        ("Time zone", found.calendar.zone_name),
        ("Training", " to ".join(map(text, found.training_dates))),
    ]
    if track.files:
        files = f"{found.files.used:,} used, {len(found.files.bad):,} passed over"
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
            found.lag is not None
            and variable is baseline.law.variables[baseline.law.lags.leading or 0]
        ):
            parts.append(f"felt with a lag of about {found.lag / 3600:g}\u00a0h")
        facts.append((f"Allowed for: {variable.name}", joined(parts)))
    added = int(watch.learner.learned[found.period.training[-1] + 1 :].sum())
    return [*facts, ("Learned since training", f"{counted(added, 'window')} of new weather")]
