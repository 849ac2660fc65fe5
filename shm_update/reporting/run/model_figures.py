"""The model as it was understood, and the same coloured by what was found."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from markupsafe import Markup
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure

from shm_update.models.drawing import Drawing
from shm_update.reporting.common.figures import BLUE, GREEN, ORANGE, RED, SERIES, inline
from shm_update.reporting.common.text import printable
from shm_update.reporting.common.wire_frame import NO_FACTOR, wire_frame_figure
from shm_update.reporting.run.statistics import RunStatistics

_BY_STIFFNESS = LinearSegmentedColormap.from_list(
    "stiffness", [RED, ORANGE, "#dcb93c", GREEN, BLUE]
)
_LEAST_RANGE = 1.25  # either side of nominal, so that a change of 1 % does not look like damage
_BAR = 0.6  # inches below the drawing


@dataclass(frozen=True)
class ModelView:
    plots: list[Markup]
    key: list[tuple[str, str, str]]
    sensors: list[str]


def model_view(run: RunStatistics) -> ModelView | None:
    if (drawing := run.result.building.drawing) is None or run.has_bare_storeys:
        return None
    colours = [SERIES[factor.index % len(SERIES)] for factor in run.factors]
    key = [
        ("bar", colour, run.result.building.listed(range(first, len(colours), len(SERIES))))
        for first, colour in enumerate(colours[: len(SERIES)])
    ]
    if np.any(drawing.factor_of_member < 0):
        key.append(("bar", NO_FACTOR, "no factor"))
    groups, _ = wire_frame_figure(drawing, colours, f"Members by {run.noun}", _BAR)
    plots = [
        inline(groups, "The model, coloured by factor, with its sensors"),
        inline(_by_stiffness(run, drawing), "The model, coloured by the stiffness found"),
    ]
    names = [name for name, _ in run.result.fit.sensors]
    names = names or [name for record in run.result.records for name in record.names]
    return ModelView(plots, key, [printable(name, 40) for name in names])


def _by_stiffness(run: RunStatistics, drawing: Drawing) -> Figure:
    known = [factor.stats["mean"] for factor in run.factors if factor.identified]
    reach = max([_LEAST_RANGE, *known, *np.reciprocal(known)])
    scale = ScalarMappable(LogNorm(1 / reach, reach), _BY_STIFFNESS)
    colours = [
        scale.to_rgba(np.array([factor.stats["mean"]]))[0] if factor.identified else NO_FACTOR
        for factor in run.factors
    ]
    figure, _ = wire_frame_figure(drawing, colours, "Stiffness factor found", _BAR)
    height = figure.get_figheight()
    bar = figure.colorbar(
        scale, figure.add_axes((0.3, 0.25 / height, 0.55, 0.09 / height)), orientation="horizontal"
    )
    ticks = [1 / reach, 1, reach]
    bar.set_ticks(ticks, labels=[f"{tick:.2f}" for tick in ticks])
    bar.minorticks_off()
    return figure
