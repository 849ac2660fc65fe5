"""The track in matplotlib, for Python. The page's own charts are drawn by its script."""

from __future__ import annotations

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from shm_update.reporting.common.figures import GREY, INK, RED, SERIES
from shm_update.reporting.common.histories import date_axis, wall_clock
from shm_update.reporting.common.plot_grid import KeyEntry, Plot, PlotGrid
from shm_update.reporting.common.text import printable
from shm_update.reporting.monitoring.charts import percent_changes
from shm_update.studies.monitoring.result import MonitoringState

_MODES_WITH_A_PLOT = 3  # the lowest; with the changes above them, they fill a screen
_ALERT_COLOURS = {"structure": RED, "sensor": GREY}


def track_plots(state: MonitoringState) -> PlotGrid:
    """The modes' changes once the weather is allowed for, over the lowest frequencies."""
    time = wall_clock(map(state.calendar.moment, state.track.time.tolist()))
    names = state.track.modes
    key: list[KeyEntry] = [
        ("line", colour, printable(name, 24)) for name, colour in zip(names, SERIES, strict=False)
    ]
    modes = range(min(len(names), _MODES_WITH_A_PLOT))
    plots: list[Plot] = [partial(_draw_frequency, state, time, mode) for mode in modes]
    if np.isfinite(state.judgement.expected).any():
        plots.insert(0, partial(_draw_changes, state, time))
        key.append(("line", INK, "Expected"))
    else:
        key = key[: len(modes)]
    for kind in sorted({alert.kind for alert in state.alerts}):
        key.append(("dash", _ALERT_COLOURS[kind], f"Alert: {kind}"))
    return PlotGrid(plots, key, row_height=1.7, shares_x=True)


def _draw_changes(state: MonitoringState, time: np.ndarray, axes: Axes) -> None:
    _, smooth = percent_changes(state)
    axes.axhline(0, color=INK, linewidth=0.6)
    for changes, colour in zip(smooth.T, SERIES, strict=False):
        axes.plot(time, changes, color=colour, linewidth=0.9)
    axes.set_ylabel("Change, %")
    _draw_time_axis(state, axes)


def _draw_frequency(state: MonitoringState, time: np.ndarray, mode: int, axes: Axes) -> None:
    measured = np.exp(state.track.ln_frequency[:, mode])
    expected = np.exp(state.judgement.expected[:, mode])
    axes.plot(time, measured, ".", color=SERIES[mode], markersize=2)
    axes.plot(time, expected, color=INK, linewidth=0.5)
    axes.set_ylabel(f"{printable(state.track.modes[mode], 14)}, Hz")
    axes.ticklabel_format(axis="y", useOffset=False)
    _draw_time_axis(state, axes)


def _draw_time_axis(state: MonitoringState, axes: Axes) -> None:
    """On the site's clock, with a line where each alert was raised."""
    for alert in state.alerts:
        (raised,) = wall_clock([alert.raised])
        axes.axvline(raised, color=_ALERT_COLOURS[alert.kind], linestyle="--", linewidth=0.9)
    date_axis(axes)
