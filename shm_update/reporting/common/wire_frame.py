"""A structure's members in elevation or in axonometry, with its supports and sensors."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shm_update.messages import spans
from shm_update.models.drawing import Drawing
from shm_update.reporting.common.figures import GREY, HALF, INK, new_axes

NO_FACTOR = "#b4bcc4"
_TURN = np.radians(27)  # of the view about the vertical: a square grid's columns stay apart
_TILT = np.radians(14)  # from above: enough to see each floor, without one hiding the next
_ARROW = 13  # points: about twice a sensor's dot and its number
_LABEL = 10, 6  # points that a sensor's number needs, across and up
_HEIGHTS = 1.6, 4.6  # of the plot, in inches


def wire_frame_figure(
    drawing: Drawing,
    colours: Sequence[Any],
    title: str,
    bottom: float = 0.1,
    numbered: bool = True,
    tallest: float = _HEIGHTS[1],
) -> tuple[Figure, Axes]:
    """Each factor's members in its colour, and sensors numbered from 1. `bottom` is in inches."""
    view = view_of(drawing.axes)
    points = drawing.points @ view
    shown = np.vstack([points[np.unique(drawing.members)], drawing.sensors @ view])
    size = np.maximum(np.ptp(shown, axis=0), 0.02 * np.ptp(shown) or 1)
    height = float(np.clip(HALF * size[1] / size[0], _HEIGHTS[0], tallest))
    figure, axes = new_axes(HALF, height + bottom + 0.35, 0.3, bottom + 0.1, 0.4, 0.4)
    axes.set_axis_off()
    axes.update_datalim([shown.min(axis=0), shown.min(axis=0) + size])
    axes.set_aspect("equal", adjustable="datalim")
    figure.text(0.03, 1 - 0.16 / figure.get_figheight(), title, weight="bold", size=9)
    width = float(np.clip(25 / np.sqrt(len(drawing.members) + 1), 0.3, 1.6))
    for factor in np.unique(drawing.factor_of_member):
        ends = points[drawing.members[drawing.factor_of_member == factor]]
        _members(axes, ends, colours[factor] if factor >= 0 else NO_FACTOR, width)
    feet = points[drawing.supports].T
    axes.plot(*feet, marker=6, ls="", color=GREY, ms=2 + 2.5 * width, clip_on=False)
    scale = 72 * min(axes.get_position().size * figure.get_size_inches() / size)
    _sensors(axes, drawing.sensors @ view, drawing.sensor_directions @ view, numbered, scale)
    _axis_names(axes, drawing.axes, view)
    return figure, axes


def view_of(axes: Sequence[str]) -> np.ndarray:
    """From the named coordinates, of which the last points up, to the page's."""
    if len(axes) == 2:
        return np.eye(2)
    across, away = (
        np.array([np.cos(_TURN), np.sin(_TURN)]),
        np.array([-np.sin(_TURN), np.cos(_TURN)]),
    )
    view = np.column_stack([[*across, 0], [*away * np.sin(_TILT), np.cos(_TILT)]])
    if axes[2] == "y":  # z then comes towards the viewer, or the model would be mirrored
        view[1] *= -1
    return view


def _members(axes: Axes, ends: np.ndarray, colour: Any, width: float) -> None:
    is_spring = np.all(ends[:, 0] == ends[:, 1], axis=1)
    # One broken line keeps the page small where there are thousands of members.
    line = np.pad(ends[~is_spring], ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
    axes.plot(*line.reshape(-1, 2).T, color=colour, lw=width, solid_capstyle="round", clip_on=False)
    dots = np.unique(ends[is_spring, 0], axis=0).T
    axes.plot(*dots, "o", color=colour, ms=2.2 * width, mew=0, clip_on=False)


def _sensors(
    axes: Axes, points: np.ndarray, directions: np.ndarray, numbered: bool, scale: float
) -> None:
    """`scale` is in points for each unit. A label that would cover another goes behind its dot."""
    numbers = defaultdict(list)
    taken: list[np.ndarray] = []
    for number, both in enumerate(np.hstack([points, directions]).round(9).tolist(), 1):
        numbers[tuple(both)].append(number)
    for (x, y, *along), sensors in numbers.items():
        unit = np.array(along) / (np.hypot(*along) or 1)
        head = scale * np.array([x, y]) + _ARROW * unit
        is_free = all(np.any(abs(head - other) > _LABEL) for other in taken)
        if is_free:
            taken.append(head)
        label = spans(sensors) if numbered else ""
        _arrow(axes, (x, y), "data", unit, label, INK, is_free)
    axes.plot(*points.T, "o", color=INK, mec="white", mew=0.6, ms=5, zorder=5, clip_on=False)


def _axis_names(axes: Axes, names: Sequence[str], view: np.ndarray) -> None:
    for name, along in zip(names, view, strict=True):
        if name:
            _arrow(axes, (0.025, 0.05), "figure fraction", along / np.hypot(*along), name, GREY)


def _arrow(
    axes: Axes,
    start: tuple[float, float],
    frame: str,
    unit: np.ndarray,
    label: str,
    colour: str,
    ahead: bool = True,
) -> None:
    """Of a fixed length on the page, with its label beyond its head."""
    placed: dict[str, Any] = {"xycoords": frame, "textcoords": "offset points", "zorder": 4}
    placed["annotation_clip"] = False
    if unit.any():
        style = {"arrowstyle": "<|-", "color": colour, "shrinkA": 0, "shrinkB": 0, "lw": 0.9}
        axes.annotate("", start, tuple(_ARROW * unit), arrowprops=style, size=7, **placed)
    if not label:
        return
    beyond = tuple((_ARROW + 5) * unit) if unit.any() else (6, 6)
    if not ahead:
        beyond = (-_LABEL[0], 0)
    backing = {"boxstyle": "round,pad=0.12", "fc": "white", "ec": "none", "alpha": 0.85}
    text: dict[str, Any] = {"ha": "center", "va": "center", "size": 7.5, "color": colour}
    axes.annotate(label, start, beyond, bbox=backing, **text, **placed)
