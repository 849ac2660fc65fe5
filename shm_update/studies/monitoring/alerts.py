"""Changes and faults, as dated alerts in an engineer's words."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

import numpy as np

from shm_update.messages import joined
from shm_update.studies.monitoring.calendar import Calendar
from shm_update.studies.monitoring.period import Period
from shm_update.studies.monitoring.sensors import Fault
from shm_update.studies.monitoring.watch import LastingChange

_SAME_EVENT = 6  # windows between the starts of faults that one visit or one power cut made
_MOST_SAID = 6  # modes in one sentence, so that it stays readable
_WORTH_SAYING = 0.0005  # of a frequency: a quarter of the default threshold
_LONG_GAP = 8  # usual steps between windows: after a longer gap, a start is given as a range


@dataclass(frozen=True)
class Alert:
    """One lasting change.

    Attributes
    ----------
    kind
        "structure" or "sensor".
    start, raised, ended
        When it began, when the window that set it off began, and when it went away, if it has.
    accepted
        The date of the job's `accepted` that closed it, if one has.
    change
        For a structure: each mode's change of frequency as a ratio, with the weather removed.
    channels
        For a sensor: the channels at fault.
    where
        With a [structure]: storeys and their probabilities, likeliest first.
    """

    kind: Literal["structure", "sensor"]
    start: datetime
    raised: datetime
    message: str
    ended: datetime | None = None
    accepted: datetime | None = None
    change: dict[str, float] = field(default_factory=dict)
    channels: tuple[str, ...] = ()
    where: tuple[tuple[int, float], ...] = ()

    @property
    def stands(self) -> bool:
        return self.ended is None and not self.accepted


def alert_summary(alert: Alert) -> dict[str, Any]:
    return {
        "kind": alert.kind,
        "start": alert.start.isoformat(),
        "raised": alert.raised.isoformat(),
        "message": alert.message,
        "ended": alert.ended and alert.ended.isoformat(),
        "accepted": alert.accepted and alert.accepted.isoformat(),
        "stands": alert.stands,
        "change": alert.change,
        "channels": list(alert.channels),
        "where": [{"storey": storey, "probability": share} for storey, share in alert.where],
    }


def structure_alert(change: LastingChange, period: Period, calendar: Calendar) -> Alert:
    assert period.charted is not None and period.watch is not None
    time = period.track.time
    seen = change.is_measured
    names = [period.track.modes[mode] for mode in period.charted[seen]]
    sizes = dict(zip(names, np.expm1(change.size[seen]).tolist(), strict=True))
    start = calendar.text(time[change.start])
    judged_before = np.flatnonzero(period.watch.judged[: change.start])
    if len(judged_before):
        last_sound = time[judged_before[-1]]
        if time[change.start] - last_sound > _LONG_GAP * np.median(np.diff(time)):
            start = f"some time between {calendar.text(last_sound)} and {start}"
    movement = _sizes(sizes, is_relative=period.pattern is not None)
    message = f"The structure has changed since {start}: {movement}."
    if change.latest > change.start + period.watch.span:
        latest = calendar.text(time[change.latest])
        message += f" It has grown since it began, lastly from {latest}."
    return _dated("structure", change, message, period, calendar, change=sizes)


def _sizes(sizes: dict[str, float], is_relative: bool) -> str:
    parts = []
    for verb, sign in (("fell", -1), ("rose", 1)):
        moved = {name: sign * size for name, size in sizes.items() if sign * size >= _WORTH_SAYING}
        if moved:
            largest = sorted(moved, key=moved.__getitem__)[-_MOST_SAID:]
            listed = [f"{100 * moved[name]:.2f} % ({name})" for name in moved if name in largest]
            if len(moved) > _MOST_SAID:
                listed.append("less in others")
            parts.append(f"{verb} by {joined(listed)}")
    beyond = "beyond their joint movement" if is_relative else "with the environment allowed for"
    return f"{beyond}, the frequencies {' and '.join(parts) or 'moved slightly'}"


def sensor_alerts(period: Period, calendar: Calendar) -> list[Alert]:
    """Faults that begin and end together, as those of a biaxial sensor do, are one alert."""
    events: list[list[Fault]] = []
    for fault in period.faults:
        if events and _is_same_event(events[-1][0], fault):
            events[-1].append(fault)
        else:
            events.append([fault])
    alerts = []
    names = period.track.channels
    for faults in events:
        first = min(faults, key=lambda fault: fault.raised)
        what = "; ".join(_symptom(fault, names) for fault in faults)
        message = (
            f"A sensor has changed since {calendar.text(period.track.time[first.start])}: {what}. "
            "Check it on site. The frequencies are still watched."
        )
        at_fault = [names[channel] for fault in faults for channel in fault.channels]
        channels = tuple(dict.fromkeys(at_fault))
        alerts.append(_dated("sensor", first, message, period, calendar, channels=channels))
    return alerts


def _is_same_event(first: Fault, second: Fault) -> bool:
    if first.ended is None or second.ended is None:
        return first.ended is second.ended and second.start - first.start <= _SAME_EVENT
    return max(second.start - first.start, abs(second.ended - first.ended)) <= _SAME_EVENT


def _symptom(fault: Fault, names: Sequence[str]) -> str:
    subject = " or ".join(repr(names[channel]) for channel in fault.channels)
    if fault.symptom == "dead":
        return f"{subject} is dead, and gives no signal"
    if fault.symptom == "reversed":
        return f"{subject} has changed its sign, as if it was turned round or rewired"
    if fault.symptom == "level":
        return (
            f"{subject} reads {fault.ratio:.2g} times what it did beside the others, as if it is "
            "dead, loose or has another gain"
        )
    return (
        f"{subject} has changed its part in the mode shapes, by up to {np.sin(fault.turn):.2f} "
        "of a unit shape, as if it was turned or moved"
    )


def _dated(
    kind: Literal["structure", "sensor"],
    event: LastingChange | Fault,
    message: str,
    period: Period,
    calendar: Calendar,
    **details: Any,
) -> Alert:
    time = period.track.time
    ended = None
    if event.ended is not None:
        ended = calendar.moment(time[event.ended])
        message += f" It went away by {calendar.text(time[event.ended])}."
    start = calendar.moment(time[event.start])
    raised = calendar.moment(time[event.raised])
    return Alert(kind, start, raised, message, ended, **details)
