"""A straight line through the logarithm of stiffness over a series of runs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_update.studies.damage.comparison import LogRatios
from shm_update.updating.results.statistics import Stats, statistics

_DAYS_IN_A_YEAR = 365.25  # with the leap days


@dataclass(frozen=True)
class Slope:
    rate: Stats  # of ln stiffness, which is the relative change, per unit of time
    p_falling: float


@dataclass(frozen=True)
class Trend:
    per: str  # "run", "day" or "year"
    factors: tuple[Slope, ...]
    local: tuple[Slope, ...] | None  # with the common change divided out
    common: Slope | None


def fit_trend(
    times: Sequence[float], dated: bool, changes: Sequence[LogRatios], rng: np.random.Generator
) -> Trend | None:
    """`times` of the later runs count days from the baseline if `dated`, and else runs."""
    if len(changes) < 2 or not max(times):
        return None
    per = "run"
    if dated:
        per = "year" if max(times) >= _DAYS_IN_A_YEAR / 2 else "day"
    time = np.array([0, *times]) / (_DAYS_IN_A_YEAR if per == "year" else 1)
    factors = _slopes(time, [change.factors for change in changes], rng)
    commons = [change.common for change in changes if change.common is not None]
    if len(commons) < len(changes):
        return Trend(per, factors, None, None)
    local = [change.factors - common for change, common in zip(changes, commons, strict=True)]
    return Trend(per, factors, _slopes(time, local, rng), _slopes(time, commons, rng)[0])


def _slopes(
    time: np.ndarray, changes: Sequence[np.ndarray], rng: np.random.Generator
) -> tuple[Slope, ...]:
    by_column = []
    for column in range(changes[0].shape[1]):
        by_run = np.array([change[:, column] for change in changes])
        by_column.append(_slope_draws(time, by_run, rng))
    draws = np.column_stack(by_column)
    stats = statistics(draws, np.ones(len(draws)))
    return tuple(map(Slope, stats, np.mean(draws < 0, axis=0).tolist()))


def _slope_draws(time: np.ndarray, changes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Weighted least squares on each draw of (later runs, draws), plus the error from scatter
    about the line that the runs' own uncertainty does not explain, such as the weather's."""
    values = np.vstack([np.zeros(changes.shape[1]), changes])
    # Every change holds the baseline's variance; it is taken to be half of the smallest.
    variance = changes.var(axis=1)
    variance = np.append(variance.min() / 2, variance - variance.min() / 2) + 1e-24
    excess = _excess_variance(time, values.mean(axis=1), variance)
    weight = 1 / (variance + excess)
    lever = weight * (time - np.average(time, weights=weight))
    lever /= lever @ time
    scatter = rng.standard_t(len(time) - 2, values.shape[1])
    return lever @ values + np.sqrt(excess * lever @ lever) * scatter


def _excess_variance(time: np.ndarray, means: np.ndarray, variance: np.ndarray) -> float:
    """By the method of moments: what makes the weighted squared residuals as large as expected."""
    root = 1 / np.sqrt(variance)
    basis = np.linalg.qr(np.column_stack([root, root * time])).Q
    residual = root * means - basis @ (basis.T @ (root * means))
    unexplained = residual @ residual - (len(time) - 2)
    return max(0.0, float(unexplained / (root**2 @ (1 - np.sum(basis**2, axis=1)))))
