"""Plots over time."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

_MOST_POINTS = 1500  # about as many as a screen has pixels across the page


def draw_history(
    axes: Axes, time: np.ndarray, values: np.ndarray, colour: str, width: float = 0.6
) -> None:
    """A long history keeps the extremes of each short stretch, so no peak is lost."""
    stretch = 2 * len(values) // _MOST_POINTS
    if stretch > 2:
        blocks = values[: len(values) // stretch * stretch].reshape(-1, stretch)
        extremes = np.sort([blocks.argmin(axis=1), blocks.argmax(axis=1)], axis=0)
        kept = (extremes + stretch * np.arange(len(blocks))).T.ravel()
        time, values = time[kept], values[kept]
    axes.plot(time, values, color=colour, linewidth=width, alpha=0.85)


def wall_clock(moments: Iterable[datetime]) -> np.ndarray:
    """The times that the site's clock showed, for `date_axis`."""
    return np.array([moment.replace(tzinfo=None) for moment in moments], "datetime64[s]")


def date_axis(axes: Axes) -> None:
    """Matplotlib takes times with no zone for UTC, and here shows them as they are."""
    locator = dates.AutoDateLocator(tz="UTC")
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz="UTC"))
