"""The closing stage's mixtures: fitted to the posterior as it is known so far."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.inference.clusters import principal_directions
from shm_update.inference.fitting import Cloud, clusters, refined
from shm_update.inference.mixture import Component, LocalFit, Mixture
from shm_update.inference.state import Estimate
from shm_update.inference.target import Target, log_prior
from shm_update.inference.weights import effective_size, log_sum, normalised, thinned

_MOST_POINTS = 6000
_SMALLEST_CLUSTER = 12
_MOST_HALVINGS = 3
_LEAST_GAIN = 0.1  # in ln density, for which a second component is worth its cost
_HOPELESS = 25.0  # ln of how far a component's mass lies below the greatest


def tail_degrees(dimension: int) -> float:
    """Heavy enough to cover a poor fit, at a cost of a fifth of the draws for a perfect one."""
    return 6.0 + dimension


def fit_proposal(estimate: Estimate, previous: Mixture, rng: np.random.Generator) -> Mixture:
    cloud = _cloud(estimate, rng)
    components, weights = [], []
    window = int(_SMALLEST_CLUSTER * np.clip(len(cloud.weights) / estimate.ess / 4, 1, 3))
    for rows, parent in clusters(cloud, previous, window):
        own = cloud.part(rows)
        whole = refined(previous.components[parent], own)
        for component, weight in _pieces(whole, own, _MOST_HALVINGS):
            components.append(component)
            weights.append(weight)
    # A light cluster gets more than its share, so that its weight is measured well.
    shares = np.array(weights) / np.sum(weights) + 0.05 / len(weights)
    return Mixture(components, shares / shares.sum(), tail_degrees(cloud.points.shape[1]))


def with_local_fits(
    fitted: Mixture, log_evidence: float, fits: Sequence[LocalFit], target: Target
) -> Mixture:
    """Weigh the levels' components by their evidence, and the local fits by Laplace's."""
    order, local = target.order, []
    for mean, covariance in fits:
        variances, axes = np.linalg.eigh(covariance[np.ix_(order, order)])
        factor = axes * np.sqrt(np.maximum(variances, 1e-16 * variances.max()))
        local.append(Component.from_factor(mean[order], factor))
    means = np.stack([each.mean for each in local])
    laplace = target(means) + log_prior(means) + target.dimension / 2 * np.log(2 * np.pi)
    laplace += [each.log_volume for each in local]
    masses = np.concatenate([log_evidence + np.log(fitted.weights), laplace])
    kept = np.flatnonzero(masses > masses.max() - _HOPELESS)
    components = fitted.components + local
    # Both kinds of mass are rough, so the shares are evened out.
    return Mixture([components[i] for i in kept], normalised(masses[kept] / 4), fitted.degrees)


def _cloud(estimate: Estimate, rng: np.random.Generator) -> Cloud:
    _, firsts, twins = np.unique(
        estimate.points.sum(axis=1), return_index=True, return_inverse=True
    )
    weights = np.bincount(twins, estimate.weights)
    count = int(min(_MOST_POINTS, 3 * effective_size(weights) + 50))
    rows, weights = thinned(weights, count, rng)
    return Cloud(estimate.points[firsts[rows]], weights, estimate.families[firsts[rows]])


def _pieces(whole: Component, cloud: Cloud, halvings: int) -> list[tuple[Component, float]]:
    """Halve a curved cluster, as long as that fits points which were held out better."""
    total, held = float(cloud.weights.sum()), cloud.folds == 0
    if not halvings or effective_size(cloud.weights) < 100 + 4 * len(whole.mean) or held.all():
        return [(whole, total)]
    seen, unseen = cloud.part(~held), cloud.part(held)
    single = refined(whole, seen)
    best, chosen = _score([single], np.ones(1), unseen) + _LEAST_GAIN, None
    for direction in principal_directions(cloud.points, 2).T:
        cut = whole.mean @ direction
        shares = _halves(single, seen, seen.points @ direction > cut)
        if shares is not None:
            pair = [refined(single, _weighted(seen, share)) for share in shares]
            if (score := _score(pair, shares @ seen.weights, unseen)) > best:
                best, chosen = score, _responsibilities(pair, shares @ seen.weights, cloud)
    if chosen is None:
        return [(whole, total)]
    halves = [_weighted(cloud, share) for share in chosen]
    return [piece for half in halves for piece in _pieces(refined(whole, half), half, halvings - 1)]


def _halves(whole: Component, cloud: Cloud, is_upper: np.ndarray) -> np.ndarray | None:
    """(2, points): each half's share of each point, after one step of EM from a hard cut."""
    shares = np.stack([is_upper, ~is_upper]).astype(float)
    if shares.sum(axis=1).min() < 20:
        return None
    pair = [refined(whole, _weighted(cloud, share)) for share in shares]
    shares = _responsibilities(pair, shares @ cloud.weights, cloud)
    return shares if shares.sum(axis=1).min() >= 20 else None


def _weighted(cloud: Cloud, share: np.ndarray) -> Cloud:
    return cloud._replace(weights=cloud.weights * share).part(share > 0.01)


def _log_terms(components: list[Component], weights: np.ndarray, cloud: Cloud) -> np.ndarray:
    degrees = tail_degrees(cloud.points.shape[1])
    return Mixture(components, weights / weights.sum(), degrees).log_terms(cloud.points)


def _responsibilities(components: list[Component], weights: np.ndarray, cloud: Cloud) -> np.ndarray:
    terms = _log_terms(components, weights, cloud)
    return np.exp(terms - log_sum(terms, axis=0))


def _score(components: list[Component], weights: np.ndarray, cloud: Cloud) -> float:
    densities = log_sum(_log_terms(components, weights, cloud), axis=0)
    return float(np.average(densities, weights=cloud.weights))
