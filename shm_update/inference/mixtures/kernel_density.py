"""A kernel density estimate: in few dimensions it covers anything, a ring or a field of peaks."""

from __future__ import annotations

import numpy as np

from shm_update.inference.mixtures.fitting import Cloud
from shm_update.inference.mixtures.student_t import Component, Mixture

MOST_DIMENSIONS = 5  # in more, a few thousand points leave the kernels too far apart
_COUNTS = (1, 2, 4, 8, 12, 18, 26, 40)  # of kernels tried; each trial is a fit, so few
_POINTS_PER_KERNEL = 8  # fewer show no covariance
_POINTS_PER_DRAW = 4  # related points that are taken to be worth one independent draw
# A held-out family may be a whole peak, which no fit could foresee. So a held-out point's
# ln density counts as no farther than this below the median.
_WORST_SCORE = 2
_THINNEST = 1e-3  # a typical kernel's variance over the widest, so that none collapses
_FEW_FAMILIES = 3  # so few chains show only a part of a kernel, whose variance is then doubled
_EVEN_SHARE = 0.5  # spread over the kernels, since the shares of so many are rough
_DEGREES = 4.0  # of freedom: heavy tails fill the gaps between kernels
_STEPS = 4  # of k-means, which need not converge


def fit_kernel_density(cloud: Cloud) -> Mixture:
    """With the number of components that best predicts points which were held out."""
    most = max(1, len(cloud.weights) / _POINTS_PER_KERNEL)
    counts = [count for count in _COUNTS if count <= most]
    scores = np.zeros(len(counts))
    folds = cloud.folds
    for fold in range(folds.max() + 1 if folds.any() else 0):
        seen, unseen = cloud.part(folds != fold), cloud.part(folds == fold)
        densities = np.stack([_kernels(seen, n).log_density(unseen.points) for n in counts])
        scores += np.maximum(densities, np.median(densities[0]) - _WORST_SCORE) @ unseen.weights
    return _kernels(cloud, counts[int(scores.argmax())])


def _kernels(cloud: Cloud, count: int) -> Mixture:
    points = cloud.points
    weights = cloud.weights / cloud.weights.sum()
    dimension = points.shape[1]
    scale = points.std(axis=0) + 1e-12
    labels = _k_means(points / scale, weights, count)
    members = [labels == label for label in np.unique(labels)]
    shares = np.array([weights[inside].sum() for inside in members])
    means = [np.average(points[inside], axis=0, weights=weights[inside]) for inside in members]
    scatters = []
    for inside, mean, share in zip(members, means, shares, strict=True):
        gaps = (points[inside] - mean) / scale
        scatters.append((gaps.T * weights[inside]) @ gaps / share)
    # A kernel of few points borrows the typical width.
    spreads = np.linalg.eigvalsh(np.array(scatters)).clip(1e-14)
    typical = max(np.median(np.exp(np.log(spreads).mean(axis=1))), _THINNEST * spreads.max())
    components = []
    for inside, mean, scatter in zip(members, means, scatters, strict=True):
        families = len(np.unique(cloud.families[inside]))
        size = families + inside.sum() / _POINTS_PER_DRAW
        covariance = scatter + (typical * np.eye(dimension) + scatter) * dimension / size
        covariance *= 1 + _FEW_FAMILIES / families
        components.append(Component(mean, scale[:, None] * np.linalg.cholesky(covariance)))
    shares = shares + _EVEN_SHARE / len(shares)
    return Mixture(components, shares / shares.sum(), _DEGREES)


def _k_means(points: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """Each centre starts at the point farthest from the others, so that no peak is left out."""
    centres = [points[weights.argmax()]]
    nearest = np.sum((points - centres[0]) ** 2, axis=1)
    for _ in range(count - 1):
        centres.append(points[nearest.argmax()])
        nearest = np.minimum(nearest, np.sum((points - centres[-1]) ** 2, axis=1))
    middle = np.array(centres)
    for _ in range(_STEPS):
        labels = (np.sum(middle**2, axis=1) - 2 * points @ middle.T).argmin(axis=1)
        held = np.bincount(labels, weights, len(middle))
        sums = np.stack([np.bincount(labels, weights * axis, len(middle)) for axis in points.T])
        middle = sums.T[held > 0] / held[held > 0, None]
    return labels
