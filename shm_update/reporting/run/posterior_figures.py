"""Each factor's posterior against its prior, alone and in pairs."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from matplotlib.figure import Figure

from shm_update.reporting.common import scales
from shm_update.reporting.common.figures import GREY, INK, styled
from shm_update.reporting.common.panels import (
    Margins,
    Mark,
    Sheet,
    tint,
)
from shm_update.reporting.common.scales import Scale
from shm_update.reporting.common.text import decimal, printable
from shm_update.reporting.run.solution_marks import solution_colour, solution_key
from shm_update.reporting.run.statistics import Factor, RunStatistics

_PRIOR_DOTS = tint(GREY, 0.35)
_MOST_PAIRS = 8  # two rows of four
_BINS = 120  # of a histogram: finer than the eye can tell at this size
_DOTS = 400  # enough to show a shape, and few enough for a small file
_DOTS_OF_PRIOR = 150  # fewer, since they are only a background
_SMOOTHING = 0.18  # in sds: hides the noise but not the skew
_LEAST_SMOOTHING = 0.7  # in bins, so that no bin's edge shows
_TAIL = 1.2  # shown beyond each 5 % quantile, in its distances from the median: to 3.6 sd in all


@styled()
def stiffness_marginals(run: RunStatistics, factors: Sequence[int] | None = None) -> Figure:
    """The posterior and prior density of `factors` (from 0; by default all that are free)."""
    shown = run.free if factors is None else [run.factors[index] for index in factors]
    key = solution_key(run, "area", 0.45)
    if len(run.weights) == 1 and not all(factor.identified for factor in shown):
        if not any(factor.identified for factor in shown):
            key = []
        key.append(Mark("area", tint(GREY, 0.45), "Posterior, not identified"))
    if run.result.widened:
        key.append(Mark("line", INK, "Before widening (height scaled)"))
    key += [Mark("dash", GREY, "Prior")]
    columns = 5 if len(shown) > 4 and run.result.building.axis_title else 4
    if len(shown) < 4:
        columns = max(2, len(shown))
    margins = Margins(left=0.16, bottom=0.24, right=0.16)
    height = 1.15 if columns > 3 else 1.5
    sheet = Sheet(len(shown), columns, height, margins, key, "Stiffness / nominal")
    for cell, factor in enumerate(shown):
        _draw_marginal(sheet, cell, run, factor, _window(factor, ticks=8 - columns))
    return sheet.figure


def _draw_marginal(sheet: Sheet, cell: int, run: RunStatistics, factor: Factor, x: Scale) -> None:
    result = run.result
    edges = np.linspace(x.low, x.high, _BINS + 1)
    at = (edges[1:] + edges[:-1]) / 2
    prior = factor.distribution.pdf(at)
    inside = np.full(_BINS, True) if result.widened else prior > 0
    values = result.estimates.stiffness[:, factor.index]
    densities = [
        _density(values, result.solution_weights(index), edges, part.stats["sd"], inside)
        for index, part in enumerate(factor.parts)
    ]
    top = max(prior.max(), np.max(densities))
    panel = sheet.panel(cell, x, Scale(0, 1.06 * top, {}), run.result.building.title(factor.index))
    for solution, (density, part) in enumerate(zip(densities, factor.parts, strict=True)):
        colour = solution_colour(solution) if part.identified or len(densities) > 1 else GREY
        panel.area([at[0], *at, at[-1]], [0, *density, 0], colour, 0.45)
    if result.widened:
        values, sd = result.plain.stiffness[:, factor.index], factor.parts[0].plain["sd"]
        plain = _density(values, result.posterior.weights, edges, sd, prior > 0)
        panel.line(at, plain * top / max(plain.max(), 1e-300), INK, 0.7)
    # Lifted by a hair, since a prior far wider than the posterior would hide in the axis.
    panel.line(at, np.where(prior > 0, np.maximum(prior, 0.025 * top), 0), GREY, 1.0, dashed=True)


def _density(
    values: np.ndarray, weights: np.ndarray, edges: np.ndarray, sd: float, inside: np.ndarray
) -> np.ndarray:
    """A smoothed histogram that keeps its height up to the ends of `inside`, and is 0 beyond."""
    step, bins = edges[1] - edges[0], np.arange(len(edges) - 1)
    mass = np.histogram(values, len(bins), (edges[0], edges[-1]), weights=weights)[0]
    width = max(_LEAST_SMOOTHING, _SMOOTHING * sd / step)
    kernel = np.exp(-0.5 * ((bins[:, None] - bins) / width) ** 2)
    return inside * (kernel @ mass) / np.maximum(kernel @ inside, 1e-9) / step


def telling_pairs(run: RunStatistics) -> list[tuple[Factor, Factor, float]]:
    """The most strongly correlated pairs of free factors, with their correlation."""
    free = run.free
    if len(free) < 2:
        return []
    samples = run.result.estimates.stiffness[:, [factor.index for factor in free]]
    covariance = np.cov(samples.T, aweights=run.result.posterior.weights, ddof=0)
    sd = np.maximum(np.sqrt(np.diag(covariance)), 1e-150)
    correlation = covariance / np.outer(sd, sd)
    pairs = sorted(combinations(range(len(free)), 2), key=lambda pair: -abs(correlation[pair]))
    return [(free[a], free[b], float(correlation[a, b])) for a, b in pairs[:_MOST_PAIRS]]


@styled()
def stiffness_pairs(run: RunStatistics, pairs: list[tuple[Factor, Factor, float]]) -> Figure:
    result, rng = run.result, np.random.default_rng(run.result.provenance.seed)
    rows = rng.choice(len(result.posterior.weights), _DOTS, p=result.posterior.weights)
    samples, labels = result.estimates.stiffness[rows], result.posterior.labels[rows]
    key = [*solution_key(run, "dot"), Mark("dot", _PRIOR_DOTS, "Prior, within the same range")]
    columns = 4 if len(pairs) > 6 else 3 if len(pairs) > 1 else 2
    height = {4: 1.7, 3: 2.1, 2: 2.9}[columns]
    sheet = Sheet(len(pairs), columns, height, Margins(left=0.62, bottom=0.42, right=0.12), key)
    for cell, (first, second, correlation) in enumerate(pairs):
        x, y = _window(first, ticks=3 if columns > 3 else 5), _window(second, ticks=5)
        across, up = (
            printable(run.result.building.title(factor.index), 18) for factor in (first, second)
        )
        panel = sheet.panel(cell, x, y, f"r = {decimal(correlation, 2)}", across, up)
        panel.cloud(_prior_draws(first, x, rng), _prior_draws(second, y, rng), _PRIOR_DOTS, 1.4)
        for solution in np.unique(labels)[::-1]:
            of_solution = samples[labels == solution]
            panel.cloud(
                of_solution[:, first.index], of_solution[:, second.index], solution_colour(solution)
            )
    return sheet.figure


def _prior_draws(factor: Factor, within: Scale, rng: np.random.Generator) -> np.ndarray:
    low, high = factor.distribution.cdf([within.low, within.high])
    return factor.distribution.ppf(rng.uniform(low, high, _DOTS_OF_PRIOR))


def _window(factor: Factor, ticks: int) -> Scale:
    """The range that holds every solution's tails, and little of what the prior rules out."""
    ends = []
    for part in factor.parts:
        low, middle, high = (part.stats[level] for level in ("q05", "q50", "q95"))
        ends += [low - _TAIL * (middle - low), high + _TAIL * (high - middle)]
    lowest, highest = factor.distribution.support()
    low = max(min(ends), min(lowest, factor.stats["q05"]))
    high = min(max(ends), max(highest, factor.stats["q95"]))
    if factor.stats != factor.plain:  # widened samples are not held by the prior's bounds
        low, high = max(0.0, min(ends)), max(ends)
    return scales.linear(low, high, ticks, margin=0.06)
