"""The figures of a study."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup

from shm_update.reporting.common.figures import BLUE, FULL, HALF, ORANGE, SERIES, inline, new_axes
from shm_update.reporting.common.planning import (
    duration_axis,
    log_sd_axis,
    plot_by_storey,
    storey_axes,
    storeys_height,
)
from shm_update.reporting.common.text import printable
from shm_update.studies.grid.result import Cell, GridResult


def sd_and_error(cells: Sequence[Cell], names: Sequence[str]) -> Markup:
    labels = [printable(name, 44) for name in names]
    left = 0.25 + 0.066 * max(map(len, labels))
    figure, axes = new_axes(FULL, 0.75 + 0.2 * len(cells), left=left, right=0.25)
    rows = np.arange(len(cells))
    sd, error = [cell.mean_sd for cell in cells], [cell.rms_error for cell in cells]
    axes.plot(error, rows, "o", color=ORANGE, markersize=6.5)
    axes.plot(sd, rows, "o", color=BLUE, markersize=4.5)
    axes.set_yticks(rows, labels)
    axes.set_ylim(len(cells) - 0.4, -0.6)
    log_sd_axis(axes, "x", sd + error, "Stiffness factor: sd and error")
    axes.grid(axis="y")
    return inline(figure, "The stated sd and the actual error of stiffness, for each setting")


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
        points = [cell.setting.duration for cell in cells], [cell.mean_sd for cell in cells]
        axes.plot(*points, "o-", color=colour, markersize=3)
    every = [cell for cells in series for cell in cells]
    log_sd_axis(axes, "y", [cell.mean_sd for cell in every], "Mean sd of the factors")
    duration_axis(axes, [cell.setting.duration for cell in every])
    return inline(figure, "The mean sd of stiffness against the length of the record")
