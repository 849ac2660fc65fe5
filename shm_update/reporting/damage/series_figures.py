"""Stiffness ratios over a series of runs."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shm_update.reporting.common.figures import FAINT, GREEN, RED, SERIES, new_axes
from shm_update.reporting.common.text import printable
from shm_update.reporting.damage.words import comparisons_in_time
from shm_update.studies.damage.assessment import DamageAssessment
from shm_update.studies.damage.comparison import FactorChange, Ratio

_MOST_COLOURED = 5  # more lines cannot be told apart
_MOST_RUN_LABELS = 8  # that fit side by side


def series_colours(damage: DamageAssessment) -> dict[int, str]:
    """The factors that stand out in a series: all of a few, or else the lowest with a loss."""
    courses = _courses(damage)
    chosen = list(range(len(courses)))
    if len(chosen) > _MOST_COLOURED:
        chosen = [factor for factor in chosen if any(map(_is_suspect, courses[factor]))]
        chosen.sort(key=lambda factor: _lowest_ratio(courses[factor]))
    palette = [colour for colour in SERIES if colour != GREEN]  # which is the common change's
    return dict(zip(sorted(chosen[:_MOST_COLOURED]), palette, strict=False))


def _courses(damage: DamageAssessment) -> list[tuple[FactorChange, ...]]:
    """Each factor's changes, earliest first."""
    by_run = [comparison.factors for comparison in comparisons_in_time(damage)]
    return list(zip(*by_run, strict=True))


def _is_suspect(change: FactorChange) -> bool:
    return change.local is not None and change.local.p_loss > 0.5


def _lowest_ratio(course: Sequence[FactorChange]) -> float:
    return min(change.ratio.stats["mean"] for change in course)


def series_figures(damage: DamageAssessment, labels: dict[str, str]) -> list[Figure]:
    """The ratios; and the local ratios, if every run has them."""
    courses = _courses(damage)
    ratios = [[change.ratio for change in course] for course in courses]
    title = "Later over baseline"
    if not all(change.local for change in courses[0]):
        return [_figure(damage, labels, title, ratios)]
    local = [[change.local for change in course if change.local] for course in courses]
    common = [run.common.stats["mean"] for run in comparisons_in_time(damage) if run.common]
    return [
        _figure(damage, labels, title, ratios, common),
        _figure(damage, labels, "Local ratio: the common change divided out", local),
    ]


def _figure(
    damage: DamageAssessment,
    labels: dict[str, str],
    title: str,
    courses: Sequence[Sequence[Ratio]],
    common: Sequence[float] = (),
) -> Figure:
    figure, axes = new_axes(height=2.5, top=0.3, right=0.45, bottom=0.35)
    time = _time_axis(damage, axes, labels)
    colours = series_colours(damage)
    for factor, course in enumerate(courses):
        _draw_course(axes, time, course, colours.get(factor))
    if common:
        axes.plot(time, [1, *common], color=GREEN, linewidth=1.6, linestyle="--", zorder=4)
    axes.axhline(1 - damage.threshold, color=RED, linewidth=0.8, linestyle="--", zorder=0)
    axes.set(title=title, ylabel="Stiffness ratio")
    return figure


def _time_axis(damage: DamageAssessment, axes: Axes, labels: dict[str, str]) -> np.ndarray:
    runs = [damage.runs[0], *(damage.runs[at + 1] for at in damage.in_time)]
    if runs[0].date:
        locator = dates.AutoDateLocator(minticks=3, maxticks=7)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.AutoDateFormatter(locator))
        return np.asarray(dates.date2num([run.date for run in runs]))
    ticks = range(0, len(runs), math.ceil(len(runs) / _MOST_RUN_LABELS))
    axes.set_xticks(ticks, [printable(labels[runs[at].name], 12) for at in ticks])
    return np.arange(len(runs), dtype=float)


def _draw_course(axes: Axes, time: np.ndarray, ratios: Sequence[Ratio], colour: str | None) -> None:
    """It starts from 1, at the baseline."""

    def values(statistic: str) -> list[float]:
        return [1, *(ratio.stats[statistic] for ratio in ratios)]

    if colour is None:
        axes.plot(time, values("mean"), color=FAINT, zorder=1)
        return
    axes.fill_between(time, values("q05"), values("q95"), color=colour, alpha=0.18, linewidth=0)
    axes.plot(time, values("mean"), color=colour, marker="o", markersize=3, zorder=3)
