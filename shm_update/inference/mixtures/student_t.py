"""Student-t mixtures in standard normal space: references for moves, and proposals."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from math import lgamma

import numpy as np

from shm_update.inference.mixtures.marginal_maps import (
    MarginalMap,
    log_slope,
    map_marginals,
    unmap_marginals,
)
from shm_update.inference.mixtures.triangular_map import TriangularMap
from shm_update.inference.weights import log_sum
from shm_update.stored import stored

_ROWS_AT_ONCE = 1024  # keeps the work in the processor's cache
_RAREST = 2e-4  # a component with a smaller share gets about one draw in a round
# A wider copy stretches its tails, so that its draws reach a skewed one. Both are judgements.
_SHOULDER = 1.8  # sds, where the tails begin
_TAIL_STRETCH = 2.5  # the factor beyond that

Mapped = tuple[np.ndarray, np.ndarray | float]  # points, and ln of the Jacobian's determinant


@stored("Component", "mean root warps cube triangular widths")
@dataclass(frozen=True)
class Component:
    """A map to coordinates in which one part of a distribution is standard normal.

    Marginal maps act on single coordinates, then comes a linear map, and then a triangular one
    straightens a ridge. The leading parameters depend on the leading coordinates alone.

    With `widths` it is a wider copy: each coordinate is stretched by its own, and its tails more.
    """

    mean: np.ndarray
    root: np.ndarray
    marginals: list[MarginalMap] = field(default_factory=list)
    cube: int = 0  # leading parameters that go back to the prior's own scale
    triangular: TriangularMap | None = None
    widths: np.ndarray | None = None

    @classmethod
    def from_factor(cls, mean: np.ndarray, factor: np.ndarray) -> Component:
        """With covariance factor factorᵀ. QR keeps the thin axes that Cholesky would round away."""
        root = np.asarray(np.linalg.qr(factor.T, mode="r")).T
        return cls(mean, np.ascontiguousarray(root * np.where(np.diag(root) < 0, -1, 1)))

    @cached_property
    def inverse(self) -> np.ndarray:
        return np.linalg.inv(self.root)

    @cached_property
    def log_volume(self) -> float:
        return float(np.linalg.slogdet(self.root).logabsdet)

    @property
    def is_linear(self) -> bool:
        return self.triangular is None and self.widths is None

    def is_copy_of(self, other: Component) -> bool:
        return self.mean is other.mean and self.root is other.root

    def whiten(self, points: np.ndarray) -> np.ndarray:
        return self.narrowed(*self.mapped(points))[0]

    def mapped(self, points: np.ndarray) -> Mapped:
        """All but the widening. The determinant leaves out the linear part."""
        white = (map_marginals(points, self.marginals, self.cube) - self.mean) @ self.inverse.T
        if not self.triangular:
            return white, 0.0
        white, slope = self.triangular.forward(white)
        return white, slope + log_slope(points, self.marginals, self.cube)

    def narrowed(self, white: np.ndarray, slope: np.ndarray | float) -> Mapped:
        if self.widths is None:
            return white, slope
        white = white / self.widths
        inside = white.clip(-_SHOULDER, _SHOULDER)
        in_tails = np.count_nonzero(white != inside, axis=1)
        slope = slope - np.log(self.widths).sum() - in_tails * np.log(_TAIL_STRETCH)
        return inside + (white - inside) / _TAIL_STRETCH, slope

    def unwhiten(self, white: np.ndarray) -> np.ndarray:
        if self.widths is not None:
            inside = white.clip(-_SHOULDER, _SHOULDER)
            white = (inside + (white - inside) * _TAIL_STRETCH) * self.widths
        if self.triangular:
            batches = np.array_split(white, 1 + len(white) // _ROWS_AT_ONCE)
            white = np.vstack([self.triangular.backward(batch) for batch in batches])
        points = white @ self.root.T + self.mean
        unmap_marginals(points, self.marginals, self.cube)
        return points


class _LinearPart:
    """A mixture's linear components, which map all points at once: to (components, points, d)."""

    def __init__(self, components: list[Component]) -> None:
        self.indices = [index for index, part in enumerate(components) if part.is_linear]
        self.others = [index for index, part in enumerate(components) if not part.is_linear]
        linear = [components[index] for index in self.indices]
        size = len(components[0].mean)
        self._means = np.reshape([part.mean for part in linear], (-1, 1, size))
        self._roots = np.reshape([part.root.T for part in linear], (-1, size, size))
        self._inverses = np.reshape([part.inverse.T for part in linear], (-1, size, size))

    def whiten(self, points: np.ndarray) -> np.ndarray:
        return (points - self._means) @ self._inverses

    def unwhiten(self, white: np.ndarray) -> np.ndarray:
        return white @ self._roots + self._means


