"""The building with its sensors on it: from the side, and in plan."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shm_update.messages import counted
from shm_update.models.drawing import Drawing
from shm_update.models.outline import Outline
from shm_update.reporting.common import scales
from shm_update.reporting.common.figures import BLUE, HALF, inline
from shm_update.reporting.common.panels import SMALL, tint
from shm_update.reporting.common.storey_roles import ROLE_COLOURS
from shm_update.reporting.common.text import number
from shm_update.reporting.common.wire_frame import view_of, wire_frame_figure
from shm_update.reporting.run.statistics import RunStatistics

_MOST_LABELS = 16  # of floors, over the whole height
_TALLEST = 4.0  # inches: the drawing shares the first page with the answer


@dataclass(frozen=True)
class SiteView:
    plots: list[Markup]
    caption: str


def site_view(run: RunStatistics, drawing: Drawing) -> SiteView:
    plots = [inline(_elevation(drawing, run.result.building), "The building and its sensors")]
    if run.result.building.plans:
        plots.append(inline(_plan(drawing), "The plan, with the sensors of all floors"))
    return SiteView(plots, _caption(run, drawing))


def _elevation(drawing: Drawing, building: Outline) -> Figure:
    title = "The building and its sensors" if len(drawing.sensors) else "The building"
    levels, view = np.unique(drawing.points[:, -1]), view_of(drawing.axes)
    # An elevation needs no more room than its floors do.
    tallest = min(_TALLEST, 1.6 + 0.07 * len(levels)) if len(drawing.axes) == 2 else _TALLEST
    figure, axes = wire_frame_figure(drawing, [], title, numbered=False, tallest=tallest)
    room = scales.room_for_names(map(scales.floor_tick, building.floor_names)) / HALF
    box = axes.get_position(original=True)
    axes.set_position((box.x0 + room, box.y0, box.width - room, box.height))
    left, labelled = (drawing.points @ view)[:, 0].min(), np.inf
    for level in np.unique(drawing.sensors[:, -1])[::-1]:
        floor = int(np.searchsorted(levels, level))
        count = len(building.corners[max(floor - 1, 0)] if building.corners else drawing.supports)
        corners = drawing.points[drawing.points[:, -1] == level][:count] @ view
        axes.fill(*corners.T, fc=tint(BLUE, 0.6), ec=BLUE, alpha=0.45, lw=1.4, clip_on=False)
        if labelled - level >= levels[-1] / _MOST_LABELS:
            labelled = level
            at = left, corners[corners[:, 0].argmin(), 1]
            style: dict[str, Any] = {"ha": "right", "va": "center", "size": SMALL, "color": BLUE}
            style |= {"textcoords": "offset points", "annotation_clip": False}
            axes.annotate(scales.floor_tick(building.floor_label(floor)), at, (-8, 0), **style)
    _mark_roles(axes, drawing, building, levels)
    return figure


def _mark_roles(axes: Axes, drawing: Drawing, building: Outline, levels: np.ndarray) -> None:
    """The columns of basements and of isolators, in their colours."""
    ends = drawing.points[drawing.members]
    columns = ends[ends[:, 0, -1] != ends[:, 1, -1]]
    storeys = np.searchsorted(levels, columns[:, 1, -1])
    roles = np.array([building.role(storey) for storey in storeys.tolist()])
    for role, colour in ROLE_COLOURS.items():
        for column in columns[roles == role] @ view_of(drawing.axes):
            axes.plot(*column.T, color=colour, lw=2.6, solid_capstyle="butt", clip_on=False)


def _plan(drawing: Drawing) -> Figure:
    points = drawing.points[:, :2]
    ends = points[drawing.members].reshape(-1, 4)
    once = np.unique(ends, axis=0, return_index=True)[1]
    edges = drawing.members[once[np.any(ends[once, :2] != ends[once, 2:], axis=1)]]
    plan = replace(
        drawing,
        points=points,
        members=edges,
        factor_of_member=np.full(len(edges), -1),
        supports=drawing.supports[:0],
        axes=drawing.axes[:2],
        sensors=drawing.sensors[:, :2],
        sensor_directions=drawing.sensor_directions[:, :2],
    )
    return wire_frame_figure(plan, [], "Plan, all floors together", 0.35, numbered=False)[0]


def _caption(run: RunStatistics, drawing: Drawing) -> str:
    building = run.result.building
    size = counted(run.storey_count, "storey")
    size += f", {number(sum(building.heights))}\u00a0m high" if building.heights else ""
    if building.corners:
        size += f", on an outline of {number(building.polygons[0].area)}\u00a0m²."
    elif building.plans:
        sides = "\u00a0×\u00a0".join(f"{side:g}" for side in building.plans[0])
        size += f", on a plan of {sides}\u00a0m."
        if len(set(building.plans)) > 1:
            size += " Floors of other sizes are drawn centred."
    else:
        size += ", moving in one plane. The drawing is a sketch, not to scale."
    if "basement" in map(building.role, range(1, run.storey_count + 1)):
        size += " Basements are brown."
    if building.isolation:
        size += " The isolators are purple."
    if not len(drawing.sensors):
        return f"{size} No sensors' places were given."
    base = f"; {building.floor_label(0)} is the base" if np.any(drawing.sensors[:, -1] == 0) else ""
    labelled = "named" if building.floor_names else "numbered"
    return (
        f"{size} Each arrow is a channel, and points the way it measures. "
        f"The floors with sensors are blue and {labelled}{base}."
    )
