"""The models of a ranking, as bars."""

from __future__ import annotations

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from shm_update.reporting.common.figures import BLUE, INK
from shm_update.reporting.common.plot_grid import PlotGrid
from shm_update.reporting.common.text import INTERVAL, printable
from shm_update.reporting.ranking.answer import labels
from shm_update.studies.ranking.probabilities import RankedModels

MOST_DRAWN = 25  # models, which fill a printed page


def model_names(ranking: RankedModels) -> list[str]:
    """Of the models that are drawn, best first."""
    label = labels(ranking)
    return [printable(label[model.run], 20) for model in ranking.models[:MOST_DRAWN]]


def label_models(ranking: RankedModels, title: str, axes: Axes) -> None:
    names = model_names(ranking)
    axes.set_yticks(range(len(names)), names)
    axes.set(ylim=(len(names) - 0.4, -0.6), title=title)
    axes.grid(axis="x")


def draw_probabilities(ranking: RankedModels, axes: Axes) -> None:
    label_models(ranking, "Probability, %", axes)
    for row, model in enumerate(ranking.models[:MOST_DRAWN]):
        axes.barh(row, 100 * model.probability, 0.6, color=BLUE, alpha=0.75)
        axes.hlines(row, *np.multiply(model.interval, 100), color=INK, linewidth=1.2)
    axes.set_xlim(0, 100)


def ranking_plots(ranking: RankedModels) -> PlotGrid:
    height = 1.0 + 0.3 * len(model_names(ranking))
    key = [("line", INK, INTERVAL)]
    return PlotGrid([partial(draw_probabilities, ranking)], key, row_height=height)
