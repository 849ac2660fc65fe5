"""What the page's script draws. Values travel as 16-bit numbers, so that years stay small."""

from __future__ import annotations

import base64
from typing import Any

import numpy as np

from shm_update.reporting.common.text import printable
from shm_update.studies.monitoring.result import STATES, WATCHED, MonitoringState
from shm_update.studies.monitoring.robust import trailing_median

_MOST_VALUES = 3_000_000  # in a page, at 2.7 bytes each; beyond that, windows are skipped
_LEVELS = 2**16 - 2  # and one more stands for NaN
_MOST_MODES = 24


def chart_data(found: MonitoringState) -> dict[str, Any]:
    track, judged, calendar = found.track, found.judgement, found.calendar
    modes = range(min(len(track.modes), _MOST_MODES))
    step = 1 + len(track) * (4 * len(modes) + 2 * len(track.channels) + 6) // _MOST_VALUES
    shown = slice((len(track) - 1) % step, None, step)  # the latest window is always shown

    def packed(values: np.ndarray) -> dict[str, Any]:
        return _packed(values[shown])

    def wall(seconds: float) -> float:
        return _wall_clock(calendar.moment(seconds))

    residual = 100 * np.expm1(track.ln_frequency - judged.expected)
    span = found.period.watch.span if found.period.watch else 1
    smooth = trailing_median(np.where(judged.state[:, None] <= WATCHED, residual, np.nan), span)
    time = np.maximum.accumulate([wall(each) for each in track.time[shown].tolist()])
    levels = np.log10(np.where(track.levels > 0, track.levels, np.nan))
    name, temperature = _temperature(found)
    return {
        "origin": time[0],
        "time": base64.b64encode((time - time[0]).astype("<u4").tobytes()).decode(),
        "step": step,
        "states": STATES,
        "state": packed(judged.state),
        "chart": packed(np.log10(np.maximum(judged.chart, 0.1))),
        "weather": name and {"name": printable(name, 60), "values": packed(temperature)},
        "modes": [
            {
                "name": printable(track.modes[mode], 40),
                "measured": packed(np.exp(track.ln_frequency[:, mode])),
                "expected": packed(np.exp(judged.expected[:, mode])),
                "residual": packed(residual[:, mode]),
                "smooth": packed(smooth[:, mode]),
            }
            for mode in modes
        ],
        "channels": [
            {"name": printable(name, 40), "level": packed(level), "sound": packed(sound)}
            for name, level, sound in zip(track.channels, levels.T, judged.sound.T, strict=True)
        ],
        "alerts": [
            {
                "kind": alert.kind,
                "start": _wall_clock(alert.start),
                "raised": _wall_clock(alert.raised),
            }
            for alert in found.alerts
        ],
    }


def _wall_clock(moment: Any) -> float:
    """The page shows the site's time, whatever the zone of its reader."""
    return float(np.datetime64(moment.replace(tzinfo=None), "s").astype(float))


def _temperature(found: MonitoringState) -> tuple[str, np.ndarray]:
    """The weather that matters most, as the structure feels it."""
    lag, watch = 0, found.period.watch
    offered = sorted(found.environment, key=lambda each: each.kind != "temperature")
    offered = [each for each in offered if np.isfinite(each.values[:, 0]).any()]
    if watch and found.lag is not None:
        law = watch.baseline.law
        name, lag = law.variables[law.lags.leading or 0].name, law.lags.main
        offered.sort(key=lambda each: each.name != name)
    if not offered or offered[0].kind == "amplitude":
        return "", np.zeros(0)
    first = offered[0]
    unit = f", {first.unit}" * bool(first.unit)
    after = f", lagged by {(found.lag or 0) / 3600:g} h" * bool(lag)
    return first.name + unit + after, first.values[:, lag]


def _packed(values: np.ndarray) -> dict[str, Any]:
    values = values.astype(float)
    known = values[np.isfinite(values)]
    low, high = (known.min(), known.max()) if len(known) else (0.0, 0.0)
    # Whole numbers, such as states, stay exact.
    unit = 1.0 if np.all(known % 1 == 0) and high - low < _LEVELS else (high - low) / _LEVELS or 1.0
    codes = np.where(np.isfinite(values), np.round((values - low) / unit), _LEVELS + 1)
    text = base64.b64encode(codes.astype("<u2").tobytes()).decode()
    return {"low": float(low), "unit": float(unit), "codes": text}
