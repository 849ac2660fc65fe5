"""The components that describe one cluster: a map is kept if held-out points show its gain."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from shm_update.inference.mixtures.fitting import Cloud, refined
from shm_update.inference.mixtures.marginal_maps import map_marginals, normalising_maps
from shm_update.inference.mixtures.student_t import Component, Mixture
from shm_update.inference.mixtures.triangular_map import fit_triangular_map
from shm_update.inference.weights import effective_size

_LEAST_GAIN = 0.1  # in mean ln density, for which a map is worth its cost
_WIDER, _WIDER_SHARES = (1.2, 1.6), (0.3, 0.6)  # of a settled cluster, and of a growing one
_PLAIN_SHARE = 0.05  # stays with the linear fit, whose tails no polynomial has bent
_MOST_PAIRED, _MOST_CUBED = 14, 4  # coordinates, since their products grow as the square and cube
_POINTS_PER_TERM = 4  # effective ones; with fewer, the fit follows noise
_HELD_OUT, _FEWEST_FAMILIES = 6, 18  # one family in six, and three at least, to judge a fit by
_FEWEST_POINTS, _POINTS_PER_DIMENSION = 50, 5  # effective ones; with fewer, none can be spared
_FEW_DIMENSIONS = 12  # in which fits are cheap enough to try every kind

Piece = tuple[Component, float]  # with the weight that it holds


class MapKind(NamedTuple):
    """How the leading parameters enter the triangular map."""

    along_ridge: bool  # on their principal axes, widest first; otherwise each made Gaussian
    in_cube: bool  # on the prior's own scale


_KINDS = MapKind(False, False), MapKind(True, True), MapKind(True, False)


def tail_degrees(dimension: int) -> float:
    """Heavy enough to cover a poor fit, at a cost of a fifth of the draws for a perfect one."""
    return 6.0 + dimension


def fit_cluster(previous: Component, cloud: Cloud, leading: int, is_growing: bool) -> list[Piece]:
    """With `leading` at 0, one linear component. `is_growing` says that the points may show
    only a part of the cluster."""
    weight, start = float(cloud.weights.sum()), Component(previous.mean, previous.root)
    plain, share = refined(start, cloud), _WIDER_SHARES[is_growing]
    straight = [(plain, (1 - share) * weight), (_widened(plain, 0, is_growing), share * weight)]
    if not (leading and _can_hold_out(cloud)):
        return straight
    held = np.unique(cloud.families, return_inverse=True)[1] % _HELD_OUT == 0
    seen, unseen = cloud.part(~held), cloud.part(held)
    kinds: tuple[MapKind, ...] = _KINDS if len(plain.mean) <= _FEW_DIMENSIONS else _KINDS[:2]
    if previous.triangular and len(plain.mean) > _FEW_DIMENSIONS and not is_growing:
        kinds = (_KINDS[previous.cube > 0],)  # it won before, on much the same samples
    mapped = [_calibrated(_fit(seen, leading, kind), unseen) for kind in kinds]
    scores = [_score(each, unseen) for each in mapped]
    if not max(scores) > _score(refined(start, seen), unseen) + _LEAST_GAIN:
        return straight
    best, kind = mapped[int(np.argmax(scores))], kinds[int(np.argmax(scores))]
    wider = _widened(best, min(leading, _MOST_CUBED) if kind.along_ridge else leading, is_growing)
    pieces = (best, 1 - share - _PLAIN_SHARE), (wider, share), (plain, _PLAIN_SHARE)
    return [(component, part * weight) for component, part in pieces]


def _widened(component: Component, along: int, is_growing: bool) -> Component:
    """A ridge may run on beyond the samples, so some draws go farther `along` so many axes."""
    widths = np.ones(len(component.mean))
    widths[:along] = _WIDER[is_growing] ** np.sqrt(_MOST_CUBED / max(along, _MOST_CUBED))
    return replace(component, widths=widths)


def _fit(cloud: Cloud, leading: int, kind: MapKind) -> Component:
    weights, dimension = cloud.weights / cloud.weights.sum(), cloud.points.shape[1]
    # Kin are worth more than one point, and less than their number.
    by_family = np.bincount(np.unique(cloud.families, return_inverse=True)[1], weights)
    size = float(np.sqrt(effective_size(weights) * effective_size(by_family)))
    columns, cube = range(leading * kind.along_ridge, dimension), leading * kind.in_cube
    marginals = normalising_maps(cloud.points, weights, columns, size)
    points = map_marginals(cloud.points, marginals, cube)
    mean, axes = weights @ points, np.eye(dimension)
    scaled = (points - mean) * np.sqrt(weights)[:, None]
    covariance = scaled.T @ scaled
    covariance += np.diag(1e-12 * np.diag(covariance) + 1e-300)
    if kind.along_ridge:
        axes[:leading, :leading] = np.linalg.eigh(covariance[:leading, :leading])[1][:, ::-1]
    linear = Component(mean, axes @ np.linalg.cholesky(axes.T @ covariance @ axes))
    paired = min(leading, _MOST_PAIRED, int(np.sqrt(2 * size / _POINTS_PER_TERM)))
    cubed = min(paired // 2 + 1, paired, _MOST_CUBED) * kind.along_ridge
    triangular = fit_triangular_map(linear.whiten(points), weights, size, paired, cubed)
    return replace(linear, marginals=marginals, cube=cube, triangular=triangular)


def _calibrated(component: Component, unseen: Cloud) -> Component:
    """Widened as far as new points scatter more than the fitted ones did."""
    assert component.triangular is not None
    squares = np.minimum(component.whiten(unseen.points) ** 2, 25)
    variances = np.average(squares, axis=0, weights=unseen.weights)
    chance = np.sqrt(2 / effective_size(unseen.weights))
    scales = component.triangular.scales.copy()
    scales[:, 0] += np.log(np.maximum(variances - chance, 1)) / 2
    return replace(component, triangular=replace(component.triangular, scales=scales))


def _can_hold_out(cloud: Cloud) -> bool:
    needed = _FEWEST_POINTS + _POINTS_PER_DIMENSION * cloud.points.shape[1]
    families = len(np.unique(cloud.families))
    return effective_size(cloud.weights) > needed and families >= _FEWEST_FAMILIES


def _score(component: Component, cloud: Cloud) -> float:
    alone = Mixture([component], np.ones(1), tail_degrees(len(component.mean)))
    return float(np.average(alone.log_density(cloud.points), weights=cloud.weights))
