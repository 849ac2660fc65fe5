"""Mixtures fitted to samples, each starting from the mixture before it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from shm_update.inference.mixtures.clusters import separate
from shm_update.inference.mixtures.student_t import Component, Mixture

_FOLDS = 3  # of cross-validation; each costs an eigendecomposition
_REACH = 4  # sds of χ² above its mean: a component's own points nearly all lie within
_OVERLAP = 0.15  # of a component's points within another's reach; more than a few strays


class Cloud(NamedTuple):
    """Distinct weighted points. Those of one family are correlated; others are taken as not."""

    points: np.ndarray
    weights: np.ndarray
    families: np.ndarray

    def part(self, rows: np.ndarray) -> Cloud:
        return Cloud(self.points[rows], self.weights[rows], self.families[rows])

    @property
    def folds(self) -> np.ndarray:
        """Each point's share for cross-validation: families stay whole, and neighbours together."""
        ranks = np.unique(self.families, return_inverse=True)[1]
        return ranks * _FOLDS // (ranks.max() + 1)


def clusters(
    cloud: Cloud, previous: Mixture, window: int, judges: np.ndarray | None = None
) -> list[tuple[np.ndarray, int]]:
    """Each separate cluster's rows, and the component of `previous` that held most of them.

    `judges` marks the points whose density shows the valleys; by default, all.
    """
    judges = np.ones(len(cloud.weights), dtype=bool) if judges is None else judges
    owners = previous.log_terms(cloud.points).argmax(axis=0)
    groups = _overlapping(previous, cloud.points, owners)[owners]
    separated = []
    for group in np.unique(groups):
        rows = np.flatnonzero(groups == group)
        labels = separate(cloud.points[rows], np.flatnonzero(judges[rows]), window)
        for label in np.unique(labels):
            members = rows[labels == label]
            parent = np.bincount(owners[members], cloud.weights[members]).argmax()
            separated.append((members, int(parent)))
    return separated


def refined(previous: Component, cloud: Cloud) -> Component:
    """A Gaussian that departs from `previous` only as far as the points can show.

    In the coordinates of `previous`, it has the points' principal axes, and along each the
    variance of points that took no part in finding that axis. A plain covariance of a few
    hundred correlated points in 30 dimensions would have axes far too thin.
    """
    weights = cloud.weights / cloud.weights.sum()
    folds = cloud.folds
    mean = weights @ cloud.points
    if folds.max() < _FOLDS - 1:
        return Component(mean, previous.root)
    white = (cloud.points - mean) @ previous.inverse.T * np.sqrt(weights)[:, None]
    parts = np.stack([white[folds == fold].T @ white[folds == fold] for fold in range(_FOLDS)])
    whole = parts.sum(axis=0)
    axes = np.linalg.eigh(np.concatenate([whole - parts, whole[None]]))[1]
    variances = np.sum(axes[:-1] * (parts @ axes[:-1]), axis=(0, 1))
    # One point's worth of the previous width keeps a handful of points from collapsing it.
    size = 1 / np.sum(weights**2)
    variances = _rising(variances) * (1 + 2 / size) + 1 / size**2
    return Component.from_factor(mean, previous.root @ (axes[-1] * np.sqrt(variances)))


def along_axes(axes: np.ndarray, cloud: Cloud) -> Component:
    """A Gaussian with the given axes, whose widths a few dozen points are enough to show."""
    weights = cloud.weights / cloud.weights.sum()
    mean = weights @ cloud.points
    variances = weights @ ((cloud.points - mean) @ axes) ** 2
    inflation = 1 + 2 * weights @ weights  # for a small sample, as in `refined`
    return Component.from_factor(mean, axes * np.sqrt(variances * inflation + 1e-24))


def _rising(values: np.ndarray) -> np.ndarray:
    """The nearest sequence that never falls: scipy's isotonic regression, without its import."""
    sums = np.concatenate([[0], np.cumsum(values)])
    places = np.arange(len(values))
    lengths = places - places[:, None] + 1  # of the run from each row's place to each column's
    means = np.where(lengths > 0, (sums[1:] - sums[:-1, None]) / np.maximum(lengths, 1), np.inf)
    least_from = np.minimum.accumulate(means[:, ::-1], axis=1)[:, ::-1]
    return np.where(lengths > 0, least_from, -np.inf).max(axis=0)


def _overlapping(mixture: Mixture, points: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """A group's number for each component. One that reaches another's points joins its group."""
    count, dimension = len(mixture.components), mixture.dimension
    if count == 1:
        return np.zeros(1, dtype=int)
    reach = dimension + _REACH * np.sqrt(2 * dimension)
    held = np.bincount(owners, minlength=count)
    touching = np.zeros((count, count), dtype=bool)
    for index in np.flatnonzero(held):
        within = np.sum(mixture.components[index].whiten(points) ** 2, axis=1) < reach
        touching[index] = np.bincount(owners, within, count) > _OVERLAP * held
    return connected_components(touching, directed=False)[1]
