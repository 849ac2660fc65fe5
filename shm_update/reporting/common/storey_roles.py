"""How figures mark the basements and the isolation layer."""

from __future__ import annotations

from itertools import groupby

from matplotlib.axes import Axes

from shm_update.models.outline import Outline, StoreyRole
from shm_update.reporting.common.panels import Mark, tint

ROLE_COLOURS: dict[StoreyRole, str] = {"basement": "#7a5c3a", "isolation": "#8e4fa8"}
_LABELS = {"basement": "Basement", "isolation": "Isolators"}
_PALE = 0.14  # the strength of a band's colour, over which a pale interval still shows


def role_bands(outline: Outline) -> list[tuple[tuple[float, float], str]]:
    """On an axis of storeys: the bottom and the top of each band, and its colour."""
    bands = []
    for role, run in groupby(range(1, outline.storey_count + 1), outline.role):
        storeys = list(run)
        if role in ROLE_COLOURS:
            bands.append(((storeys[0] - 0.5, storeys[-1] + 0.5), tint(ROLE_COLOURS[role], _PALE)))
    return bands


def role_key(outline: Outline) -> list[Mark]:
    roles = set(map(outline.role, range(1, outline.storey_count + 1)))
    shown = [role for role in ROLE_COLOURS if role in roles]
    return [Mark("area", tint(ROLE_COLOURS[role], _PALE), _LABELS[role]) for role in shown]


def shade_roles(axes: Axes, outline: Outline, shift: float = 0.0) -> None:
    """`shift` is −0.5 on an axis of floors."""
    for (bottom, top), colour in role_bands(outline):
        axes.axhspan(bottom + shift, top + shift, color=colour, linewidth=0, zorder=0)
