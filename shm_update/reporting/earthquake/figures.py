"""The figures of an earthquake's report."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from shm_update.reporting.common import scales
from shm_update.reporting.common.figures import BLUE, FULL, GREY, HALF, INK, ORANGE, RED, new_axes
from shm_update.reporting.common.text import printable
from shm_update.studies.earthquake.drift_limits import DriftLimit
from shm_update.studies.earthquake.left_out import LeftOut
from shm_update.studies.earthquake.result import QuakeAssessment

DIRECTION_COLOURS = {"x": BLUE, "y": ORANGE}
_MOST_POINTS = 1500  # of a history
_LABEL_WIDTH = 0.055  # of the axis
_NEAR_ENOUGH = 2.0  # a limit is drawn if it is within this many times the largest drift


def drift_profile(quake: QuakeAssessment, axis: int) -> Figure:
    low, middle, high = 100 * np.quantile(quake.peaks.drift, [0.05, 0.5, 0.95], axis=0)
    figure, axes = _profile(quake, axis, "Peak drift, %", "Storey")
    storeys = np.arange(1, len(quake.heights) + 1)
    first = np.isin(storeys, quake.inspect_first) & (middle[axis] == middle.max(axis=0))
    colours = np.where(first, ORANGE, BLUE)
    axes.barh(storeys, middle[axis], 0.7, color=colours, alpha=0.55)
    axes.hlines(storeys, low[axis], high[axis], INK, linewidth=1.2)
    for floor in np.flatnonzero(np.append(True, quake.measured[axis])):
        axes.plot(
            1,
            floor + 0.5,
            "<",
            color=INK,
            ms=4,
            transform=axes.get_yaxis_transform(),
            clip_on=False,
        )
    shown = [each for each in quake.limits if 100 * each.drift < _NEAR_ENOUGH * high.max()]
    axes.set_xlim(0, 1.08 * max([high.max(), *(100 * limit.drift for limit in shown)]))
    _draw_limits(axes, shown)
    return figure


def _draw_limits(axes: Axes, limits: Sequence[DriftLimit]) -> None:
    """Each is named on its left, where there is room."""
    room, previous = _LABEL_WIDTH * axes.get_xlim()[1], 0.0
    for limit in limits:
        drift = 100 * limit.drift
        axes.axvline(drift, color=RED, linestyle="--", linewidth=0.9)
        if drift - previous > room:
            place = {"ha": "right", "va": "top", "transform": axes.get_xaxis_transform()}
            axes.text(
                drift - room / 8,
                0.99,
                printable(limit.name, 20),
                None,
                color=RED,
                rotation=90,
                **place,
            )
        previous = drift


def floor_profile(
    quake: QuakeAssessment, axis: int, draws: np.ndarray, label: str, base: float
) -> Figure:
    low, middle, high = np.quantile(draws, [0.05, 0.5, 0.95], axis=0)
    figure, axes = _profile(quake, axis, label, "Floor")
    floors = np.arange(len(quake.heights) + 1)
    low, middle, top = (np.append(base, each[axis]) for each in (low, middle, high))
    axes.fill_betweenx(floors, low, top, color=BLUE, alpha=0.25, linewidth=0)
    axes.plot(middle, floors, color=BLUE)
    measured = np.append(True, quake.measured[axis])
    axes.plot(middle[measured], floors[measured], "o", color=INK, ms=4, clip_on=False)
    axes.set(xlim=(0, 1.08 * max(high.max(), base)), ylim=(0, floors[-1] + 0.3))
    return figure


def _profile(quake: QuakeAssessment, axis: int, label: str, rows: str) -> tuple[Figure, Axes]:
    count = len(quake.heights)
    figure, axes = new_axes(HALF, min(4.6, 1.7 + 0.1 * count), left=0.5, top=0.28)
    scale = scales.whole(0 if rows == "Floor" else 1, count, 16)
    axes.set_yticks(list(scale.ticks), list(scale.ticks.values()))
    axes.set(xlabel=label, ylabel=rows, ylim=(scale.low, scale.high))
    axes.set_title(f"Along {quake.directions[axis]}")
    axes.locator_params(axis="x", nbins=5)
    axes.grid(axis="x")
    return figure, axes


def ground_history(quake: QuakeAssessment) -> Figure:
    figure, axes = _history(quake, "Base, m/s²")
    for direction, ground in zip(quake.directions, quake.shaking.ground, strict=True):
        _trace(axes, quake.shaking.time, ground, DIRECTION_COLOURS[direction])
    return figure


def drift_history(quake: QuakeAssessment) -> Figure:
    storey = quake.inspect_first[0]
    figure, axes = _history(quake, f"Storey {storey}'s drift, %")
    sway = np.diff(quake.motion.displacement, axis=1, prepend=0)[:, storey - 1]
    for direction, own in zip(quake.directions, sway / quake.heights[storey - 1], strict=True):
        _trace(axes, quake.shaking.time, 100 * own, DIRECTION_COLOURS[direction])
    return figure


def frequency_history(quake: QuakeAssessment) -> Figure:
    figure, axes = _history(quake, "First frequency, Hz")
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
    figure, axes = new_axes(HALF, 1.7, top=0.28)
    measured, predicted = 1e3 * left_out.displacement
    half = round(quake.shaking.rate * 0.8 / quake.high_pass)
    peak = int(np.abs(measured).argmax())
    part = slice(max(0, peak - half), peak + half)
    _trace(axes, quake.shaking.time[part], measured[part], GREY, 2.0)
    _trace(axes, quake.shaking.time[part], predicted[part], ORANGE, 0.9)
    axes.set(xlabel="Time, s", ylabel="Displacement, mm")
    axes.set_title(f"Floor {left_out.floor}: {printable(left_out.channel, 26)}")
    axes.margins(x=0)
    return figure


def _history(quake: QuakeAssessment, label: str) -> tuple[Figure, Axes]:
    figure, axes = new_axes(FULL, 1.75, left=0.75)
    axes.set(xlabel="Time, s", ylabel=label, xlim=quake.shaking.time[[0, -1]])
    return figure, axes


def _trace(
    axes: Axes, time: np.ndarray, values: np.ndarray, colour: str, width: float = 0.6
) -> None:
    """A long history keeps the extremes of each short stretch, so no peak is lost."""
    if (step := 2 * len(values) // _MOST_POINTS) > 2:
        blocks = values[: len(values) // step * step].reshape(-1, step)
        extremes = np.sort([blocks.argmin(axis=1), blocks.argmax(axis=1)], axis=0)
        kept = (extremes + step * np.arange(len(blocks))).T.ravel()
        time, values = time[kept], values[kept]
    axes.plot(time, values, color=colour, linewidth=width, alpha=0.85)
