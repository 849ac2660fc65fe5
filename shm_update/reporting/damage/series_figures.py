"""Stiffness ratios over a series of runs."""

from __future__ import annotations

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shm_update.reporting.common.figures import FAINT, RED, SERIES, new_axes
from shm_update.reporting.common.text import printable
from shm_update.studies.damage.assessment import DamageAssessment
from shm_update.studies.damage.comparison import Ratio
from shm_update.updating.results.statistics import Stats

_MOST_COLOURED = 5  # more lines cannot be told apart
_MOST_RUN_LABELS = 8  # that fit side by side


def series_colours(damage: DamageAssessment) -> dict[int, str]:
    """The factors that stand out in a series: all of a few, or else the lowest with a loss."""
    factors = range(len(damage.building.factor_names))
    course = [[each.factors[at] for each in damage.comparisons] for at in factors]
    chosen = list(factors)
    if len(chosen) > _MOST_COLOURED:
        chosen = [at for at in factors if any(_suspect(each.local) for each in course[at])]
        chosen.sort(key=lambda at: min(each.ratio.stats["mean"] for each in course[at]))
    palette = [colour for colour in SERIES if colour != SERIES[2]]
    return dict(zip(sorted(chosen[:_MOST_COLOURED]), palette, strict=False))


def _suspect(local: Ratio | None) -> bool:
    return local is not None and local.p_loss > 0.5


def series_figures(damage: DamageAssessment, labels: dict[str, str]) -> list[Figure]:
    ordered = [damage.comparisons[at] for at in damage.in_time]
    factors, colours = range(len(damage.building.factor_names)), series_colours(damage)
    panels = {"Later over baseline": [[c.factors[at].ratio for c in ordered] for at in factors]}
    local = [[ratio for c in ordered if (ratio := c.factors[at].local)] for at in factors]
    if len(local[0]) == len(ordered):
        panels["Local ratio: the common change divided out"] = local
    figures = []
    for title, courses in panels.items():
        figure, axes = new_axes(height=2.5, top=0.3, right=0.45, bottom=0.35)
        time = _time_axis(damage, axes, labels)
        for at, course in enumerate(courses):
            _course(axes, time, [ratio.stats for ratio in course], colours.get(at))
        if courses is not local and len(panels) > 1:
            common = [1, *(each.common.stats["mean"] for each in ordered if each.common)]
            axes.plot(time, common, color=SERIES[2], linewidth=1.6, linestyle="--", zorder=4)
        axes.axhline(1 - damage.threshold, color=RED, linewidth=0.8, linestyle="--", zorder=0)
        axes.set(title=title, ylabel="Stiffness ratio")
        figures.append(figure)
    return figures


def _time_axis(damage: DamageAssessment, axes: Axes, labels: dict[str, str]) -> np.ndarray:
    runs = [damage.runs[0], *(damage.runs[at + 1] for at in damage.in_time)]
    if runs[0].date:
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.AutoDateFormatter(locator))
        return np.asarray(dates.date2num([run.date for run in runs]))
    ticks = range(0, len(runs), -(-len(runs) // _MOST_RUN_LABELS))
    axes.set_xticks(ticks, [printable(labels[runs[at].name], 12) for at in ticks])
    return np.arange(len(runs), dtype=float)


def _course(axes: Axes, time: np.ndarray, ratios: list[Stats], colour: str | None) -> None:
    mean, low, high = ([1, *(each[key] for each in ratios)] for key in ("mean", "q05", "q95"))
    if colour is None:
        axes.plot(time, mean, color=FAINT, zorder=1)
        return
    axes.fill_between(time, low, high, color=colour, alpha=0.18, linewidth=0)
    axes.plot(time, mean, color=colour, marker="o", markersize=3, zorder=3)
