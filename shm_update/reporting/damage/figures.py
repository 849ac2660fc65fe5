"""The probability of damage and the stiffness ratios, by storey."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from shm_update.reporting.common import scales
from shm_update.reporting.common.figures import (
    BLUE,
    GREEN,
    GREY,
    HALF,
    INK,
    ORANGE,
    POINTS_IN_AN_INCH,
    RED,
    new_axes,
)
from shm_update.reporting.common.plot_grid import KeyEntry, Plot, PlotGrid
from shm_update.reporting.common.storey_roles import role_key, shade_roles
from shm_update.reporting.common.text import printable
from shm_update.reporting.damage.words import latest_comparison, share_text
from shm_update.studies.damage.assessment import DamageAssessment
from shm_update.studies.damage.comparison import Comparison, Ratio
from shm_update.updating.results.statistics import SURE

_VERDICT_MARKS = {
    "local_loss": (RED, "Loss"),
    "loss": (RED, "Loss"),
    "softer": (GREEN, "Softer, as all are"),
    "undecided": (ORANGE, "Undecided"),
    "no_loss": (BLUE, "No loss"),
    "not_identified": (GREY, "Not identified"),
    "fixed": (GREY, "Fixed"),
    "isolation": (INK, "Not judged"),
}
_MARKERS = {"lower": "<", "upper": ">", "both": "d", "": "o"}  # by `at_bound`
_DIRECTIONS = {"x": "along x", "y": "along y", "twist": "in twist"}
_MOST_LABELS = 30  # more would touch
_THICKEST_BAR = 4.0  # points; a bar is thinner where it would fill half of its row


def threshold_key(damage: DamageAssessment) -> KeyEntry:
    return "dash", RED, f"A loss of {share_text(damage.threshold)}"


def comparison_key(damage: DamageAssessment, comparison: Comparison) -> list[KeyEntry]:
    verdicts = {factor.verdict for factor in comparison.factors}
    marks = [mark for verdict, mark in _VERDICT_MARKS.items() if verdict in verdicts]
    key = [("dot", colour, label) for colour, label in dict.fromkeys(marks)]
    key += [threshold_key(damage), *role_key(damage.building)]
    if comparison.common:
        key.append(("line", GREEN, "Common change"))
    if comparison.basis == "error_shared":
        key.append(("line", GREY, "If the model's error were independent"))
    if comparison.basis == "error_independent":
        key.append(("line", GREY, "If the model's error were shared"))
    return key


def comparison_figures(damage: DamageAssessment, comparison: Comparison) -> list[Figure]:
    """Where the damage is likely, and then the ratios, all on one scale."""
    plots = _ratio_plots(damage, comparison)
    # From the change of modes, the first figure already shows the local changes.
    has_local_ratios = comparison.common and comparison.basis != "change_of_modes"
    if has_local_ratios and len(damage.building.directions) == 1:
        plots.append(partial(_draw_local_ratios, damage, comparison))
    figures = [_figure(damage, plot) for plot in plots]
    limits = np.array([figure.axes[0].get_xlim() for figure in figures])
    for figure in figures:
        figure.axes[0].set_xlim(limits.min(), limits.max())
    return [_figure(damage, partial(_draw_probabilities, damage, comparison)), *figures]


def damage_plots(damage: DamageAssessment) -> PlotGrid:
    """Of the latest survey: the ratios along x and y, and where the damage is likely."""
    comparison = latest_comparison(damage)
    plots = _ratio_plots(damage, comparison)[:2]
    plots.append(partial(_draw_probabilities, damage, comparison))
    key = comparison_key(damage, comparison)
    return PlotGrid(plots, key, columns=len(plots), row_height=_height(damage) + 1)


def _ratio_plots(damage: DamageAssessment, comparison: Comparison) -> list[Plot]:
    directions = range(len(damage.building.directions))
    return [partial(_draw_ratios, damage, comparison, direction) for direction in directions]


def _row_names(damage: DamageAssessment) -> tuple[list[str], str]:
    """The rows' labels, and the title of their axis."""
    building = damage.building
    if building.plans or building.floor_names:
        storeys = range(1, building.storey_count + 1)
        return [scales.storey_tick(storey, building.floor_names) for storey in storeys], "Storey"
    return [printable(label, 18) for label in building.row_labels], building.axis_title


