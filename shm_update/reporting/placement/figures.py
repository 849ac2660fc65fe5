"""The figures of a placement."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from shm_update.models import Location
from shm_update.reporting.common.figures import (
    BLUE,
    FAINT,
    FULL,
    GREY,
    HALF,
    INK,
    ORANGE,
    RED,
    SERIES,
    inline,
    new_axes,
)
from shm_update.reporting.common.planning import (
    duration_axis,
    floors_text,
    log_sd_axis,
    plot_by_storey,
    storey_axes,
    storeys_height,
)
from shm_update.reporting.common.text import capitalised, decimal
from shm_update.studies.placement.layout_scores import Scored
from shm_update.studies.placement.result import Confirmation, RankedLayouts

MATTERS = "#cfe2f3"
_SD = "Expected sd of the factor"


def on_the_building(placement: RankedLayouts, layouts: Sequence[Scored]) -> Markup:
    floors = len(placement.outline.floors)
    figure, axes = new_axes(FULL, float(np.clip(1.2 + 0.17 * floors, 2, 5)), left=0.5, bottom=0.5)
    size = float(np.clip(220 / floors, 2.5, 7.5))
    for at, (layout, colour) in enumerate(zip(layouts, SERIES, strict=False)):
        left, right = at - 0.27, at + 0.27
        for storey in shaded_storeys(placement):
            axes.fill_between([left, right], storey - 1, storey, color=MATTERS, linewidth=0)
        axes.vlines([left, right], 0, floors, color=GREY, linewidth=0.8)
        axes.hlines(range(1, floors + 1), left, right, color=GREY, linewidth=0.8)
        axes.hlines(placement.forbidden, left, right, color=RED, linewidth=1.6)
        axes.hlines(0, left - 0.1, right + 0.1, color=INK, linewidth=2)
        own = placement.sites.at(layout.sites)
        places = [at + _across(placement, each) for each in own], [each.floor or 0 for each in own]
        axes.plot(*places, "o", color=colour, markersize=size, markeredgecolor="white", mew=0.6)
        for floor in layout.floors if floors <= 50 else ():
            axes.text(right + 0.04, floor, str(floor), color=colour, va="center", size=7)
        for place in () if placement.sites.are_floors else placement.sites.by_floor[-1]:
            name, x = place.as_keys()["direction"], at + _across(placement, place)
            axes.annotate(
                name,
                (x, floors),
                (0, size / 2 + 3),
                textcoords="offset points",
                color=GREY,
                ha="center",
                size=7,
            )
    labels = [f"{label(placement, each)}\nScore {decimal(each.score, 2)}" for each in layouts]
    axes.set_xticks(range(len(layouts)), labels)
    spare = max(0, 5 - len(layouts)) / 2
    axes.set(xlim=(-0.5 - spare, len(layouts) - 0.5 + spare), ylabel="Floor")
    axes.set_ylim(-0.06 * floors, 1.1 * floors)
    axes.set_yticks(range(0, floors + 1, 1 if floors <= 16 else 5 if floors <= 60 else 20))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    return inline(figure, "The leading layouts, as sensors on the building's floors")


def _across(placement: RankedLayouts, place: Location) -> float:
    """Where a floor's site is drawn, from the middle of the building."""
    sites = placement.sites.by_floor[(place.floor or 1) - 1]
    return 0.12 * (sites.index(place) - (len(sites) - 1) / 2) if place in sites else 0.0


def shaded_storeys(placement: RankedLayouts) -> list[int]:
    """Those that the score is about, unless that is all of them."""
    storeys = placement.outline.storeys(placement.focus)
    return storeys if len(storeys) < len(placement.outline.factor_of_storey) else []


def label(placement: RankedLayouts, layout: Scored) -> str:
    rank = placement.rank(layout.sites)
    if any(layout.sites == each.sites for each in placement.named):
        return f"Yours (no. {rank})" if rank else "Yours"
    return f"No. {rank}"


