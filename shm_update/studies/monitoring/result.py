"""What monitoring found, window by window and as a whole."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from shm_update.notices import Notice, warning_rows
from shm_update.studies.monitoring.alerts import Alert, alert_summary
from shm_update.studies.monitoring.calendar import Calendar
from shm_update.studies.monitoring.environment import LAGS, Variable
from shm_update.studies.monitoring.period import Period
from shm_update.studies.monitoring.robust import median
from shm_update.studies.monitoring.series import Files
from shm_update.studies.monitoring.track import Track

SUMMARY_FORMAT = 1  # of summary.json
_LEAST_WATCHED = 0.25  # of the latest span: with less of it judged, the state is not called normal
STATES = (
    "before training",
    "training",
    "watched",
    "outside the trained range",
    "no weather",
    "no modes",
)
BEFORE, TRAINING, WATCHED, OUTSIDE, NO_WEATHER, NO_MODES = range(len(STATES))


@dataclass(frozen=True, eq=False)
class Judgement:
    """By window."""

    state: np.ndarray  # an index of STATES
    expected: np.ndarray  # (windows, modes): ln Hz, of the healthy building in that environment
    chart: np.ndarray  # 1 is the limit
    sound: np.ndarray  # (windows, channels)
    new_weather: np.ndarray  # outside the training period's range, whether or not learned since


def judgement_of(track: Track, periods: Sequence[Period]) -> Judgement:
    """Where two periods overlap, the later one counts."""
    state = np.full(len(track), BEFORE, np.int8)
    expected = np.full_like(track.ln_frequency, np.nan)
    chart = np.full(len(track), np.nan)
    sound = track.levels > 0
    new_weather = np.zeros(len(track), bool)
    for period in periods:
        windows = slice(period.first, period.first + len(period.track))
        state[windows] = _states(period)
        sound[windows] = period.sound
        expected[windows] = np.nan
        chart[windows] = np.nan
        new_weather[windows] = False
        if watch := period.watch:
            expected[windows, period.charted] = watch.expected
            chart[windows] = watch.chart
            later = np.arange(period.training[-1] + 1, len(period.track))
            new_weather[period.first + later] = watch.learner.trained.outside(later).any(axis=1)
    return Judgement(state, expected, chart, sound, new_weather)


def _states(period: Period) -> np.ndarray:
    state = np.full(len(period.track), TRAINING)
    state[: period.training[0] if len(period.training) else None] = BEFORE
    if watch := period.watch:
        later = slice(period.training[-1] + 1, None)
        has_none = np.isnan(period.track.ln_frequency[:, period.charted]).all(axis=1)
        unknown = NO_WEATHER if period.pattern is None else NO_MODES
        reasons = [watch.judged, has_none, watch.outside]
        state[later] = np.select(reasons, [WATCHED, NO_MODES, OUTSIDE], unknown)[later]
    return state


@dataclass(frozen=True, eq=False)
class MonitoringState:
    """The state of a monitored building.

    Attributes
    ----------
    alerts
        Every `Alert`, in the order in which they were raised.
    standing
        Those that have neither ended nor been accepted.
    warnings
        Each has a `code` and a `message`.
    """

    title: str
    track: Track
    calendar: Calendar
    environment: Sequence[Variable]
    period: Period  # the latest
    training_dates: tuple[float, float]
    judgement: Judgement
    alerts: Sequence[Alert]
    files: Files
    warnings: Sequence[Notice]

    @property
    def standing(self) -> list[Alert]:
        return [alert for alert in self.alerts if alert.stands]

    @property
    def state(self) -> str:
        if self.standing:
            return "alert"
        if self.period.watch is None:
            return "training"
        latest = self.judgement.state[-self.period.watch.span :]
        return "normal" if np.mean(latest == WATCHED) >= _LEAST_WATCHED else "not judged"

    @property
    def latest_change(self) -> np.ndarray:
        """Each mode's ratio to what is expected, less 1, in the latest judged windows."""
        watch = self.period.watch
        if watch is None:
            return np.full(len(self.track.modes), np.nan)
        rows = self.period.first + np.flatnonzero(watch.judged)[-watch.span :]
        return np.expm1(median(self.track.ln_frequency[rows] - self.judgement.expected[rows]))

    @property
    def lag(self) -> float | None:
        """In seconds: the time constant with which the structure follows the temperature."""
        law = self.period.watch.baseline.law if self.period.watch else None
        if law is None or law.lags.leading is None or self.period.pattern is not None:
            return None
        return float(LAGS[law.lags.main])

    def summary(self) -> dict[str, Any]:
        """The content of summary.json.

        Returns
        -------
        dict
            Its `state`, `windows`, `modes`, `alerts` and `warnings`, among others.
        """
        track = self.track
        watch = self.period.watch
        moment = self.calendar.moment
        changes = self.latest_change.tolist()
        counts = np.bincount(self.judgement.state, minlength=len(STATES)).tolist()
        return {
            "format": SUMMARY_FORMAT,
            "title": self.title,
            "state": self.state,
            "windows": len(track),
            "windows_by_state": dict(zip(STATES, counts, strict=True)),
            "first": moment(track.time[0]).isoformat(),
            "last": moment(track.time[-1]).isoformat(),
            "training": [moment(date).isoformat() for date in self.training_dates],
            "detectable_fall": watch.baseline.detectable_fall if watch else None,
            "lag": self.lag,
            "modes": [self._mode(mode, change) for mode, change in enumerate(changes)],
            "channels": list(track.channels),
            "alerts": [alert_summary(alert) for alert in self.alerts],
            "bad_files": [{"file": name, "fault": fault} for name, fault in self.files.bad.items()],
            "warnings": warning_rows(self.warnings),
        }

    def _mode(self, mode: int, change: float) -> dict[str, Any]:
        frequency = np.exp(self.track.ln_frequency[:, mode])
        frequency = frequency[~np.isnan(frequency)]
        return {
            "mode": mode + 1,
            "name": self.track.modes[mode],
            "windows": len(frequency),
            "frequency": _over_windows(frequency),
            "damping": _over_windows(self.track.damping[:, mode]),
            "change": None if np.isnan(change) else change,
        }


def _over_windows(values: np.ndarray) -> dict[str, float] | None:
    values = values[~np.isnan(values)]
    if not len(values):
        return None
    statistics = values.mean(), values.std(), *np.quantile(values, [0.05, 0.5, 0.95])
    return dict(zip(("mean", "sd", "q05", "q50", "q95"), map(float, statistics), strict=True))
