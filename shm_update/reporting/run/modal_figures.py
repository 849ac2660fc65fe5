"""Measured shapes over the model's, and the model's own in three directions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from shm_update.records.location import Point
from shm_update.reporting.common import scales
from shm_update.reporting.common.figures import BLUE, GREY, INK, SERIES
from shm_update.reporting.common.panels import Margins, Mark, Panel, Sheet, tint
from shm_update.reporting.common.scales import Scale
from shm_update.reporting.common.shape_plots import (
    channels_downwards,
    from_the_ground,
    lines_of_sensors,
)
from shm_update.reporting.common.text import INTERVAL, decimal, number
from shm_update.reporting.run.figures import MOST_SHAPES
from shm_update.reporting.run.modal_tables import floor_shapes
from shm_update.reporting.run.statistics import RunStatistics
from shm_update.updating.data.modes.fit import ModalFit

_SAME_SHAPE = 0.995  # the MAC from which the floors' curve passes for the partner at the sensors
_ACROSS = Scale(-1.12, 1.12, {})  # a shape of at most 1, with room for its markers


def overlay_figure(run: RunStatistics, fit: ModalFit, modes: Sequence[int]) -> Figure:
    """Over the height where the sensors stand above one another; or else by channel."""
    lines = lines_of_sensors(fit.measured.locations)
    top = max([fit.floor_shapes.shape[2] - 1, *(_floors(fit) if lines else [])])
    y = run.floor_scale(top) if lines else channels_downwards(fit.shapes.shape[2])
    one = BLUE if len(lines) < 2 else INK
    key = [
        Mark("ring", one, "Measured"),
        Mark("line" if lines else "area", one if lines else tint(BLUE, 0.45), "Model"),
    ]
    key += [Mark("area", c, name) for name, c in zip(lines, SERIES, strict=False) if len(lines) > 1]
    margins = Margins(0.3, 0.1, 0.08, 0.26)
    side = "Floor" if lines else "Channel"
    indent = scales.room_for_names(y.ticks.values())
    sheet = Sheet(len(modes), 4, 1.75, margins, key, y_label=side, indent=indent)
    for cell, mode in enumerate(modes):
        outcome = "no partner" if fit.partner[mode] < 0 else f"MAC {decimal(fit.mac[mode], 2)}"
        panel = sheet.panel(
            cell,
            _ACROSS,
            y.in_column(cell % 4),
            f"{number(fit.measured.frequency[mode])} Hz, {outcome}",
        )
        panel.verticals([0], GREY, 0.5, dashed=False)
        if lines:
            _over_the_height(panel, fit, mode, list(lines.values()), run.result.building.axis)
        else:
            _by_channel(panel, fit.measured.shapes[mode], fit.shapes[1, mode])
    return sheet.figure


def _floors(fit: ModalFit) -> np.ndarray:
    return np.array([place.floor or 0 if place else 0 for place in fit.measured.locations])


def _over_the_height(
    panel: Panel, fit: ModalFit, mode: int, lines: list[list[int]], axis: Point | None
) -> None:
    measured, model, floors = fit.measured.shapes[mode], fit.shapes[1, mode], _floors(fit)
    curves = _curves(fit, mode, axis)
    size = np.nanmax(np.abs([*measured, *model, *(() if curves is None else curves.ravel())]))
    for line, colour in zip(lines, SERIES, strict=False):
        channels = [channel for channel in line if np.isfinite(measured[channel])]
        if channels and curves is not None:
            panel.line(curves[channels[0]] / size, np.arange(curves.shape[1]), colour, 1.0)
        else:
            panel.line(*from_the_ground(model / size, floors, channels), colour, 1.0)
        panel.dots(
            measured[channels] / size,
            floors[channels],
            colour,
            3.5 if len(channels) < 15 else 2,
            True,
        )


def _curves(fit: ModalFit, mode: int, axis: Point | None) -> np.ndarray | None:
    """(channels, floors): what each would read on every floor. None if the partner is not one of
    the model's modes as drawn, but a blend of two equal ones."""
    shape, floors = fit.floor_shapes[1, fit.partner[mode]], _floors(fit)
    if fit.partner[mode] < 0 or floors.max() >= len(shape):
        return None
    readings = np.array([place.reading_about(axis) for place in fit.measured.locations if place])
    curves = readings[:, : shape.shape[1]] @ shape.T
    seen = np.isfinite(fit.shapes[1, mode])
    drawn, model = curves[np.arange(len(floors)), floors][seen], fit.shapes[1, mode, seen]
    if (drawn @ model) ** 2 <= _SAME_SHAPE * (drawn @ drawn) * (model @ model):
        return None
    return curves * (drawn @ model) / (drawn @ drawn)


def _by_channel(panel: Panel, measured: np.ndarray, model: np.ndarray) -> None:
    size, rows = np.nanmax(np.abs([measured, model])), 1 + np.arange(len(measured))
    panel.boxes((0, np.nan_to_num(model) / size), (rows - 0.4, rows + 0.4), tint(BLUE, 0.45))
    panel.dots(measured / size, rows, BLUE, 3.5 if len(rows) < 20 else 1.8, ring=True)


def spatial_shape_figure(run: RunStatistics, fit: ModalFit) -> Figure:
    shapes = floor_shapes(run, fit)[:, :MOST_SHAPES]
    floors, count = np.arange(shapes.shape[2]), shapes.shape[1]
    names = "Along x", "Along y", "Twist"
    key = [Mark("line", colour, name) for colour, name in zip(SERIES, names, strict=False)]
    key.append(Mark("area", tint(GREY, 0.3), INTERVAL))
    columns = 4 if count <= 4 else 5 if count in (5, 9, 10, 13, 14, 15) else 6
    y = run.floor_scale(floors[-1])
    indent = 0.22 + scales.room_for_names(y.ticks.values())
    sheet = Sheet(count, columns, 1.6, Margins(0.08, 0.08, 0.04, 0.26), key, "", "Floor", indent)
    for mode in range(count):
        title = f"{mode + 1}: {number(run.summary['modes'][mode]['frequency']['mean'])} Hz"
        panel = sheet.panel(mode, _ACROSS, y.unlabelled() if mode % columns else y, title)
        panel.verticals([0.0], GREY, 0.5)
        by_direction = shapes[:, mode].transpose(2, 0, 1) / (np.abs(shapes[:, mode]).max() or 1)
        for (low, middle, high), colour in zip(by_direction, SERIES, strict=False):
            panel.area([*low, *high[::-1]], [*floors, *floors[::-1]], colour, 0.2)
            panel.line(middle, floors, colour)
    return sheet.figure