def sd_by_storey(placement: RankedLayouts, layouts: Sequence[Scored]) -> Markup:
    figure, axes = storey_axes(placement.outline)
    for layout, colour in reversed(list(zip(layouts, SERIES, strict=False))):
        width = 2 if layout is placement.recommended else 0.9
        plot_by_storey(
            axes, placement.outline, placement.by_storey(layout.sd), color=colour, linewidth=width
        )
    log_sd_axis(axes, "x", np.concatenate([layout.sd for layout in layouts]), _SD)
    return inline(figure, "The expected sd of each stiffness factor, for the leading layouts")


def scores(placement: RankedLayouts, layouts: Sequence[Scored]) -> Markup:
    height = storeys_height(len(placement.outline.factor_of_storey))
    figure, axes = new_axes(HALF, height)
    every = [each.score for each in placement.layouts]
    axes.plot(range(1, len(every) + 1), every, color=GREY, marker="." * (len(every) <= 40))
    for layout, colour in reversed(list(zip(layouts, SERIES, strict=False))):
        if rank := placement.rank(layout.sites):
            axes.plot(rank, layout.score, "o", color=colour, markersize=5)
    axes.set(xlabel="Rank", ylabel="Score")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.grid(axis="y")
    return inline(figure, "The score of each layout, best first")


def gain_from_sensors(placement: RankedLayouts) -> Markup:
    figure, axes = new_axes(HALF, left=0.85)
    counts = [len(each.sites) for each in placement.by_sensors]
    _mean_and_worst(axes, placement, counts, placement.by_sensors, placement.choice.sensors)
    axes.set(xlabel="Sensors", xlim=(counts[0] - 0.5, counts[-1] + 0.5))
    axes.xaxis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))
    return inline(figure, "The expected sd against the number of sensors")


def gain_from_duration(placement: RankedLayouts) -> Markup:
    assert placement.job.simulation
    figure, axes = new_axes(HALF, left=0.85, right=0.2)
    seconds, layouts = zip(*placement.by_duration.items(), strict=True)
    _mean_and_worst(axes, placement, seconds, layouts, placement.job.simulation.duration)
    duration_axis(axes, seconds)
    return inline(figure, "The expected sd against the length of the record")


def _mean_and_worst(
    axes: Axes,
    placement: RankedLayouts,
    x: Sequence[float],
    layouts: Sequence[Scored],
    planned: float,
) -> None:
    mean = [placement.mean_sd(each.sd) for each in layouts]
    worst = [placement.worst_sd(each.sd) for each in layouts]
    axes.axvline(planned, color=FAINT, linewidth=7, zorder=0)
    axes.plot(x, worst, "o-", color=ORANGE, markersize=3)
    axes.plot(x, mean, "o-", color=BLUE, markersize=3)
    log_sd_axis(axes, "y", mean + worst, _SD)


def against_the_run(placement: RankedLayouts, confirmation: Confirmation) -> Markup:
    assert confirmation.run
    name = floors_text(confirmation.floors)
    figure, axes = storey_axes(placement.outline, capitalised(name))
    predicted = placement.by_storey(confirmation.predicted_sd)
    found = [row["sd"] for row in confirmation.run["stiffness"]]
    plot_by_storey(axes, placement.outline, predicted, color=GREY, linestyle="--")
    plot_by_storey(axes, placement.outline, found, color=BLUE)
    # One scale for all the panels, which are read against each other.
    runs = [each for each in placement.confirmations if each.run]
    every = [sd for c in runs for sd in (*c.predicted_sd, *placement.run_sd(c.run or {}))]
    log_sd_axis(axes, "x", every, "Sd of the factor")
    return inline(figure, f"The predicted sds and the full run's, for {name}")


def solutions(placement: RankedLayouts, confirmation: Confirmation) -> Markup:
    assert confirmation.run
    name = floors_text(confirmation.floors)
    figure, axes = storey_axes(placement.outline, capitalised(name))
    for index, solution in reversed(list(enumerate(confirmation.run["solutions"]))):
        plot_by_storey(
            axes, placement.outline, solution["stiffness"], color=ORANGE if index else BLUE
        )
    truth = [row["true"] for row in confirmation.run["stiffness"]]
    plot_by_storey(axes, placement.outline, truth, color=INK, linestyle="--", marker="")
    axes.set_xlabel("Stiffness factor")
    axes.grid(axis="x")
    return inline(figure, f"The sets of stiffness that fit the record of {name}")
