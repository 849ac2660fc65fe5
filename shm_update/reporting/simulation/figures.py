"""A simulated record's channels, and a series' weather, over time."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from shm_update.reporting.common.figures import BLUE
from shm_update.reporting.common.histories import date_axis, draw_history, wall_clock
from shm_update.reporting.common.plot_grid import PlotGrid
from shm_update.reporting.common.text import capitalised, typeset_unit

if TYPE_CHECKING:
    from shm_update.studies.monitoring.simulation import SyntheticSeries
    from shm_update.updating.simulate import SyntheticRecord

_MOST_CHANNELS = 6  # that fill a screen; of more, some are taken evenly from first to last


def record_plots(record: SyntheticRecord) -> PlotGrid:
    count = record.data.shape[1]
    channels = np.linspace(0, count - 1, min(count, _MOST_CHANNELS)).round().astype(int)
    plots = [partial(_draw_channel, record, channel) for channel in channels]
    return PlotGrid(plots, row_height=max(1.2, 3 / len(plots)), shares_x=True)


def _draw_channel(record: SyntheticRecord, channel: int, axes: Axes) -> None:
    time = np.arange(len(record.data)) / record.sampling_rate
    draw_history(axes, time, record.data[:, channel], BLUE)
    axes.set(xlabel="Time, s", ylabel=typeset_unit(record.unit), xlim=(0, time[-1]))
    axes.set_title(capitalised(str(record.locations[channel])))


def series_plots(series: SyntheticSeries) -> PlotGrid:
    return PlotGrid([partial(_draw_temperature, series)], row_height=3)


def _draw_temperature(series: SyntheticSeries, axes: Axes) -> None:
    axes.plot(wall_clock(series.hours), series.temperature, color=BLUE, linewidth=0.8)
    axes.set_ylabel("Air temperature, °C")
    date_axis(axes)
