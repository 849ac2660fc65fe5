"""Rising maps of single coordinates, under which a posterior is more nearly Gaussian."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from shm_update.stored import stored

_FAR = 1e6  # outer knots, so that the end pieces run on as straight lines
_SCORES = np.array([-2.6, -2.0, -1.4, -0.8, -0.27, 0.27, 0.8, 1.4, 2.0, 2.6])  # knots, even in z
_POINTS_IN_A_TAIL = 12  # must lie beyond an outer knot, since fewer cannot place it
_WIDEST_TAIL = 0.2  # the largest share that is left beyond it, so that the inner four knots stay
_FEWEST_KNOTS = 4  # fewer show no curve
_CLOSEST_KNOTS = 1e-3  # sds; closer knots come from one repeated point
# Gains in mean ln density that are judged to repay the time taken.
_WORTH_A_TRIAL = 0.005  # by a quick estimate, to place the knots
_WORTH_A_MAP = 0.015  # by the knots, to apply the map in every density
_NOISE = 3  # over the effective size, it is the gain that chance shows for each number fitted
# The cube is the prior's own scale, on which the prior is uniform.
_EDGE = 3.0  # of the cube, in normal space; the map runs on as a straight line
_EDGE_SLOPE = np.exp(-(_EDGE**2) / 2)
_SIDE = np.sqrt(2 * np.pi)  # of the cube, which makes the slope 1 in its middle


@stored("Warp", "column knots images")
@dataclass(frozen=True)
class MarginalMap:
    """A rising, piecewise linear map of one column, which takes `knots` to `images`."""

    column: int
    knots: np.ndarray
    images: np.ndarray

    @classmethod
    def through(cls, column: int, knots: np.ndarray, images: np.ndarray) -> MarginalMap:
        slopes = np.diff(images) / np.diff(knots)
        knots = np.concatenate([[knots[0] - _FAR], knots, [knots[-1] + _FAR]])
        ends = images[0] - _FAR * slopes[0], images[-1] + _FAR * slopes[-1]
        return cls(column, knots, np.concatenate([ends[:1], images, ends[1:]]))

    @cached_property
    def _log_slopes(self) -> np.ndarray:
        return np.log(np.diff(self.images) / np.diff(self.knots))

    def log_slopes(self, values: np.ndarray) -> np.ndarray:
        # With so few knots, counting is several times quicker than a binary search.
        passed = np.ascontiguousarray(values) > self.knots[1:-1, None]
        return self._log_slopes[passed.sum(axis=0, dtype=np.uint8)]


def map_marginals(points: np.ndarray, marginals: list[MarginalMap], cube: int) -> np.ndarray:
    """The first `cube` columns go back to the prior's own scale: a ridge that is nearly straight
    between uniform bounds curls up in normal space."""
    points = np.array(points, order="F") if marginals or cube else points
    for marginal in marginals:
        column = marginal.column
        points[:, column] = np.interp(points[:, column], marginal.knots, marginal.images)
    if cube:
        inside = points[:, :cube].clip(-_EDGE, _EDGE)
        points[:, :cube] = _SIDE * ndtr(inside) + _EDGE_SLOPE * (points[:, :cube] - inside)
    return points


def unmap_marginals(points: np.ndarray, marginals: list[MarginalMap], cube: int) -> None:
    """Undo `map_marginals`, in place."""
    for marginal in marginals:
        column = marginal.column
        points[:, column] = np.interp(points[:, column], marginal.images, marginal.knots)
    if cube:
        inside = points[:, :cube].clip(_SIDE * ndtr(-_EDGE), _SIDE * ndtr(_EDGE))
        points[:, :cube] = ndtri(inside / _SIDE) + (points[:, :cube] - inside) / _EDGE_SLOPE


def log_slope(points: np.ndarray, marginals: list[MarginalMap], cube: int) -> np.ndarray:
    """ln of the determinant of `map_marginals`."""
    total = -0.5 * np.sum(np.minimum(points[:, :cube] ** 2, _EDGE**2), axis=1)
    for marginal in marginals:
        total += marginal.log_slopes(points[:, marginal.column])
    return total


def normalising_maps(
    points: np.ndarray, weights: np.ndarray, columns: range, size: float
) -> list[MarginalMap]:
    """For each of `columns` that is clearly not Gaussian, the map that makes it so. The points are
    worth `size` independent ones."""
    weights = weights / weights.sum()
    tail = min(_WIDEST_TAIL, _POINTS_IN_A_TAIL / size)
    scores = _SCORES[np.abs(_SCORES) <= -ndtri(tail)]
    means = weights @ points
    sds = np.sqrt(weights @ (points - means) ** 2)
    scaled = (points - means) / np.maximum(sds, 1e-300)
    cubes = scaled * scaled * scaled
    # By Edgeworth's series, about what a map could gain in ln density.
    gains = (weights @ cubes) ** 2 / 12 + (weights @ (cubes * scaled) - 3) ** 2 / 48
    promising = [column for column in columns if gains[column] > _WORTH_A_TRIAL + _NOISE / size]
    marginals = []
    for column in promising:
        values, mean, sd = points[:, column], means[column], sds[column]
        order = np.argsort(values)
        knots = np.interp(ndtr(scores), np.cumsum(weights[order]), values[order])
        if len(knots) < _FEWEST_KNOTS or np.diff(knots).min() <= _CLOSEST_KNOTS * sd:
            continue
        images = mean + sd * scores
        # The spread of the log slopes, less its noise, is about what the map gains in ln density.
        log_slopes = np.log(np.diff(images) / np.diff(knots))
        gain = np.cov(log_slopes, aweights=np.diff(ndtr(scores)), ddof=0)
        if gain > _WORTH_A_MAP + _NOISE * len(knots) / size:
            marginals.append(MarginalMap.through(column, knots, images))
    return marginals
