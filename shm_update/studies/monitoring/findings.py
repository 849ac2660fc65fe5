"""Warnings about what the watch could not see."""

from __future__ import annotations

import numpy as np

from shm_update.messages import joined
from shm_update.notices import Notice
from shm_update.studies.monitoring.calendar import Calendar
from shm_update.studies.monitoring.environment import Variable
from shm_update.studies.monitoring.period import FEWEST_WINDOWS, Period
from shm_update.studies.monitoring.result import NO_WEATHER, OUTSIDE, Judgement
from shm_update.studies.monitoring.track import Track
from shm_update.units import DAY

_SHORT_TRAINING = 14 * DAY  # two weekly cycles, and a few spells of weather
_BLUNT = 0.01  # a chart that needs a larger fall of all frequencies would miss a damaged storey
_STRAY = 3  # so few windows of new weather need no warning, if they were judged all the same
_LOST_SPANS = 4  # a mode that is not seen for so long, about three days, is lost
_MOST_NAMED = 8  # modes in one warning, so that it stays readable


def of_period(period: Period, dates: tuple[float, float], calendar: Calendar) -> list[Notice]:
    watch, track = period.watch, period.track
    if watch is None or period.charted is None:
        message = (
            f"Training goes on until {calendar.text(dates[1])}, and needs {FEWEST_WINDOWS} "
            f"windows; it has {len(period.training):,}. Until then only a dead sensor is an alert."
        )
        return [Notice("training", message)]
    notices = []
    length = np.ptp(track.time[period.training])
    if length < _SHORT_TRAINING:
        message = (
            f"Training covers only {length / DAY:.2g} days, too few to show what the weather does. "
            "Expect false alerts, or lengthen `training`."
        )
        notices.append(Notice("training", message))
    fall = watch.baseline.detectable_fall
    if fall > _BLUNT and period.pattern is None:
        message = (
            f"The training windows scatter so much that all frequencies must fall by "
            f"{100 * fall:.1f} % for an alert. Look in the report for a change during training, or "
            "add to `environment`."
        )
        notices.append(Notice("training", message))
    if period.unused:
        message = (
            f"{joined(map(repr, period.unused))}: known in under half of the training windows, and "
            "not used. Check that the environment's times cover the training period."
        )
        notices.append(Notice("no_weather", message))
    if period.pattern is not None:
        message = (
            "With no weather, the modes' joint movement stands in for it. Damage that moves them "
            "in the weather's own proportions is not seen. Give an `environment` if you can."
        )
        notices.append(Notice("no_weather", message))
    unseen = np.isnan(track.ln_frequency[-_LOST_SPANS * watch.span :]).all(axis=0)
    lost = [name for at, name in enumerate(track.modes) if unseen[at] or at not in period.charted]
    if lost:
        names = joined(lost, _MOST_NAMED)
        message = (
            f"Not watched, since they are seen too seldom or no longer: {names}. If "
            "one was clear before, look at a recent record with `shm-update modes`."
        )
        notices.append(Notice("lost_modes", message))
    return notices


def of_weather(track: Track, period: Period, judged: Judgement, calendar: Calendar) -> list[Notice]:
    notices = []
    blind = np.flatnonzero(judged.state == OUTSIDE)
    count = np.count_nonzero(judged.new_weather | (judged.state == OUTSIDE))
    if len(blind) or count > _STRAY:
        message = f"In {count:,} window(s) {_what_left(period)} was outside the trained range."
        if len(blind):
            message += (
                f" {len(blind):,} of them, lastly at {calendar.text(track.time[blind[-1]])}, "
                "were not judged and raise no alert."
            )
        if len(blind) < count:
            message += " Such conditions are learned as they come, and judged from then on."
        notices.append(Notice("outside_training", message))
    unknown = np.flatnonzero(judged.state == NO_WEATHER)
    if len(unknown):
        first = calendar.text(track.time[unknown[0]])
        last = calendar.text(track.time[unknown[-1]])
        message = (
            f"{len(unknown):,} window(s) between {first} and {last} have no weather, and were not "
            "judged. They will be once the environment's file covers them."
        )
        notices.append(Notice("no_weather", message))
    return notices


def _what_left(period: Period) -> str:
    """The variables that have left their trained range, in words."""
    if period.watch is None:
        return "the weather"
    trained = period.watch.learner.trained
    later = np.arange(period.training[-1] + 1, len(period.track))
    names = [
        _with_range(trained.law.variables[index], *trained.ranges[index])
        for index in np.flatnonzero(trained.outside(later).any(axis=0)).tolist()
    ]
    return " or ".join(names) or "the weather"


def _with_range(variable: Variable, low: float, high: float) -> str:
    if variable.kind not in ("temperature", "weather"):
        return variable.name
    unit = f" {variable.unit}" if variable.unit else ""
    return f"{variable.name} (trained from {low:.3g} to {high:.3g}{unit})"
