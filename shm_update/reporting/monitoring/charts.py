"""What the page's script draws. Values travel as 16-bit numbers, so that years stay small."""

from __future__ import annotations

import base64
from datetime import datetime
from typing import Any

import numpy as np

from shm_update.reporting.common.text import printable
from shm_update.studies.monitoring.result import STATES, WATCHED, MonitoringState
from shm_update.studies.monitoring.robust import trailing_median
from shm_update.units import HOUR

_MOST_VALUES = 3_000_000  # in a page, at 2.7 bytes each; beyond that, windows are skipped
_LEVELS = 2**16 - 2  # and one more stands for NaN
_MOST_MODES = 24  # the lowest; track.csv has the others
_LOWEST_CHART = 0.1  # of its limit: the foot of its logarithmic axis


def percent_changes(state: MonitoringState) -> tuple[np.ndarray, np.ndarray]:
    """(windows, modes): each frequency's change from the expected one, and its trailing median."""
    judgement = state.judgement
    changes = 100 * np.expm1(state.track.ln_frequency - judgement.expected)
    span = state.period.watch.span if state.period.watch else 1
    is_judged = judgement.state[:, None] <= WATCHED
    return changes, trailing_median(np.where(is_judged, changes, np.nan), span)


def chart_data(state: MonitoringState) -> dict[str, Any]:
    track, judgement = state.track, state.judgement
    mode_count = min(len(track.modes), _MOST_MODES)
    values_in_a_window = 4 * mode_count + 2 * len(track.channels) + 6
    step = 1 + len(track) * values_in_a_window // _MOST_VALUES
    shown = slice((len(track) - 1) % step, None, step)  # the latest window is always shown

    moments = map(state.calendar.moment, track.time[shown].tolist())
    time = np.maximum.accumulate([_wall_clock(moment) for moment in moments])
    name, weather = _main_weather(state)
    return {
        "origin": time[0],
        "time": base64.b64encode((time - time[0]).astype("<u4").tobytes()).decode(),
        "step": step,
        "states": STATES,
        "state": _packed(judgement.state[shown]),
        "chart": _packed(np.log10(np.maximum(judgement.chart[shown], _LOWEST_CHART))),
        "weather": name and {"name": printable(name, 60), "values": _packed(weather[shown])},
        "modes": _modes(state, mode_count, shown),
        "channels": _channels(state, shown),
        "alerts": [
            {
                "kind": alert.kind,
                "start": _wall_clock(alert.start),
                "raised": _wall_clock(alert.raised),
            }
            for alert in state.alerts
        ],
    }


def _modes(state: MonitoringState, count: int, shown: slice) -> list[dict[str, Any]]:
    changes, smooth = percent_changes(state)
    return [
        {
            "name": printable(state.track.modes[mode], 40),
            "measured": _packed(np.exp(state.track.ln_frequency[shown, mode])),
            "expected": _packed(np.exp(state.judgement.expected[shown, mode])),
            "residual": _packed(changes[shown, mode]),
            "smooth": _packed(smooth[shown, mode]),
        }
        for mode in range(count)
    ]


def _channels(state: MonitoringState, shown: slice) -> list[dict[str, Any]]:
    levels = state.track.levels[shown]
    log_levels = np.log10(np.where(levels > 0, levels, np.nan))
    return [
        {
            "name": printable(name, 40),
            "level": _packed(log_levels[:, channel]),
            "sound": _packed(state.judgement.sound[shown, channel]),
        }
        for channel, name in enumerate(state.track.channels)
    ]


def _wall_clock(moment: datetime) -> float:
    """The page shows the site's time, whatever the zone of its reader."""
    return float(np.datetime64(moment.replace(tzinfo=None), "s").astype(float))


def _main_weather(state: MonitoringState) -> tuple[str, np.ndarray]:
    """The variable that matters most, as the structure feels it; no name if there is none."""
    variables = [
        weather for weather in state.environment if np.isfinite(weather.values[:, 0]).any()
    ]
    variables.sort(key=lambda variable: variable.kind != "temperature")
    lag = 0
    if state.period.watch and state.lag is not None:
        law = state.period.watch.baseline.law
        leading = law.variables[law.lags.leading or 0]
        variables.sort(key=lambda variable: variable.name != leading.name)
        lag = law.lags.main
    if not variables or variables[0].kind == "amplitude":
        return "", np.zeros(0)
    main = variables[0]
    name = f"{main.name}, {main.unit}" if main.unit else main.name
    if lag:
        name += f", lagged by {(state.lag or 0) / HOUR:g} h"
    return name, main.values[:, lag]


def _packed(values: np.ndarray) -> dict[str, Any]:
    values = values.astype(float)
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if len(known) else (0.0, 0.0)
    stays_exact = np.all(known % 1 == 0) and high - low < _LEVELS  # as states must
    unit = 1.0 if stays_exact or high == low else (high - low) / _LEVELS
    codes = np.where(np.isfinite(values), np.round((values - low) / unit), _LEVELS + 1)
    text = base64.b64encode(codes.astype("<u2").tobytes()).decode()
    return {"low": float(low), "unit": float(unit), "codes": text}