def _height(damage: DamageAssessment) -> float:
    names, _ = _row_names(damage)
    return min(6.0, 1.1 + 0.2 * max(len(names), 4))


def _figure(damage: DamageAssessment, plot: Plot) -> Figure:
    names, title = _row_names(damage)
    left = 0.55 + scales.room_for_names(names) if title else 0.2 + 0.075 * max(map(len, names))
    figure, axes = new_axes(HALF, _height(damage), left=left, top=0.3)
    plot(axes)
    return figure


def _label_rows(damage: DamageAssessment, axes: Axes) -> None:
    names, title = _row_names(damage)
    axes.set(ylim=(0.4, len(names) + 0.6), ylabel=title)
    axes.grid(axis="y")
    shade_roles(axes, damage.building)
    ticks = range(1, len(names) + 1, math.ceil(len(names) / _MOST_LABELS))
    axes.set_yticks(ticks, [names[tick - 1] for tick in ticks])


def _draw_probabilities(damage: DamageAssessment, comparison: Comparison, axes: Axes) -> None:
    _label_rows(damage, axes)
    storeys = [place.storey for place in comparison.where]
    percents = [100 * place.probability for place in comparison.where]
    colours = [RED if percent >= 100 * SURE else ORANGE for percent in percents]
    axes.barh(storeys, percents, 0.6, color=colours)
    axes.set(xlim=(0, 100), xlabel="Probability, %", title="A local loss")


def _draw_ratios(
    damage: DamageAssessment, comparison: Comparison, direction: int, axes: Axes
) -> None:
    factors = comparison.factors
    if comparison.basis == "error_shared":
        alternatives = [factor.error_independent for factor in factors]
    else:
        alternatives = [factor.error_shared for factor in factors]
    ratios = [factor.ratio for factor in factors]
    _draw_intervals(damage, comparison, direction, ratios, alternatives, axes)
    directions = damage.building.directions
    along = f", {_DIRECTIONS[directions[direction]]}" if len(directions) > 1 else ""
    subject = "Ratio" if along and damage.building.floor_names else "Later over baseline"  # to fit
    axes.set_title(f"{subject}{along}")
    if comparison.common:
        axes.axvline(comparison.common.stats["mean"], color=GREEN, linewidth=1, zorder=1)


def _draw_local_ratios(damage: DamageAssessment, comparison: Comparison, axes: Axes) -> None:
    ratios = [factor.local for factor in comparison.factors]
    _draw_intervals(damage, comparison, 0, ratios, [None] * len(ratios), axes)
    axes.set_title("Local ratio")


def _draw_intervals(
    damage: DamageAssessment,
    comparison: Comparison,
    direction: int,
    ratios: Sequence[Ratio | None],
    alternatives: Sequence[Ratio | None],
    axes: Axes,
) -> None:
    """Both are by factor. An alternative is the ratio under the other view of the model's error."""
    building = damage.building
    factors = np.reshape(building.factor_of_storey, (len(building.directions), -1))[direction]
    _label_rows(damage, axes)
    row_height = POINTS_IN_AN_INCH * axes.bbox.height / axes.figure.dpi / len(factors)
    thickness = min(_THICKEST_BAR, 0.45 * row_height)
    for row, factor in enumerate(factors, 1):
        change = comparison.factors[factor]
        colour, _ = _VERDICT_MARKS[change.verdict]
        if alternative := alternatives[factor]:
            ends = alternative.stats["q05"], alternative.stats["q95"]
            axes.plot(ends, [row - 0.22] * 2, color=GREY, linewidth=0.9, marker="|", markersize=4)
        if ratio := ratios[factor]:
            ends = ratio.stats["q05"], ratio.stats["q95"]
            axes.hlines(row, *ends, color=colour, linewidth=thickness, alpha=0.45)
            size = thickness + (3.5 if change.at_bound else 0.5)
            marker = _MARKERS[change.at_bound]
            axes.plot(ratio.stats["mean"], row, marker, color=colour, markersize=size)
    axes.axvline(1, color=GREY, linewidth=0.6, zorder=0)
    axes.axvline(1 - damage.threshold, color=RED, linewidth=0.8, linestyle="--", zorder=0)
    axes.set_xlabel("Stiffness ratio")
    axes.margins(x=0.08)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