@stored("Mixture", "components weights degrees")
@dataclass(frozen=True)
class Mixture:
    components: list[Component]
    weights: np.ndarray
    degrees: float  # of freedom

    @classmethod
    def standard(cls, dimension: int, degrees: float) -> Mixture:
        return cls([Component(np.zeros(dimension), np.eye(dimension))], np.ones(1), degrees)

    @property
    def dimension(self) -> int:
        return len(self.components[0].mean)

    @cached_property
    def _log_peaks(self) -> np.ndarray:
        degrees, half = self.degrees, self.dimension / 2
        peak = lgamma(degrees / 2 + half) - lgamma(degrees / 2) - half * np.log(degrees * np.pi)
        return peak + np.log(self.weights) - [component.log_volume for component in self.components]

    @cached_property
    def _linear(self) -> _LinearPart:
        return _LinearPart(self.components)

    def log_shape(self, white: np.ndarray) -> np.ndarray:
        """ln of the density over its peak, at points in a component's own coordinates."""
        squares = np.einsum("...d,...d->...", white, white)
        return np.log1p(squares / self.degrees) * (-(self.degrees + self.dimension) / 2)

    def log_terms(self, points: np.ndarray) -> np.ndarray:
        """(components, points): each component's share of the density."""
        terms = np.empty((len(self.components), len(points)))
        linear = self._linear
        for first in range(0, len(points), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            terms[linear.indices, rows] = self.log_shape(linear.whiten(points[rows]))
            last = None
            for index in linear.others:
                component = self.components[index]
                # A wider copy follows its original, and shares the costly part.
                if not (last and component.is_copy_of(last)):
                    mapped = component.mapped(points[rows])
                    last = component
                white, slope = component.narrowed(*mapped)
                terms[index, rows] = slope + self.log_shape(white)
        terms += self._log_peaks[:, None]
        return terms

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return log_sum(self.log_terms(points), axis=0)

    def whiten(self, points: np.ndarray, owners: np.ndarray) -> np.ndarray:
        """Each point in the coordinates of its own component."""
        return self._by_owner("whiten", points, owners)

    def unwhiten(self, white: np.ndarray, owners: np.ndarray) -> np.ndarray:
        return self._by_owner("unwhiten", white, owners)

    def _by_owner(self, method: str, rows: np.ndarray, owners: np.ndarray) -> np.ndarray:
        if len(self.components) == 1:
            return getattr(self.components[0], method)(rows)
        if not self._linear.others and len(rows) <= _ROWS_AT_ONCE:
            return getattr(self._linear, method)(rows)[owners, np.arange(len(rows))]
        mapped = np.empty_like(rows)
        for index in np.flatnonzero(np.bincount(owners)):
            owned = np.flatnonzero(owners == index)
            mapped[owned] = getattr(self.components[index], method)(rows[owned])
        return mapped

    def draw_owners(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return np.searchsorted(np.cumsum(self.weights[:-1]), rng.random(count))

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        white = rng.standard_normal((count, self.dimension))
        white *= np.sqrt(self.degrees / rng.chisquare(self.degrees, count))[:, None]
        return self.unwhiten(white, self.draw_owners(count, rng))

    def blended(self, other: Mixture, share: float) -> Mixture:
        """With `share` of `other`, less its costly components and those drawn too rarely."""
        straight = np.array([component.is_linear for component in other.components])
        kept = np.flatnonzero((share * other.weights > _RAREST) & straight)
        weights = np.concatenate([(1 - share) * self.weights, share * other.weights[kept]])
        components = self.components + [other.components[index] for index in kept]
        return Mixture(components, weights / weights.sum(), self.degrees)
