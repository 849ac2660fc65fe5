"""The figures of a placement."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from shm_update.models import Location
from shm_update.reporting.common import scales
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
from shm_update.reporting.common.plot_grid import KeyEntry, PlotGrid
from shm_update.reporting.common.storey_roles import role_bands, role_key
from shm_update.reporting.common.text import capitalised, decimal
from shm_update.reporting.placement.answer import layout_name, leading_layouts, rank_label
from shm_update.studies.placement.result import Confirmation, RankedLayouts
from shm_update.updating.data.scorer import Scored

_SCORED_STOREY = "#cfe2f3"
_SD_LABEL = "Expected sd of the factor"
_SIDE_BY_SIDE = 5  # buildings that fit across the page
_FEWEST_RANKED = 3  # that are drawn, however many layouts the user names
_HALF_WIDTH = 0.27  # of a building, in the distance between two, which leaves room for labels
_SITE_SPACING = 0.12  # in the same unit, so that four sites fit on a floor
_MOST_NUMBERED = 50  # floors; in a taller building their numbers would touch
_MOST_DOTS = 40  # on a line; more would run together


def drawn_layouts(placement: RankedLayouts) -> list[Scored]:
    """At most one for each colour."""
    ranked = max(_FEWEST_RANKED, _SIDE_BY_SIDE - len(placement.named))
    return leading_layouts(placement, ranked)[: len(SERIES)]


def layouts_key(placement: RankedLayouts, layouts: Sequence[Scored]) -> list[KeyEntry]:
    return [
        ("line", colour, layout_name(placement, layout)) for layout, colour in _coloured(layouts)
    ]


def _coloured(layouts: Sequence[Scored]) -> list[tuple[Scored, str]]:
    return list(zip(layouts, SERIES, strict=False))


def building_key(placement: RankedLayouts) -> list[KeyEntry]:
    key: list[KeyEntry] = [*role_key(placement.outline)]
    if placement.forbidden:
        key.append(("line", RED, "Forbidden floor"))
    if _shaded_storeys(placement):
        key.append(("area", _SCORED_STOREY, "Scored storey"))
    return key


def placement_plots(placement: RankedLayouts) -> PlotGrid:
    plot = partial(_draw_buildings, placement, drawn_layouts(placement))
    return PlotGrid([plot], building_key(placement), row_height=_building_height(placement) + 1)


def on_the_building(placement: RankedLayouts, layouts: Sequence[Scored]) -> Markup:
    left = 0.5 + scales.room_for_names(_floor_ticks(placement).values())
    figure, axes = new_axes(FULL, _building_height(placement), left=left, bottom=0.5)
    _draw_buildings(placement, layouts, axes)
    return inline(figure, "The leading layouts, as sensors on the building's floors")


def _building_height(placement: RankedLayouts) -> float:
    return float(np.clip(1.2 + 0.17 * len(placement.outline.floors), 2, 5))


def _draw_buildings(placement: RankedLayouts, layouts: Sequence[Scored], axes: Axes) -> None:
    floors = len(placement.outline.floors)
    labels = []
    for middle, (layout, colour) in enumerate(_coloured(layouts)):
        _draw_frame(placement, middle, axes)
        _draw_sensors(placement, layout, middle, colour, axes)
        labels.append(f"{rank_label(placement, layout)}\nScore {decimal(layout.score, 2)}")
    axes.set_xticks(range(len(layouts)), labels)
    spare = max(0, _SIDE_BY_SIDE - len(layouts)) / 2
    axes.set(xlim=(-0.5 - spare, len(layouts) - 0.5 + spare), ylabel="Floor")
    axes.set_ylim(-0.06 * floors, 1.1 * floors)
    ticks = _floor_ticks(placement)
    axes.set_yticks(list(ticks), list(ticks.values()))
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def _floor_ticks(placement: RankedLayouts) -> dict[int, str]:
    floors = len(placement.outline.floors)
    ticked = range(0, floors + 1, 1 if floors <= 16 else 5 if floors <= 60 else 20)
    return {floor: _floor_label(placement, floor) for floor in ticked}


def _floor_label(placement: RankedLayouts, floor: int) -> str:
    return scales.floor_tick(placement.outline.floor_label(floor))


def _draw_frame(placement: RankedLayouts, middle: int, axes: Axes) -> None:
    floors = len(placement.outline.floors)
    left, right = middle - _HALF_WIDTH, middle + _HALF_WIDTH
    for (bottom, top), colour in role_bands(placement.outline):
        axes.fill_between([left, right], bottom - 0.5, top - 0.5, color=colour, linewidth=0)
    for storey in _shaded_storeys(placement):
        axes.fill_between([left, right], storey - 1, storey, color=_SCORED_STOREY, linewidth=0)
    axes.vlines([left, right], 0, floors, color=GREY, linewidth=0.8)
    axes.hlines(range(1, floors + 1), left, right, color=GREY, linewidth=0.8)
    axes.hlines(placement.forbidden, left, right, color=RED, linewidth=1.6)
    axes.hlines(0, left - 0.1, right + 0.1, color=INK, linewidth=2)


def _draw_sensors(
    placement: RankedLayouts, layout: Scored, middle: int, colour: str, axes: Axes
) -> None:
    floors = len(placement.outline.floors)
    size = float(np.clip(220 / floors, 2.5, 7.5))
    places = placement.sites.at(layout.sites)
    x = [middle + _across(placement, place) for place in places]
    y = [place.floor or 0 for place in places]
    axes.plot(x, y, "o", color=colour, markersize=size, markeredgecolor="white", mew=0.6)
    are_named_on_the_axis = placement.outline.floor_names and len(_floor_ticks(placement)) > floors
    if floors <= _MOST_NUMBERED and not are_named_on_the_axis:
        beside = middle + _HALF_WIDTH + 0.04
        for floor in layout.floors:
            axes.text(
                beside, floor, _floor_label(placement, floor), color=colour, va="center", size=7
            )
    if not placement.sites.are_floors:
        for place in placement.sites.by_floor[-1]:
            axes.annotate(
                place.as_keys()["direction"],
                (middle + _across(placement, place), floors),
                (0, size / 2 + 3),
                textcoords="offset points",
                color=GREY,
                ha="center",
                size=7,
            )


def _across(placement: RankedLayouts, place: Location) -> float:
    """Where a floor's site is drawn, from the middle of the building."""
    sites = placement.sites.at(placement.sites.on([place.floor or 0]))
    return _SITE_SPACING * (sites.index(place) - (len(sites) - 1) / 2)


