"""The figures of a study."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes

from shm_update.reporting.common.figures import BLUE, FULL, HALF, ORANGE, SERIES, inline, new_axes
from shm_update.reporting.common.planning import (
    duration_axis,
    log_sd_axis,
    plot_by_storey,
    storey_axes,
    storeys_height,
)
from shm_update.reporting.common.plot_grid import PlotGrid
from shm_update.reporting.common.text import capitalised, printable
from shm_update.reporting.grid.answer import narrowest_first, setting_name
from shm_update.studies.grid.result import Cell, GridResult

MOST_DRAWN = 40  # settings, which fill a printed page
SD_AND_ERROR_KEY = (("dot", BLUE, "Mean sd"), ("dot", ORANGE, "Error (RMS)"))


def sd_and_error(study: GridResult) -> Markup:
    cells = narrowest_first(study)[:MOST_DRAWN]
    left = 0.25 + 0.066 * max(map(len, _labels(study, cells)))
    figure, axes = new_axes(FULL, 0.75 + 0.2 * len(cells), left=left, right=0.25)
    _draw_sd_and_error(study, cells, axes)
    return inline(figure, "The stated sd and the actual error of stiffness, for each setting")


def study_plots(study: GridResult) -> PlotGrid:
    cells = narrowest_first(study)[:MOST_DRAWN]
    plot = partial(_draw_sd_and_error, study, cells)
    return PlotGrid([plot], SD_AND_ERROR_KEY, row_height=1.2 + 0.22 * len(cells))


def _labels(study: GridResult, cells: Sequence[Cell]) -> list[str]:
    return [printable(capitalised(setting_name(study, cell.setting)), 44) for cell in cells]


def _draw_sd_and_error(study: GridResult, cells: Sequence[Cell], axes: Axes) -> None:
    rows = np.arange(len(cells))
    sds = [cell.mean_sd for cell in cells]
    errors = [cell.rms_error for cell in cells]
    axes.plot(errors, rows, "o", color=ORANGE, markersize=6.5)
    axes.plot(sds, rows, "o", color=BLUE, markersize=4.5)
    axes.set_yticks(rows, _labels(study, cells))
    axes.set_ylim(len(cells) - 0.4, -0.6)
    log_sd_axis(axes, "x", sds + errors, "Stiffness factor: sd and error")
    axes.grid(axis="y")


def by_storey(study: GridResult, series: Sequence[Sequence[Cell]]) -> Markup:
    """Each series at its last duration."""
    figure, axes = storey_axes(study.outline)
    for cells, colour in zip(series, SERIES, strict=False):
        plot_by_storey(axes, study.outline, cells[-1].sd, color=colour)
    log_sd_axis(axes, "x", np.concatenate([cells[-1].sd for cells in series]), "Sd of the factor")
    return inline(figure, "The sd of each stiffness factor")


def by_duration(study: GridResult, series: Sequence[Sequence[Cell]]) -> Markup:
    height = storeys_height(len(study.outline.row_labels))
    figure, axes = new_axes(HALF, height, left=0.85, right=0.2)
    for cells, colour in zip(series, SERIES, strict=False):
        durations = [cell.setting.duration for cell in cells]
        axes.plot(durations, [cell.mean_sd for cell in cells], "o-", color=colour, markersize=3)
    every = [cell for cells in series for cell in cells]
    log_sd_axis(axes, "y", [cell.mean_sd for cell in every], "Mean sd of the factors")
    duration_axis(axes, [cell.setting.duration for cell in every])
    return inline(figure, "The mean sd of stiffness against the length of the record")
