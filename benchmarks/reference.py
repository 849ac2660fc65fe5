"""A long, plain estimate of the evidence that shares no code with the product's sampler."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import optimize, special, stats
from sklearn.mixture import GaussianMixture

Function = Callable[[np.ndarray], np.ndarray]


def long_evidence(log_likelihood: Function, dimension: int, seed: int) -> tuple[float, float]:
    """ln z and its sd, for a likelihood on the unit cube: tempering with random-walk Metropolis,
    then importance sampling from a Student-t mixture, 3 million draws in the end."""
    rng = np.random.default_rng(seed)

    def normal_likelihood(points: np.ndarray) -> np.ndarray:
        return log_likelihood(special.ndtr(points))

    points = _tempered(normal_likelihood, rng.standard_normal((4000, dimension)), rng)
    for draws, components in ((300_000, 3), (600_000, 6), (3_000_000, 8)):
        fitted = GaussianMixture(components, reg_covar=1e-9, random_state=seed).fit(points)
        parts = [
            stats.multivariate_t(mean, covariance, df=15, seed=rng)
            for mean, covariance in zip(fitted.means_, fitted.covariances_, strict=True)
        ]
        log_weights, drawn = [], []
        for _ in range(draws // 50_000):
            counts = rng.multinomial(50_000, fitted.weights_)
            batch = np.vstack([part.rvs(n) for part, n in zip(parts, counts, strict=True) if n])
            terms = np.log(fitted.weights_) + np.column_stack([p.logpdf(batch) for p in parts])
            prior = stats.norm.logpdf(batch).sum(axis=1)
            log_weights.append(normal_likelihood(batch) + prior - special.logsumexp(terms, axis=1))
            drawn += [batch] * (draws < 1_000_000)
        weights = special.softmax(np.concatenate(log_weights))
        if drawn:  # the heaviest weights are clipped, for the next fit alone
            clipped = np.minimum(weights, np.sort(weights)[-1000])
            points = np.vstack(drawn)[rng.choice(draws, 15_000, p=clipped / clipped.sum())]
    log_evidence = special.logsumexp(np.concatenate(log_weights)) - np.log(draws)
    return float(log_evidence), float(np.sqrt(np.sum(weights**2) - 1 / draws))


def _tempered(log_likelihood: Function, points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    values, heat, step = log_likelihood(points), 0.0, 0.3

    def spare(rise: float) -> float:
        return 1 / np.sum(special.softmax(rise * values) ** 2) - 0.6 * len(values)

    while heat < 1:
        rise = 1 - heat if spare(1 - heat) > 0 else optimize.brentq(spare, 1e-15, 1 - heat)
        rows = rng.choice(len(points), len(points), p=special.softmax(rise * values))
        points, values, heat = points[rows], values[rows], min(1, heat + rise + 1e-15)
        root = np.linalg.cholesky(np.cov(points.T))
        for _ in range(60):
            tried = points + step * rng.standard_normal(points.shape) @ root.T
            found = log_likelihood(tried)
            odds = heat * (found - values) - 0.5 * np.sum(tried**2 - points**2, axis=1)
            taken = odds > np.log(rng.random(len(points)))
            points[taken], values[taken] = tried[taken], found[taken]
            step *= np.exp(taken.mean() - 0.25)
    return points
