"""What the reports of a placement and of a study share: their assumptions, and plots of an sd."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from shm_update.jobs.spec import Job, Simulation
from shm_update.models.outline import Outline
from shm_update.reporting.common import scales
from shm_update.reporting.common.figures import HALF, new_axes
from shm_update.reporting.common.text import (
    INTERVAL,
    SDS_IN_INTERVAL,
    number,
    plural,
    printable,
    time_unit,
    typeset_unit,
)
from shm_update.units import SI_UNIT

_EXCITATION = {
    "modal": "an independent force on each mode",
    "floors": "an independent force on each floor",
    "ground": "motion of the ground",
}
_MOST_LISTED = 4  # floors in a row; more read better as a range
_MOST_LABELS = 20  # more would touch
_FINER_STEPS = ((1,), (1, 2, 5), (1, 1.5, 2, 3, 4, 5, 6, 8))  # until three ticks show


def floors_text(floors: Sequence[int], outline: Outline) -> str:
    """ "floors 4, 7, 10" or "floor 3"."""
    return f"{plural('floor', len(floors))} {short_layout(floors, outline)}"


def short_layout(floors: Sequence[int], outline: Outline) -> str:
    labels = list(map(outline.floor_label, floors))
    is_unbroken = floors[-1] - floors[0] == len(floors) - 1
    if is_unbroken and len(floors) > _MOST_LISTED:
        return (" to " if outline.floor_names else "–").join([labels[0], labels[-1]])
    return ", ".join(labels)


def as_interval(sd: float) -> str:
    """An sd in the terms of a run's report."""
    reach = number(100 * SDS_IN_INTERVAL * sd, 2)
    return f"On a factor of 1, an sd of {number(sd, 2)} is a {INTERVAL} of ±{reach}\u00a0%."


def factors_fact(simulation: Simulation) -> str:
    """The stiffness that is simulated; empty if it is drawn from the prior."""
    factors = ", ".join(f"{factor:g}" for factor in simulation.stiffness_factor or ())
    return factors and f"factors {factors}"


def assumptions(job: Job) -> list[tuple[str, str]]:
    simulation = job.simulation
    assert simulation
    unit = typeset_unit(SI_UNIT[simulation.quantity])
    excitation = _EXCITATION[simulation.excitation or job.analysis.excitation]
    slope = f" at 1 Hz, slope {simulation.force_slope:g}" if simulation.force_slope else ""
    return [
        ("Sensors", f"{simulation.quantity} at {simulation.sampling_rate:g} Hz"),
        ("Sensor noise", f"{_range(simulation.noise_psd)} ({unit})²/Hz"),
        ("Excitation", f"{excitation}, {_range(simulation.force_psd)} (m/s²)²/Hz{slope}"),
        ("Damping", f"{_range([100 * ratio for ratio in simulation.damping])} %"),
    ]


def _range(values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(number(end, 2) for end in (min(values), max(values))))


def log_sd_axis(axes: Axes, which: str, values: Iterable[float], label: str) -> None:
    shown = [value for value in values if value > 0] or [1.0]
    low, high = min(shown) / 1.25, max(shown) * 1.25
    axes.set(**{f"{which}scale": "log", f"{which}lim": (low, high), f"{which}label": label})
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for steps in _FINER_STEPS:
        rounded = (float(f"{step}e{power}") for power in powers for step in steps)
        ticks = [tick for tick in rounded if low <= tick <= high]
        if len(ticks) >= 3:
            break
    _label_ticks(axes, which, ticks, np.format_float_positional)
    axes.grid(axis="x" if which == "x" else "y")


def duration_axis(axes: Axes, seconds: Sequence[float]) -> None:
    unit, size = time_unit(float(np.median(seconds)))
    axes.set(xscale="log", xlim=(min(seconds) / 1.3, max(seconds) * 1.3))
    axes.set_xlabel(f"Record length, {unit}")
    _label_ticks(axes, "x", sorted(set(seconds)), lambda value: f"{value / size:.4g}")


def _label_ticks(axes: Axes, which: str, ticks: list[float], text: Callable[[float], str]) -> None:
    """On a logarithmic axis, leaving out those whose labels would touch the one before."""
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    inches = (axes.bbox.width if which == "x" else axes.bbox.height) / axes.figure.dpi
    kept: dict[float, str] = {}
    for tick in ticks:
        label = text(tick).removesuffix(".")
        if kept:
            last = next(reversed(kept))
            needed = 0.04 * len(label + kept[last]) + 0.06 if which == "x" else 0.17
            if inches * math.log(tick / last) / math.log(high / low) < needed:
                continue
        kept[tick] = label
    axis.set_ticks(list(kept), list(kept.values()))
    axis.set_minor_locator(NullLocator())


def storeys_height(rows: int) -> float:
    """Of a plot by storey, and of any that stands beside it."""
    return float(np.clip(1.2 + 0.16 * rows, 2.6, 4.2))


def storey_axes(outline: Outline, title: str = "") -> tuple[Figure, Axes]:
    """Storeys, or named factors, up the side."""
    labels = [printable(label, 16) for label in outline.row_labels]
    for row, quantity in enumerate(outline.quantities if outline.floor_names else ()):
        way = f", {quantity.direction}" if len(outline.directions) > 1 else ""
        labels[row] = scales.storey_tick(quantity.storey or 0, outline.floor_names) + way
    rows = np.arange(1, len(labels) + 1)
    left = 0.25 + 0.075 * max(map(len, labels))
    if outline.axis_title:
        left = 0.55 + scales.room_for_names(labels)
    height = storeys_height(len(rows))
    figure, axes = new_axes(HALF, height, left=left, top=0.3 if title else 0.12, right=0.2)
    step = next(step for step in (1, 2, 5, 10, 20, len(rows)) if len(rows) <= step * _MOST_LABELS)
    axes.set_yticks(rows[step - 1 :: step], labels[step - 1 :: step])
    axes.set(ylim=(0.5, len(rows) + 0.5), ylabel=outline.axis_title)
    axes.set_title(printable(title, 34))
    return figure, axes


def plot_by_storey(axes: Axes, outline: Outline, values: Iterable[float], **style: object) -> None:
    """A line for each direction. A fixed factor, whose sd is 0, leaves a gap."""
    shown = np.array([value or np.nan for value in values])
    marks: dict = {"marker": "o", "markersize": 3 if len(shown) <= 20 else 1.5} | style
    for rows in np.array_split(np.arange(len(shown)), len(outline.directions)):
        axes.plot(shown[rows], rows + 1, **marks)
