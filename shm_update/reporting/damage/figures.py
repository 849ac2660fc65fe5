"""The probability of damage and the stiffness ratios, by storey."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from shm_update.reporting.common.figures import BLUE, GREEN, GREY, HALF, ORANGE, RED, new_axes
from shm_update.reporting.common.text import printable
from shm_update.studies.damage.assessment import DamageAssessment
from shm_update.studies.damage.comparison import Comparison, Ratio
from shm_update.updating.results.statistics import SURE

COLOURS = {
    "local_loss": RED,
    "loss": RED,
    "softer": GREEN,
    "undecided": ORANGE,
    "no_loss": BLUE,
    "not_identified": GREY,
    "fixed": GREY,
}
_MARKERS = {"lower": "<", "upper": ">", "both": "d", "": "o"}  # by `at_bound`
_MOST_LABELS = 30  # more would touch
_DIRECTIONS = {"x": "along x", "y": "along y", "twist": "in twist"}


def comparison_figures(damage: DamageAssessment, comparison: Comparison) -> list[Figure]:
    """Where the damage is likely; the ratios in each direction; and the local ratios, where they
    are not those of the first figure's hypotheses."""
    factors, directions = comparison.factors, damage.building.directions
    others = [
        each.error_independent if comparison.basis == "error_shared" else each.error_shared
        for each in factors
    ]
    panels = []
    for at, direction in enumerate(directions):
        figure, axes = _ratios(damage, comparison, at, [each.ratio for each in factors], others)
        axes.set_title(
            f"Later over baseline, {_DIRECTIONS[direction]}"
            if directions[1:]
            else "Later over baseline"
        )
        if comparison.common:
            axes.axvline(comparison.common.stats["mean"], color=GREEN, linewidth=1, zorder=1)
        panels.append((figure, axes))
    if comparison.common and comparison.basis != "change_of_modes" and len(directions) == 1:
        panels.append(_ratios(damage, comparison, 0, [each.local for each in factors], []))
        panels[-1][1].set_title("Local ratio")
    limits = np.array([axes.get_xlim() for _, axes in panels])
    for _, axes in panels:
        axes.set_xlim(limits.min(), limits.max())
    return [_where(damage, comparison), *(figure for figure, _ in panels)]


def _where(damage: DamageAssessment, comparison: Comparison) -> Figure:
    figure, axes = _storey_axes(damage)
    storeys, shares = np.array([(p.storey, 100 * p.probability) for p in comparison.where]).T
    axes.barh(
        storeys, shares, 0.6, color=[RED if each >= 100 * SURE else ORANGE for each in shares]
    )
    axes.set(xlim=(0, 100), xlabel="Probability, %", title="A local loss")
    return figure


def _storey_axes(damage: DamageAssessment) -> tuple[Figure, Axes]:
    building = damage.building
    rows, is_spatial = len(building.factor_of_storey) // len(building.directions), building.plans
    labels = map(str, range(1, rows + 1)) if is_spatial else building.row_labels
    names = [printable(name, 18) for name in labels]
    title = "Storey" if is_spatial else building.axis_title
    left = 0.55 if title else 0.2 + 0.075 * max(map(len, names))
    figure, axes = new_axes(HALF, min(6.0, 1.1 + 0.2 * max(rows, 4)), left=left, top=0.3)
    axes.set(ylim=(0.4, rows + 0.6), ylabel=title)
    axes.grid(axis="y")
    ticks = range(1, rows + 1, -(-rows // _MOST_LABELS))
    axes.set_yticks(ticks, [names[tick - 1] for tick in ticks])
    return figure, axes


def _ratios(
    damage: DamageAssessment,
    comparison: Comparison,
    direction: int,
    ratios: Sequence[Ratio | None],
    other_widths: Sequence[Ratio | None],
) -> tuple[Figure, Axes]:
    building = damage.building
    factors = np.reshape(building.factor_of_storey, (len(building.directions), -1))[direction]
    figure, axes = _storey_axes(damage)
    thickness = min(4.0, 0.45 * 72 * (figure.get_figheight() - 0.75) / len(factors))
    for row, factor in enumerate(factors, 1):
        colour, ratio = COLOURS[comparison.factors[factor].verdict], ratios[factor]
        if other_widths and (other := other_widths[factor]):
            ends = other.stats["q05"], other.stats["q95"]
            axes.plot(ends, [row - 0.22] * 2, color=GREY, linewidth=0.9, marker="|", markersize=4)
        if ratio:
            ends = ratio.stats["q05"], ratio.stats["q95"]
            axes.hlines(row, *ends, color=colour, linewidth=thickness, alpha=0.45)
            side = comparison.factors[factor].at_bound
            size = thickness + (3.5 if side else 0.5)
            axes.plot(ratio.stats["mean"], row, _MARKERS[side], color=colour, markersize=size)
    axes.axvline(1, color=GREY, linewidth=0.6, zorder=0)
    axes.axvline(1 - damage.threshold, color=RED, linewidth=0.8, linestyle="--", zorder=0)
    axes.set_xlabel("Stiffness ratio")
    axes.margins(x=0.08)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    return figure, axes
