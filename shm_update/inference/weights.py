"""Arithmetic on the weights of samples."""

from __future__ import annotations

import numpy as np

_LOWEST = -np.finfo(float).max
_WEIGHTLESS = 1e-7  # of the greatest weight: all such rows together change no statistic
_HEAVIEST_TAIL = 0.75  # Pareto k; a steeper fit is taken as chance, since its mean has no bound
_STEADY_RANK = 10  # the weight of this rank varies little, and foretells the usual largest
_SHORTEST_TAIL = 8  # fewer weights show no law


def log_sum(log_values: np.ndarray, axis: int = -1) -> np.ndarray:
    """ln Σ exp. SciPy's takes ten times as long on the small arrays of a chain's step."""
    if log_values.shape[axis] == 1:
        return log_values.squeeze(axis)
    top = np.maximum(log_values.max(axis=axis, keepdims=True), _LOWEST)
    with np.errstate(divide="ignore"):
        return np.log(np.exp(log_values - top).sum(axis=axis)) + top.squeeze(axis)


def normalised(log_weights: np.ndarray) -> np.ndarray:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def effective_size(weights: np.ndarray) -> float:
    """Kish's: the number of equal weights that would give the same variance."""
    return float(weights.sum() ** 2 / np.sum(weights**2))


def divergence(weights: np.ndarray) -> float:
    """The Kullback–Leibler divergence of the weighted draws from the unweighted.

    One heavy weight upsets it far less than it does the effective size.
    """
    held = weights[weights > 0]
    return float(held @ np.log(held * len(weights)))


def unseen_share(weights: np.ndarray) -> float:
    """The share of the weight that is too rare for these draws to have met, by a Pareto tail."""
    shape = float(np.clip(pareto_k(weights), 0, _HEAVIEST_TAIL))
    rank = min(_STEADY_RANK, len(weights))
    largest = np.partition(weights, -rank)[-rank] * rank**shape
    return float(largest / (1 - shape))


def systematic(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` rows in rising order, each as often as its weight asks, to within one."""
    total = np.cumsum(weights)
    marks = (np.arange(count) + rng.random()) * (total[-1] / count)
    return np.minimum(np.searchsorted(total, marks, side="right"), np.flatnonzero(weights)[-1])


def thinned(
    weights: np.ndarray, most: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """At most `most` distinct rows, and weights under which they stand for all the rows.

    Heavy rows keep their weight. Light rows are drawn by theirs, and share what is left equally.
    """
    rows = np.flatnonzero(weights > _WEIGHTLESS * weights.max())
    weights = weights[rows]
    if len(rows) > most:
        falling = np.sort(weights)[::-1]
        floors = np.cumsum(falling[::-1])[::-1][:most] / (most - np.arange(most))
        floor = floors[np.argmax(falling[:most] <= floors)]
        chosen = np.unique(systematic(np.minimum(weights, floor), most, rng))
        rows, weights = rows[chosen], np.maximum(weights[chosen], floor)
    return rows, weights / weights.sum()


def pareto_k(weights: np.ndarray) -> float:
    """The shape of the weights' upper tail. Above 0.7, importance sampling is unreliable.

    It is Zhang and Stephens's fit of a generalised Pareto law to the largest 3 √n weights, with
    their grid and prior.
    """
    count = int(min(len(weights) / 5, 3 * np.sqrt(len(weights))))
    largest = np.sort(weights)[-count - 1 :]
    excess = largest[1:] - largest[0]
    if count < _SHORTEST_TAIL or excess[count // 4] <= 0:
        return 0.0
    grid = np.arange(1, 31 + int(np.sqrt(count)))
    quartile = excess[count // 4]
    rates = 1 / excess[-1] + (1 - np.sqrt(len(grid) / (grid - 0.5))) / (3 * quartile)
    rates = rates[rates != 0]  # the exponential law, a limit that the formula cannot take
    shapes = np.log1p(-np.outer(rates, excess)).mean(axis=1)
    profile_likelihoods = count * (np.log(-rates / shapes) - shapes - 1)
    rate = normalised(profile_likelihoods) @ rates
    return float(np.log1p(-rate * excess).mean())
