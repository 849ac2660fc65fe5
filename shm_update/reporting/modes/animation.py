"""A mode as a moving wire frame. The motion is SVG's own, so the page needs no script."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from shm_update.modal.floor_motion import FloorMotion
from shm_update.models.building.polygon import Polygon
from shm_update.reporting.common.figures import BLUE, FAINT, GREY
from shm_update.reporting.common.wire_frame import view_of

_SIZE = 100  # of the square picture, in its own units
# The next four are chosen so that the building, at its widest swing, stays in the picture.
_HEIGHT = 64  # of the building
_WIDTH = 38  # of its plan's diagonal
_SWING = 11  # of the corner that moves most
_FOOT = 84  # from the picture's top to the base
_SECONDS = 2.4  # of a cycle: slow enough to follow, whatever the mode's own period
_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2  # of a unit square
_SINE = "0.37 0 0.63 1"  # the easing that is closest to half a cosine


class _Line(NamedTuple):
    """Points of the frame, each on a level: 0 for the base, then the measured floors."""

    points: np.ndarray  # (points, 2), in plan
    levels: np.ndarray


def moving_frame(
    floors: FloorMotion, mode: int, title: str, outlines: Sequence[Polygon] = ()
) -> Markup:
    """The measured floors at their true heights' ratio, and the base; all else is to no scale.
    `outlines` are of all floors from floor 1."""
    rings, centres = _rings(floors, outlines)
    lines = _lines(rings)
    points = np.vstack([line.points for line in lines])
    levels = np.concatenate([line.levels for line in lines])
    motion = np.pad(floors.motion[mode], ((1, 0), (0, 0)))[levels]
    turned = (points - centres[levels]) @ np.array([[0, 1], [-1, 0]]) / floors.radius
    heave = np.append(0, floors.heave[mode])[levels]
    moves = np.column_stack([motion[:, :2] + motion[:, 2:] * turned, heave])
    moves *= _SWING / (np.linalg.norm(moves, axis=1).max() or 1)
    diagonal = np.hypot(*(np.ptp(points, axis=0) if outlines else floors.plan))
    heights = _HEIGHT * np.append(0, floors.floors) / floors.floors[-1]
    at_rest = np.column_stack([points * _WIDTH / (diagonal or 1), heights[levels]])
    starts = np.cumsum([len(line.levels) for line in lines])[:-1]
    view = np.eye(3)[:, ::2] if floors.is_planar else view_of(("x", "y", "z"))

    def path(swing: int) -> str:
        moved = (at_rest + swing * moves) @ view
        drawn = np.split((_SIZE / 2, _FOOT) + moved * (1, -1), starts)
        return "".join("M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in line) for line in drawn)

    there = path(1)
    return Markup(
        '<svg viewBox="0 0 {size} {size}" role="img" aria-label="{title}" fill="none">'
        '<path d="{rest}" stroke="{faint}" stroke-width=".6"/>{axes}'
        '<path class="still" d="{there}" stroke="{blue}" stroke-width=".7"/>'
        '<path class="moving" d="{there}" stroke="{blue}" stroke-width=".7">'
        '<animate attributeName="d" values="{there};{back};{there}" dur="{seconds}s" '
        'calcMode="spline" keySplines="{sine};{sine}" repeatCount="indefinite"/></path></svg>'
    ).format(
        size=_SIZE,
        title=title,
        rest=path(0),
        there=there,
        back=path(-1),
        axes=_axes(view[: 1 if floors.is_planar else 2]),
        faint=FAINT,
        blue=BLUE,
        seconds=_SECONDS,
        sine=_SINE,
    )


def _rings(floors: FloorMotion, outlines: Sequence[Polygon]) -> tuple[list[np.ndarray], np.ndarray]:
    """By level: its corners and its centre, from the middle of the picture."""
    flattened = 1, not floors.is_planar
    if not outlines or floors.floors[-1] > len(outlines):
        count = len(floors.floors) + 1
        return [_CORNERS * floors.plan * flattened] * count, np.zeros((count, 2))
    shown = [outlines[floor - 1] for floor in (1, *floors.floors)]
    corners = np.vstack([outline.corners for outline in shown])
    middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
    rings = [outline.seen_from(middle) * flattened for outline in shown]
    return rings, (np.array([outline.centroid for outline in shown]) - middle) * flattened


def _lines(rings: Sequence[np.ndarray]) -> list[_Line]:
    """Round each level, and then up each corner for as long as the outline stays the same."""
    lines = [
        _Line(np.vstack([ring, ring[0]]), np.full(len(ring) + 1, level))
        for level, ring in enumerate(rings)
    ]
    for _, run in groupby(range(1, len(rings)), lambda level: rings[level].tolist()):
        first, *above = run
        levels = np.array([first - 1, first, *above])
        lines += [_Line(np.tile(corner, (len(levels), 1)), levels) for corner in rings[first]]
    return lines


def _axes(view: np.ndarray) -> Markup:
    mark = Markup(
        '<path d="M12,96l{:.1f},{:.1f}" stroke="{grey}" stroke-width=".4"/>'
        '<text x="{:.1f}" y="{:.1f}" fill="{grey}" font-size="5" text-anchor="middle">{}</text>'
    )
    units = view * (1, -1) / np.linalg.norm(view, axis=1, keepdims=True)
    return Markup().join(
        mark.format(*7 * unit, *(12, 97.3) + 10 * unit, name, grey=GREY)
        for name, unit in zip("xy", units, strict=False)
    )
