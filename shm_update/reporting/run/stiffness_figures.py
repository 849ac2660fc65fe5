"""Stiffness over the height, beside the width of its intervals."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure

from shm_update.reporting.common import scales
from shm_update.reporting.common.figures import BLUE, GREY, INK, RED, styled
from shm_update.reporting.common.panels import (
    Margins,
    Mark,
    Panel,
    Sheet,
    label_room,
    tint,
)
from shm_update.reporting.common.scales import Scale
from shm_update.reporting.common.text import INTERVAL
from shm_update.reporting.run.solution_marks import solution_colour, solution_key
from shm_update.reporting.run.statistics import Factor, RunStatistics, half_width
from shm_update.updating.results.statistics import Stats

_PRIOR = tint(GREY, 0.09)
_MOST_DOTS_ON_BARS = 40  # more would run together
_MOST_JOINED = 3  # solutions whose storeys are joined by lines; more would be a tangle
_WIDE_RANGE = 5  # of factors; beyond it a linear axis crowds the soft storeys together
_LEAST_RANGE = 0.1  # of the axis: a change of 1 % should not look dramatic


@styled()
def stiffness_profile(run: RunStatistics) -> Figure:
    """Each storey's factor and interval; beside it, the interval's width against the prior's."""
    building = run.result.building
    count = len(building.factor_of_storey)
    rows = count * max(1, len(run.weights) / 3)
    if building.axis_title:
        y = scales.storeys(count, building.floor_names, 20)
        height = float(np.clip(1.2 + 0.17 * rows, 1.4, 5))
    else:
        y, height = scales.named(building.factor_names), min(1.1 + 0.22 * rows, 8.5)
    sheet = Sheet(
        3,
        3,
        height,
        Margins(left=0.12, right=0.15, top=0.08),
        _profile_key(run),
        y_label=building.axis_title,
        indent=label_room(y) - 0.12,
    )
    span = 2 if run.free else 3
    panel = sheet.panel(0, _profile_scale(run), y, x_label="Stiffness / nominal", span=span)
    for factor in run.free:
        panel.boxes(tuple(factor.distribution.ppf([0.05, 0.95])), _extent(factor, 0.5), _PRIOR)
    panel.grid("x")
    panel.verticals([1.0], INK)
    for solution in reversed(range(len(run.weights))):
        _draw_solution(panel, run, solution)
    if run.free:
        _draw_widths(sheet, run, y.unlabelled())
    return sheet.figure


def _profile_key(run: RunStatistics) -> list[Mark]:
    parts = [part for factor in run.free for part in factor.parts]
    key = []
    if any(part.identified for part in parts):
        single = len(run.weights) == 1
        colour = BLUE if single else GREY
        key = [Mark("line", BLUE, "Estimate")] if single else solution_key(run, "line")
        key.append(Mark("area", tint(colour, 0.3), INTERVAL))
        if run.result.widened:
            key.append(Mark("area", tint(colour, 0.65), "Before widening"))
    if not all(part.identified for part in parts):
        key.append(Mark("hatch", GREY, "Not identified"))
    if any(factor.bound and factor.parts[0].identified for factor in run.free):
        key.append(Mark("ring", RED, "At a bound"))
    if len(run.free) < len(run.factors):
        key.append(Mark("line", GREY, "Fixed"))
    if parts:
        key.append(Mark("area", _PRIOR, "Prior, 90 %"))
    return [*key, Mark("dash", INK, "Nominal")]


def _profile_scale(run: RunStatistics) -> Scale:
    parts = [part for factor in run.factors for part in factor.parts]
    ends = [1.0, *(part.stats[end] for part in parts for end in ("q05", "q95"))]
    low, high = min(ends), max(ends)
    if high > _WIDE_RANGE * low:
        return scales.logarithmic(low, high, margin=0.05)
    spare = max(0.0, _LEAST_RANGE - (high - low)) / 2
    return scales.linear(low - spare, high + spare, 9, margin=0.08)


