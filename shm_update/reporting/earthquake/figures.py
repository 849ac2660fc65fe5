"""The figures of an earthquake's report."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shm_update.reporting.common import scales
from shm_update.reporting.common.figures import BLUE, FULL, GREY, HALF, INK, ORANGE, RED, new_axes
from shm_update.reporting.common.histories import draw_history
from shm_update.reporting.common.plot_grid import KeyEntry, PlotGrid
from shm_update.reporting.common.storey_roles import role_key, shade_roles
from shm_update.reporting.common.text import INTERVAL, number, printable
from shm_update.studies.earthquake.drift_limits import DriftLimit
from shm_update.studies.earthquake.left_out import LeftOut
from shm_update.studies.earthquake.result import QuakeAssessment

DIRECTION_COLOURS = {"x": BLUE, "y": ORANGE}
_DRIFT_KEY = (
    ("box", f"{ORANGE}8c", "Inspect first"),
    ("box", f"{BLUE}8c", "Other storeys"),
    ("line", INK, INTERVAL),
)
_LABEL_WIDTH = 0.055  # of the axis: what a limit's upright name takes
_NEAR_ENOUGH = 2.0  # a limit is drawn if it is within this many times the largest drift
_HEADROOM = 1.08  # the axis over its largest value, so that nothing touches its end
_PERIODS_SHOWN = 1.6  # around a peak, of the longest motion that the high-pass filter keeps


def drift_key(quake: QuakeAssessment) -> list[KeyEntry]:
    return [*_DRIFT_KEY, *role_key(quake.outline)]


def drift_profile(quake: QuakeAssessment, axis: int) -> Figure:
    figure, axes = _profile_axes(quake, "Storey")
    _draw_drift(quake, axis, axes)
    return figure


def drift_plots(quake: QuakeAssessment) -> PlotGrid:
    plots = [partial(_draw_drift, quake, axis) for axis in range(len(quake.directions))]
    key = [*drift_key(quake), ("pointer", INK, "Measured floor")]
    return PlotGrid(plots, key, columns=len(plots), row_height=_profile_height(quake) + 1)


def _draw_drift(quake: QuakeAssessment, axis: int, axes: Axes) -> None:
    storeys = np.array(quake.drifting)
    drifts = quake.peaks.drift[..., storeys - 1]
    low, median, high = 100 * np.quantile(drifts, [0.05, 0.5, 0.95], axis=0)
    _label_profile(quake, axis, "Peak drift, %", "Storey", axes)
    is_worst_direction = median[axis] == median.max(axis=0)
    comes_first = np.isin(storeys, quake.inspect_first) & is_worst_direction
    axes.barh(storeys, median[axis], 0.7, color=np.where(comes_first, ORANGE, BLUE), alpha=0.55)
    axes.hlines(storeys, low[axis], high[axis], INK, linewidth=1.2)

    at_the_right = axes.get_yaxis_transform()
    if quake.peaks.travel is not None and quake.outline.isolation:
        travel = f"Travel: {number(1e3 * np.median(quake.peaks.travel[:, axis]))} mm"
        axes.text(
            0.03, quake.outline.isolation, travel, va="center", size=7.5, transform=at_the_right
        )
    for floor in np.flatnonzero(_measured_floors(quake, axis)):
        axes.plot(1, floor + 0.5, "<", color=INK, ms=4, transform=at_the_right, clip_on=False)

    limits = [limit for limit in quake.limits if 100 * limit.drift < _NEAR_ENOUGH * high.max()]
    largest = max([high.max(), *(100 * limit.drift for limit in limits)])
    axes.set_xlim(0, _HEADROOM * largest)
    _draw_limits(axes, limits)


def _measured_floors(quake: QuakeAssessment, axis: int) -> np.ndarray:
    """By floor from the base, which always is."""
    return np.append(True, quake.measured[axis])


def _draw_limits(axes: Axes, limits: Sequence[DriftLimit]) -> None:
    """Each is named on its left, where there is room."""
    room = _LABEL_WIDTH * axes.get_xlim()[1]
    place = {"ha": "right", "va": "top", "transform": axes.get_xaxis_transform()}
    previous = 0.0
    for limit in limits:
        drift = 100 * limit.drift
        axes.axvline(drift, color=RED, linestyle="--", linewidth=0.9)
        if drift - previous > room:
            name = printable(limit.name, 20)
            axes.text(drift - room / 8, 0.99, name, None, color=RED, rotation=90, **place)
        previous = drift


def floor_profile(
    quake: QuakeAssessment, axis: int, draws: np.ndarray, label: str, base: float
) -> Figure:
    """`draws` are of a peak, by direction and floor, and `base` is its value at floor 0."""
    levels = np.quantile(draws, [0.05, 0.5, 0.95], axis=0)
    low, median, high = np.insert(levels[:, axis], 0, base, axis=1)
    floors = np.arange(len(quake.heights) + 1)
    measured = _measured_floors(quake, axis)

    figure, axes = _profile_axes(quake, "Floor")
    _label_profile(quake, axis, label, "Floor", axes)
    axes.fill_betweenx(floors, low, high, color=BLUE, alpha=0.25, linewidth=0)
    axes.plot(median, floors, color=BLUE)
    axes.plot(median[measured], floors[measured], "o", color=INK, ms=4, clip_on=False)
    axes.set(xlim=(0, _HEADROOM * max(levels.max(), base)), ylim=(0, floors[-1] + 0.3))
    return figure


def _profile_height(quake: QuakeAssessment) -> float:
    return min(4.6, 1.7 + 0.1 * len(quake.heights))


def _profile_axes(quake: QuakeAssessment, rows: str) -> tuple[Figure, Axes]:
    left = 0.5 + scales.room_for_names(_profile_scale(quake, rows).ticks.values())
    return new_axes(HALF, _profile_height(quake), left=left, top=0.28)


def _profile_scale(quake: QuakeAssessment, rows: str) -> scales.Scale:
    names = quake.outline.floor_names
    if rows == "Floor":
        return scales.floors(len(quake.heights), dict(enumerate(names)), 8 if names else 16)
    return scales.storeys(len(quake.heights), names, 16)


def _label_profile(quake: QuakeAssessment, axis: int, label: str, rows: str, axes: Axes) -> None:
    scale = _profile_scale(quake, rows)
    shade_roles(axes, quake.outline, -0.5 if rows == "Floor" else 0.0)
    axes.set_yticks(list(scale.ticks), list(scale.ticks.values()))
    axes.set(xlabel=label, ylabel=rows, ylim=(scale.low, scale.high))
    axes.set_title(f"Along {quake.directions[axis]}")
    axes.locator_params(axis="x", nbins=5)
    axes.grid(axis="x")


def ground_history(quake: QuakeAssessment) -> Figure:
    figure, axes = _history_axes(quake, "Base, m/s²")
    for direction, ground in zip(quake.directions, quake.shaking.ground, strict=True):
        draw_history(axes, quake.shaking.time, ground, DIRECTION_COLOURS[direction])
    return figure


def drift_history(quake: QuakeAssessment) -> Figure:
    storey = quake.inspect_first[0]
    figure, axes = _history_axes(quake, f"Storey {storey}'s drift, %")
    sways = quake.motion.sway[:, storey - 1]
    drifts = sways / quake.heights[storey - 1]
    for direction, drift in zip(quake.directions, drifts, strict=True):
        draw_history(axes, quake.shaking.time, 100 * drift, DIRECTION_COLOURS[direction])
    return figure


def travel_history(quake: QuakeAssessment) -> Figure:
    assert quake.outline.isolation
    figure, axes = _history_axes(quake, "Isolators' travel, mm")
    travels = quake.motion.sway[:, quake.outline.isolation - 1]
    for direction, travel in zip(quake.directions, travels, strict=True):
        draw_history(axes, quake.shaking.time, 1e3 * travel, DIRECTION_COLOURS[direction])
    return figure


def frequency_history(quake: QuakeAssessment) -> Figure:
    figure, axes = _history_axes(quake, "First frequency, Hz")
    for track in quake.tracks:
        colour = DIRECTION_COLOURS[track.direction]
        axes.plot(track.time, track.frequency, "o-", color=colour, ms=2.5, linewidth=0.8)
    # A scale of a fraction of a per cent would make a steady frequency look unsteady.
    low, high = axes.get_ylim()
    axes.set_ylim(0.95 * low, 1.05 * high)
    axes.grid(axis="y")
    return figure


def prediction(quake: QuakeAssessment, left_out: LeftOut) -> Figure:
    """The part of the record around the measured peak."""
    measured, predicted = 1e3 * left_out.displacement
    reach = round(quake.shaking.rate * (_PERIODS_SHOWN / 2) / quake.high_pass)
    peak = int(np.abs(measured).argmax())
    part = slice(max(0, peak - reach), peak + reach)

    figure, axes = new_axes(HALF, 1.7, top=0.28)
    draw_history(axes, quake.shaking.time[part], measured[part], GREY, 2.0)
    draw_history(axes, quake.shaking.time[part], predicted[part], ORANGE, 0.9)
    axes.set(xlabel="Time, s", ylabel="Displacement, mm")
    floor = printable(quake.outline.floor_label(left_out.floor), 10)
    axes.set_title(f"Floor {floor}: {printable(left_out.channel, 26)}")
    axes.margins(x=0)
    return figure


def _history_axes(quake: QuakeAssessment, label: str) -> tuple[Figure, Axes]:
    figure, axes = new_axes(FULL, 1.75, left=0.75)
    axes.set(xlabel="Time, s", ylabel=label, xlim=quake.shaking.time[[0, -1]])
    return figure, axes
