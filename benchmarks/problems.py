"""Likelihoods whose evidence is known: the paper's three examples, and thin or curved ones."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import integrate, special, stats


@dataclass(frozen=True)
class Example:
    log_likelihood: Callable[[np.ndarray], np.ndarray]
    priors: list[Any]
    log_evidence: float


def eggbox(dimension: int = 2) -> Example:
    """Example A. The evidence is by the midpoint rule, which is exact for periodic functions."""

    def log_likelihood(x: np.ndarray) -> np.ndarray:
        return (2 + np.cos(x[:, 0] / 2) * np.cos(x[:, 1] / 2)) ** 5

    axis = (np.arange(600) + 0.5) * 10 * np.pi / 600
    grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    log_evidence = special.logsumexp(log_likelihood(grid)) - np.log(len(grid))
    return Example(log_likelihood, [stats.uniform(0, 10 * np.pi)] * dimension, float(log_evidence))


def shells(dimension: int) -> Example:
    """Example B."""
    width, radius, centre = 0.1, 2.0, 3.5

    def log_likelihood(x: np.ndarray) -> np.ndarray:
        across = np.sum(x[:, 1:] ** 2, axis=1)
        gaps = [np.sqrt((x[:, 0] - side) ** 2 + across) - radius for side in (-centre, centre)]
        both = np.logaddexp(*(-0.5 * (gap / width) ** 2 for gap in gaps))
        return both - np.log(width * np.sqrt(2 * np.pi))

    moment = integrate.quad(lambda r: r ** (dimension - 1) * stats.norm.pdf(r, radius, width), 1, 3)
    surface = np.log(2) + dimension / 2 * np.log(np.pi) - special.gammaln(dimension / 2)
    log_evidence = np.log(2 * moment[0]) + surface - dimension * np.log(12)
    return Example(log_likelihood, [stats.uniform(-6, 12)] * dimension, float(log_evidence))


def log_gamma_term(x: np.ndarray, column: int, dimension: int) -> np.ndarray:
    """ln of Example C's factor for one parameter, which is also its marginal posterior."""
    skewed = column == 0 or 2 <= column < (dimension + 2) // 2

    def peak(gap: np.ndarray) -> np.ndarray:
        return gap - np.exp(gap) if skewed else -0.5 * (gap**2 + np.log(2 * np.pi))

    return np.logaddexp(peak(x - 10), peak(x + 10)) - np.log(2) if column < 2 else peak(x - 10)


def log_gamma(dimension: int) -> Example:
    """Example C."""
    last_skewed = (dimension + 2) // 2

    def log_likelihood(x: np.ndarray) -> np.ndarray:
        found = log_gamma_term(x[:, 0], 0, dimension) + log_gamma_term(x[:, 1], 1, dimension)
        found += log_gamma_term(x[:, 2:last_skewed], 2, dimension).sum(axis=1)
        return found + log_gamma_term(x[:, last_skewed:], dimension, dimension).sum(axis=1)

    return Example(log_likelihood, [stats.uniform(-30, 60)] * dimension, -dimension * np.log(60))


def rotated_gaussian(dimension: int, seed: int = 0) -> tuple[Example, np.ndarray, np.ndarray]:
    """Axes from 1 to 0.001 of a standard normal prior; also the posterior's axes and variances."""
    rng = np.random.default_rng(seed)
    axes = stats.ortho_group.rvs(dimension, random_state=rng)
    widths, centre = np.geomspace(1, 1e-3, dimension), rng.normal(0, 0.5, dimension)

    def log_likelihood(x: np.ndarray) -> np.ndarray:
        return -0.5 * np.sum(((x @ axes - centre) / widths) ** 2, axis=1)

    log_evidence = np.sum(np.log(widths / np.hypot(1, widths)) - centre**2 / (1 + widths**2) / 2)
    example = Example(log_likelihood, [stats.norm()] * dimension, float(log_evidence))
    return example, axes, widths**2 / (1 + widths**2)


def bananas(dimension: int) -> Example:
    """Each second parameter lies within 0.02 of a parabola in the one before it. The likelihood is
    a density that the prior's box holds whole, so z is 1 over the box's volume."""

    def log_likelihood(x: np.ndarray) -> np.ndarray:
        along, across = x[:, ::2], (x[:, 1::2] - 0.3 * x[:, ::2] ** 2) / 0.02
        return -np.sum((along**2 + across**2) / 2 + np.log(2 * np.pi * 0.02), axis=1)

    return Example(log_likelihood, [stats.uniform(-10, 20)] * dimension, -dimension * np.log(20))


def funnel(dimension: int) -> Example:
    """The first parameter sets the width of all the others. z is as for the bananas."""

    def log_likelihood(x: np.ndarray) -> np.ndarray:
        log_width = x[:, :1] / 2 + np.log(0.2)
        terms = (x[:, 1:] * np.exp(-log_width)) ** 2 / 2 + log_width
        return -terms.sum(axis=1) - x[:, 0] ** 2 / 2 - dimension / 2 * np.log(2 * np.pi)

    return Example(log_likelihood, [stats.uniform(-10, 20)] * dimension, -dimension * np.log(20))


def corners(dimension: int) -> Example:
    """The data fix the sum of two levels whose priors span many decades, as of a force and a
    noise. So the posterior of the first two is an L with thin arms; the others are Gaussian."""
    span, width = 12.0, 0.1

    def log_likelihood(x: np.ndarray) -> np.ndarray:
        gaps = np.column_stack([np.logaddexp(x[:, 0], x[:, 1]), x[:, 2:]]) / width
        return -np.sum(gaps**2 / 2 + np.log(width * np.sqrt(2 * np.pi)), axis=1)

    # For a given sum, the plane's area is that of x₀ − x₁, which runs from one bound to the other.
    total = width * stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000)
    length = np.mean(2 * np.log(np.expm1(span + total)))
    log_evidence = float(np.log(length) - dimension * np.log(2 * span))
    return Example(log_likelihood, [stats.uniform(-span, 2 * span)] * dimension, log_evidence)


CURVED = {"bananas": bananas, "corners": corners, "funnel": funnel, "shells": shells}
EXAMPLES = {"A": eggbox, "B": shells, "C": log_gamma}