def _draw_solution(panel: Panel, run: RunStatistics, solution: int) -> None:
    """Several solutions share each row's height, so that none hides another."""
    building, colour, count = run.result.building, solution_colour(solution), len(run.weights)
    reach = 0.4 if count > 1 else 0.5 if building.axis_title else 0.28
    dotted = len(run.factors) * count <= _MOST_DOTS_ON_BARS
    marks = []
    for factor in run.factors:
        part = factor.parts[solution]
        bottom, top = np.linspace(*_extent(factor, reach), count + 1)[solution : solution + 2]
        mean, middle = part.stats["mean"], (bottom + top) / 2
        upright = np.column_stack([bottom, top, np.nan * top]).ravel()
        x = mean if part.identified else np.nan
        marks += [(x, *ends) for ends in zip(bottom, top, strict=True)]
        if factor.fixed:
            panel.line(mean, upright, GREY, 1.8)
        elif not part.identified:
            outline = GREY if count == 1 else colour
            panel.boxes(_ends(part.stats), (bottom, top), outline, hatched=True)
        else:
            panel.boxes(_ends(part.stats), (bottom, top), colour, opacity=0.3)
            if run.result.widened:
                panel.boxes(_ends(part.plain), (bottom, top), colour, opacity=0.5)
            panel.line(mean, upright, colour)
            if factor.bound and solution == 0:
                panel.dots(mean, middle, RED, 5, ring=True)
            elif dotted:
                panel.dots(mean, middle, colour, 3.5)
    if building.axis_title and count <= _MOST_JOINED:  # faint, or they would pass for intervals
        marks.sort(key=lambda mark: mark[1])
        steps = np.array([[(a[0], b[0], np.nan), (a[2], b[1], np.nan)] for a, b in pairwise(marks)])
        if len(steps):
            panel.line(steps[:, 0].ravel(), steps[:, 1].ravel(), colour, 0.3)


def _draw_widths(sheet: Sheet, run: RunStatistics, y: Scale) -> None:
    """A bar for each run of storeys under one factor, shared out among the solutions."""
    bars = [
        (factor, *ends) for factor in run.free for ends in zip(*_extent(factor, 0.5), strict=True)
    ]
    owners = [bar[0] for bar in bars]
    bottom, top = np.array([bar[1:] for bar in bars]).T
    prior = np.array([_prior_half_width(factor) for factor in owners])
    widths = np.array([[half_width(part.stats) for part in factor.parts] for factor in owners])
    plain = np.array([[half_width(part.plain) for part in factor.parts] for factor in owners])
    known = np.array([[part.identified for part in factor.parts] for factor in owners])
    low, high = min(plain.min(), widths.min(), prior.min()), max(widths.max(), prior.max())
    x = scales.logarithmic(max(low, 1e-3) / 3, 1.3 * high, 5)
    panel = sheet.panel(2, x, y, x_label="Interval, ± %")
    panel.boxes((x.low, prior), (bottom, top), _PRIOR)
    panel.grid("x")
    cuts = np.linspace(bottom + 0.2, top - 0.2, len(run.weights) + 1)
    for solution, sure in enumerate(known.T):
        colour, (low, high) = solution_colour(solution), cuts[solution : solution + 2]
        panel.boxes((x.low, widths[sure, solution]), (low[sure], high[sure]), tint(colour, 0.3))
        panel.boxes((x.low, widths[~sure, solution]), (low[~sure], high[~sure]), GREY, hatched=True)
        if run.result.widened:
            panel.boxes((x.low, plain[sure, solution]), (low[sure], high[sure]), tint(colour, 0.65))


def _prior_half_width(factor: Factor) -> float:
    low, high = factor.distribution.ppf([0.05, 0.95])
    return half_width({"q05": low, "mean": factor.distribution.mean(), "q95": high})


def _ends(stats: Stats) -> tuple[float, float]:
    return stats["q05"], stats["q95"]


def _extent(factor: Factor, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """The bottom and top of each run of the factor's rows."""
    rows = np.array(factor.rows)
    apart = np.diff(rows) > 1
    return rows[np.r_[True, apart]] - reach, rows[np.r_[apart, True]] + reach
