"""A triangular transport map, which straightens a curved ridge and evens out its width.

Coordinate k becomes (yₖ − mₖ) / sₖ, where mₖ and ln sₖ are polynomials of the coordinates before
it. So the Jacobian is Π 1 / sₖ, and the map is undone one coordinate at a time.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from shm_update.inference.mixtures.marginal_maps import (
    MarginalMap,
    log_slope,
    map_marginals,
    normalising_maps,
    unmap_marginals,
)
from shm_update.stored import stored

_ONE = -1  # stands for a coordinate that is always 1, so that every term has three factors
_FARTHEST = 5.0  # sds; polynomials are held level beyond, where no sample has tested them
_WIDEST_SCALE = 3.0  # of ln s about its mean, for the same reason
_RIDGE_PENALTY = 1e-8  # keeps the regression solvable where terms are nearly alike
_NOISE = 2.0  # A coefficient is kept if its square passes twice its variance: Akaike's criterion.
_SCALE_STEPS = 3  # of Fisher scoring for ln s, which need only be rough
_SCALE_DAMPING = 0.8  # the share of each step that is taken, since a whole one may overshoot
_BLOCK = 6  # coordinates that take the earlier ones' terms in one matrix product
_OUTLIER = 12.0  # a greater squared residual would make such a step overshoot


@stored("TriangularMap", "terms shifts scales marginals")
@dataclass(frozen=True)
class TriangularMap:
    terms: np.ndarray  # (terms, 3): the coordinates multiplied, in rising order of the first
    shifts: np.ndarray  # (dimension, terms): the coefficients of m
    scales: np.ndarray  # the same, of ln s
    marginals: list[MarginalMap]  # make what is left Gaussian

    @cached_property
    def _firsts(self) -> np.ndarray:
        """Where each coordinate's own terms begin, and where the last one's end."""
        return np.searchsorted(self.terms[:, 0], np.arange(len(self.shifts) + 1))

    @cached_property
    def _scaling(self) -> np.ndarray:
        """The few terms that ln s has."""
        return np.flatnonzero(self.scales.any(axis=0))

    def forward(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mapped points, and ln of the Jacobian's determinant."""
        features = _features(points, self.terms)
        used = self._scaling
        log_scales = _bounded(self.scales[:, used] @ features[used], self.scales[:, :1])
        left = ((points.T - self.shifts @ features) * np.exp(-log_scales)).T
        slope = log_slope(left, self.marginals, 0) - log_scales.sum(axis=0)
        return map_marginals(left, self.marginals, 0), slope

    def backward(self, white: np.ndarray) -> np.ndarray:
        points = np.array(white, order="F")
        unmap_marginals(points, self.marginals, 0)
        held = np.ones((points.shape[1] + 1, len(points)))
        features = np.empty((len(self.terms), len(points)))
        features[0] = 1
        both = np.stack([self.shifts, self.scales], axis=1)
        for column, values in enumerate(points.T):
            first, last = self._firsts[column : column + 2]
            if column % _BLOCK == 0:
                known = first
                block = both[column : column + _BLOCK, :, :known]
                sums = (block.reshape(-1, known) @ features[:known]).reshape(len(block), 2, -1)
            within = both[column, :, known:first] @ features[known:first]
            shift, log_scale = sums[column % _BLOCK] + within
            values *= np.exp(_bounded(log_scale, self.scales[column, 0]))
            values += shift
            held[column] = _level(values)
            _, second, third = self.terms[first:last].T
            features[first:last] = held[column] * held[second] * held[third]
        return points


def fit_triangular_map(
    points: np.ndarray, weights: np.ndarray, size: float, paired: int, cubed: int
) -> TriangularMap:
    """For white `points` that are worth `size` independent ones. The terms are each coordinate and
    its square, products of two among the first `paired`, and of three among the first `cubed`."""
    weights = weights / weights.sum()
    dimension = points.shape[1]
    terms = _terms(dimension, paired, cubed)
    features = _features(points, terms)
    allowed = terms[:, 0] < np.arange(dimension)[:, None]  # only terms of earlier coordinates
    # Terms made orthonormal in their order serve every coordinate's regression at once.
    basis = _orthonormalising(features, weights)
    parts = (features @ (points * weights[:, None])).T @ basis.T * allowed
    unexplained = np.maximum(weights @ points**2 - np.sum(parts**2, axis=1), 0)
    noise = _NOISE * unexplained[:, None] / size
    shrinkage = np.maximum(0, 1 - noise / (parts**2 + 1e-300))
    shifts = (parts * shrinkage) @ basis
    left = points.T - shifts @ features
    first, second, third = terms.T
    plain = (third == _ONE) & ((second == _ONE) | (second == first))  # ln s has no cross terms
    scales = np.zeros_like(shifts)
    scales[:, plain] = _log_scales(left**2, features[plain], allowed[:, plain], weights, size)
    left *= np.exp(-_bounded(scales @ features, scales[:, :1]))
    marginals = normalising_maps(left.T, weights, range(dimension), size)
    return TriangularMap(terms, shifts, scales, marginals)


def _log_scales(
    squares: np.ndarray, features: np.ndarray, allowed: np.ndarray, weights: np.ndarray, size: float
) -> np.ndarray:
    basis = _orthonormalising(features, weights)
    orthonormal = basis @ features
    parts = np.zeros(allowed.shape)
    parts[:, 0] = np.log(squares @ weights + 1e-300) / 2
    for _ in range(_SCALE_STEPS):
        scaled = squares * np.exp(-2 * _bounded(parts @ orthonormal, parts[:, :1]))
        score = ((np.minimum(scaled, _OUTLIER) - 1) * weights) @ orthonormal.T
        parts += _SCALE_DAMPING / 2 * score * allowed
        parts[:, 1:] *= parts[:, 1:] ** 2 > 2 * _NOISE / size
    scaled = squares * np.exp(-2 * _bounded(parts @ orthonormal, parts[:, :1]))
    parts[:, 0] += np.log(scaled @ weights + 1e-300) / 2
    return parts @ basis


def _terms(dimension: int, paired: int, cubed: int) -> np.ndarray:
    terms = [(_ONE, _ONE, _ONE)]
    for last in range(dimension):
        others = range(last + 1) if last < paired else [last]
        terms += [(last, other, _ONE) for other in (_ONE, *others)]
        if last < cubed:
            terms += [(last, second, third) for second in others for third in range(second + 1)]
    return np.array(terms)


def _features(points: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """The value of each term at each point, as (terms, points)."""
    held = np.ones((points.shape[1] + 1, len(points)))
    held[:-1] = _level(points.T)
    features = held[terms[:, 0]]
    features *= held[terms[:, 1]]
    cubic = terms[:, 2] != _ONE
    features[cubic] *= held[terms[cubic, 2]]
    return features


def _orthonormalising(features: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The lower triangular matrix that makes the features orthonormal under the weights."""
    scaled = features * np.sqrt(weights)
    identity = np.eye(len(features))
    root = np.linalg.cholesky(scaled @ scaled.T + _RIDGE_PENALTY * identity)
    return solve_triangular(root, identity, lower=True, check_finite=False)


def _level(values: np.ndarray) -> np.ndarray:
    return np.minimum(np.maximum(values, -_FARTHEST), _FARTHEST)


def _bounded(log_scales: np.ndarray, middle: np.ndarray) -> np.ndarray:
    return np.minimum(np.maximum(log_scales, middle - _WIDEST_SCALE), middle + _WIDEST_SCALE)
