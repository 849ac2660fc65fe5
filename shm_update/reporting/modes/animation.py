"""A mode as a moving wire frame. The motion is SVG's own, so the page needs no script."""

from __future__ import annotations

import numpy as np
from markupsafe import Markup

from shm_update.modal.floor_motion import FloorMotion
from shm_update.reporting.common.figures import BLUE, FAINT, GREY
from shm_update.reporting.common.wire_frame import view_of

_SIZE = 100  # of the square picture, in its own units
# The next four are chosen so that the building, at its widest swing, stays in the picture.
_HEIGHT = 64  # of the building
_WIDTH = 38  # of its plan's diagonal
_SWING = 11  # of the corner that moves most
_FOOT = 84  # from the picture's top to the base
_SECONDS = 2.4  # of a cycle: slow enough to follow, whatever the mode's own period
# Of a unit square, going round it once.
_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]]) / 2
_SINE = "0.37 0 0.63 1"  # the easing that is closest to half a cosine


def moving_frame(floors: FloorMotion, mode: int, title: str) -> Markup:
    """The measured floors at their true heights' ratio, and the base; all else is to no scale."""
    corners = _CORNERS * floors.plan * (1, not floors.is_planar)
    motion = np.pad(floors.motion[mode], ((1, 0), (0, 0)))
    turned = corners @ np.array([[0, 1], [-1, 0]]) / floors.radius
    moves = motion[:, None, :2] + motion[:, None, 2:] * turned
    moves *= _SWING / (np.linalg.norm(moves, axis=2).max() or 1)
    at_rest = np.zeros((len(motion), len(corners), 3))
    at_rest[..., :2] = corners * _WIDTH / np.hypot(*floors.plan)
    at_rest[1:, :, 2] = _HEIGHT * floors.floors[:, None] / floors.floors[-1]
    view = np.eye(3)[:, ::2] if floors.is_planar else view_of(("x", "y", "z"))

    def path(swing: int) -> str:
        points = (at_rest + swing * np.pad(moves, ((0, 0), (0, 0), (0, 1)))) @ view
        points = (_SIZE / 2, _FOOT) + points * (1, -1)
        lines = [*points, *points.swapaxes(0, 1)[:-1]]
        return "".join("M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in line) for line in lines)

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