def _shaded_storeys(placement: RankedLayouts) -> list[int]:
    """Those that the score is about, unless that is all of them."""
    storeys = placement.outline.storeys(placement.focus)
    return storeys if len(storeys) < len(placement.outline.factor_of_storey) else []


def sd_by_storey(placement: RankedLayouts, layouts: Sequence[Scored]) -> Markup:
    figure, axes = storey_axes(placement.outline)
    for layout, colour in reversed(_coloured(layouts)):
        width = 2 if layout is placement.recommended else 0.9
        sds = placement.by_storey(layout.sd)
        plot_by_storey(axes, placement.outline, sds, color=colour, linewidth=width)
    log_sd_axis(axes, "x", np.concatenate([layout.sd for layout in layouts]), _SD_LABEL)
    return inline(figure, "The expected sd of each stiffness factor, for the leading layouts")


def scores(placement: RankedLayouts, layouts: Sequence[Scored]) -> Markup:
    figure, axes = new_axes(HALF, storeys_height(len(placement.outline.factor_of_storey)))
    all_scores = [layout.score for layout in placement.layouts]
    marker = "." if len(all_scores) <= _MOST_DOTS else ""
    axes.plot(range(1, len(all_scores) + 1), all_scores, color=GREY, marker=marker)
    for layout, colour in reversed(_coloured(layouts)):
        if rank := placement.rank(layout.sites):
            axes.plot(rank, layout.score, "o", color=colour, markersize=5)
    axes.set(xlabel="Rank", ylabel="Score")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.grid(axis="y")
    return inline(figure, "The score of each layout, best first")


def gain_from_sensors(placement: RankedLayouts) -> Markup:
    figure, axes = new_axes(HALF, left=0.85)
    counts = [len(layout.sites) for layout in placement.by_sensors]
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
    mean = [placement.mean_sd(layout.sd) for layout in layouts]
    worst = [placement.worst_sd(layout.sd) for layout in layouts]
    axes.axvline(planned, color=FAINT, linewidth=7, zorder=0)
    axes.plot(x, worst, "o-", color=ORANGE, markersize=3)
    axes.plot(x, mean, "o-", color=BLUE, markersize=3)
    log_sd_axis(axes, "y", mean + worst, _SD_LABEL)


def against_the_run(placement: RankedLayouts, confirmation: Confirmation) -> Markup:
    assert confirmation.run
    name = floors_text(confirmation.floors, placement.outline)
    figure, axes = storey_axes(placement.outline, capitalised(name))
    predicted = placement.by_storey(confirmation.predicted_sd)
    actual = [row["sd"] for row in confirmation.run["stiffness"]]
    plot_by_storey(axes, placement.outline, predicted, color=GREY, linestyle="--")
    plot_by_storey(axes, placement.outline, actual, color=BLUE)
    # One scale for all the panels, which are read against each other.
    all_sds: list[float] = []
    for check in placement.confirmations:
        if check.run:
            all_sds += [*check.predicted_sd, *placement.run_sd(check.run)]
    log_sd_axis(axes, "x", all_sds, "Sd of the factor")
    return inline(figure, f"The predicted sds and the full run's, for {name}")


def solutions(placement: RankedLayouts, confirmation: Confirmation) -> Markup:
    assert confirmation.run
    name = floors_text(confirmation.floors, placement.outline)
    figure, axes = storey_axes(placement.outline, capitalised(name))
    likeliest, *rivals = confirmation.run["solutions"]
    for rival in reversed(rivals):
        plot_by_storey(axes, placement.outline, rival["stiffness"], color=ORANGE)
    plot_by_storey(axes, placement.outline, likeliest["stiffness"], color=BLUE)
    truth = [row["true"] for row in confirmation.run["stiffness"]]
    plot_by_storey(axes, placement.outline, truth, color=INK, linestyle="--", marker="")
    axes.set_xlabel("Stiffness factor")
    axes.grid(axis="x")
    return inline(figure, f"The sets of stiffness that fit the record of {name}")
