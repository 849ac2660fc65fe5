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
# Each cluster gets a wider copy, as a guard for its tails. Each pair is a judgement: the first for
# a settled cluster, and the second, more generous, for one whose samples may show only a part.
_WIDER = 1.2, 1.6  # the copy's width, as a factor
_WIDER_SHARES = 0.3, 0.6  # the copy's share of the cluster's weight
_PLAIN_SHARE = 0.05  # stays with the linear fit, whose tails no polynomial has bent
_MOST_PAIRED = 14  # coordinates with products of two in a map; those terms grow as the square
_MOST_CUBED = 4  # coordinates with products of three, which grow as the cube
_POINTS_PER_TERM = 4  # effective ones; with fewer, the fit follows noise
_HELD_OUT = 6  # One family in so many judges the fits, which leaves most to fit to.
_FEWEST_FAMILIES = 3 * _HELD_OUT  # so that three at least are held out
_FEWEST_POINTS = 50  # effective ones, below which none can be spared for judging
_POINTS_PER_DIMENSION = 5  # added to those, since a covariance needs them
_FEW_DIMENSIONS = 12  # in which fits are cheap enough to try every kind
_LARGEST_SQUARE = 25  # five sds: one held-out outlier must not set a whole width

Piece = tuple[Component, float]  # with the weight that it holds


class MapKind(NamedTuple):
    """How the leading parameters enter the triangular map."""

    along_ridge: bool  # on their principal axes, widest first; otherwise each made Gaussian
    in_cube: bool  # on the prior's own scale


_KINDS = (
    MapKind(along_ridge=False, in_cube=False),
    MapKind(along_ridge=True, in_cube=True),
    MapKind(along_ridge=True, in_cube=False),
)


def tail_degrees(dimension: int) -> float:
    """Heavy enough to cover a poor fit, at a cost of a fifth of the draws for a perfect one."""
    return 6.0 + dimension


def fit_cluster(previous: Component, cloud: Cloud, leading: int, is_growing: bool) -> list[Piece]:
    """With `leading` at 0, one linear component. `is_growing` says that the points may show
    only a part of the cluster."""
    weight = float(cloud.weights.sum())
    start = Component(previous.mean, previous.root)
    plain = refined(start, cloud)
    share = _WIDER_SHARES[is_growing]
    straight = [(plain, (1 - share) * weight), (_widened(plain, 0, is_growing), share * weight)]
    if not (leading and _can_hold_out(cloud)):
        return straight
    held = np.unique(cloud.families, return_inverse=True)[1] % _HELD_OUT == 0
    seen, unseen = cloud.part(~held), cloud.part(held)
    kinds: tuple[MapKind, ...] = _KINDS if len(plain.mean) <= _FEW_DIMENSIONS else _KINDS[:2]
    if previous.triangular and len(plain.mean) > _FEW_DIMENSIONS and not is_growing:
        kinds = (_KINDS[previous.cube > 0],)  # it won before, on much the same samples
    mapped = [_calibrated(_fit(seen, leading, kind), unseen) for kind in kinds]
    scores = [_score(component, unseen) for component in mapped]
    if not max(scores) > _score(refined(start, seen), unseen) + _LEAST_GAIN:
        return straight
    winner = int(np.argmax(scores))
    best = mapped[winner]
    along = min(leading, _MOST_CUBED) if kinds[winner].along_ridge else leading
    wider = _widened(best, along, is_growing)
    pieces = (best, 1 - share - _PLAIN_SHARE), (wider, share), (plain, _PLAIN_SHARE)
    return [(component, part * weight) for component, part in pieces]


def _widened(component: Component, along: int, is_growing: bool) -> Component:
    """A ridge may run on beyond the samples, so some draws go farther `along` so many axes."""
    widths = np.ones(len(component.mean))
    widths[:along] = _WIDER[is_growing] ** np.sqrt(_MOST_CUBED / max(along, _MOST_CUBED))
    return replace(component, widths=widths)


def _fit(cloud: Cloud, leading: int, kind: MapKind) -> Component:
    weights = cloud.weights / cloud.weights.sum()
    dimension = cloud.points.shape[1]
    # A family is worth more than one point, and less than its number: take the geometric mean.
    by_family = np.bincount(np.unique(cloud.families, return_inverse=True)[1], weights)
    size = float(np.sqrt(effective_size(weights) * effective_size(by_family)))
    columns = range(leading if kind.along_ridge else 0, dimension)
    cube = leading if kind.in_cube else 0
    marginals = normalising_maps(cloud.points, weights, columns, size)
    points = map_marginals(cloud.points, marginals, cube)
    mean = weights @ points
    scaled = (points - mean) * np.sqrt(weights)[:, None]
    covariance = scaled.T @ scaled
    covariance += np.diag(1e-12 * np.diag(covariance) + 1e-300)
    axes = np.eye(dimension)
    if kind.along_ridge:
        axes[:leading, :leading] = np.linalg.eigh(covariance[:leading, :leading])[1][:, ::-1]
    linear = Component(mean, axes @ np.linalg.cholesky(axes.T @ covariance @ axes))
    paired = min(leading, _MOST_PAIRED, int(np.sqrt(2 * size / _POINTS_PER_TERM)))
    cubed = min(paired // 2 + 1, paired, _MOST_CUBED) if kind.along_ridge else 0
    triangular = fit_triangular_map(linear.whiten(points), weights, size, paired, cubed)
    return replace(linear, marginals=marginals, cube=cube, triangular=triangular)


def _calibrated(component: Component, unseen: Cloud) -> Component:
    """Widened as far as new points scatter more than the fitted ones did."""
    assert component.triangular is not None
    squares = np.minimum(component.whiten(unseen.points) ** 2, _LARGEST_SQUARE)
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
