"""A large model on some hundreds of Ritz vectors, which are found with one factorisation.

Reduction needs the modes at a hundred sets of factors, and a large model cannot be factorised so
often. Its modes at the prior's centre, their derivatives by each factor, and corrections by their
residuals elsewhere span those modes well enough.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg
from scipy import sparse

from shm_update.models.eigen import Unstable, factorise, to_hertz
from shm_update.models.reduction import box_points
from shm_update.models.system import Stiffness

_WANTED_ERROR = 1e-4  # in a frequency of the band: a tenth of what the reduced model may have
_ABOVE_THE_BAND = 0.1  # the weight of a mode that adds only its tail to the band
_NEGLIGIBLE = 3e-3  # of a mode's strain, which changes its frequency by the square of this
_POINTS_PER_ROUND = 6  # few, since each adds up to a vector for every mode
_MOST_ROUNDS = 6  # bounds the time; the error that is left is reported
_MOST_VECTORS = 1_200  # bounds the memory, and the dense eigenproblems that follow
_AT_ONCE = 200  # vectors that wait to be added; this bounds the memory


class Subspace:
    """`modes` are the eigenvalues and unit-mass vectors to preserve, in the centre of the box."""

    def __init__(
        self,
        mass: sparse.csr_array,
        stiffness: Stiffness,
        box: tuple[np.ndarray, np.ndarray],
        modes: tuple[np.ndarray, np.ndarray],
        top_frequency: float,
    ) -> None:
        self._full_mass, self._full = mass, stiffness
        centre = np.sqrt(box[0] * box[1])
        self._energy = stiffness.at(centre)
        self._deflections = factorise(self._energy).solve
        values, vectors = modes
        self._weight = np.where(to_hertz(values) <= top_frequency, 1, _ABOVE_THE_BAND)
        self.basis = vectors / np.sqrt(values)
        strained = self.basis * self._weight
        waiting = []
        for factor, part in enumerate(stiffness.parts):
            waiting.append(self._deflections(centre[factor] * (part @ strained)))
            if len(waiting) * len(values) > _AT_ONCE or factor == len(centre) - 1:
                self._add(np.hstack(waiting))
                waiting = []
        random = np.random.default_rng(0)
        for _ in range(_MOST_ROUNDS):
            self._project()
            points = box_points(*box, _POINTS_PER_ROUND, random)
            corrections, errors = zip(*map(self._correction, points), strict=True)
            self.error = max(errors)
            if self.error <= _WANTED_ERROR or self.basis.shape[1] >= _MOST_VECTORS:
                break
            self._add(np.hstack(corrections))
        self._project()
        del self._deflections

    def lowest(self, factors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Eigenvalues, and unit-mass vectors in terms of `basis`."""
        size, count = len(self.mass), len(self._weight)
        try:
            inverses, vectors = scipy.linalg.eigh(
                self.mass, self.stiffness.at(factors), subset_by_index=(size - count, size - 1)
            )
        except np.linalg.LinAlgError:
            raise Unstable from None
        return 1 / inverses[::-1], (vectors / np.sqrt(inverses))[:, ::-1]

    def _correction(self, factors: np.ndarray) -> tuple[np.ndarray, float]:
        """What the modes at `factors` lack, and about how far off their frequencies are."""
        values, small = self.lowest(factors)
        vectors = self.basis @ (small / np.sqrt(values))
        stiffness = self._full.at(factors)
        residual = (stiffness @ vectors - self._full_mass @ vectors * values) * self._weight
        step = self._deflections(residual)
        gain = np.sum(step * residual, axis=0)
        length = gain / np.maximum(np.sum(step * (stiffness @ step), axis=0), 1e-300)
        return step * length, float(np.max(gain * length) / 2)

    def _add(self, vectors: np.ndarray) -> None:
        for _ in range(2):  # orthogonalise twice, since one pass leaves rounding errors
            vectors = vectors - self.basis @ (self.basis.T @ (self._energy @ vectors))
        squares, mixes = np.linalg.eigh(vectors.T @ (self._energy @ vectors))
        kept = squares > _NEGLIGIBLE**2
        self.basis = np.hstack([self.basis, vectors @ (mixes[:, kept] / np.sqrt(squares[kept]))])

    def _project(self) -> None:
        def projected(matrix: sparse.csr_array) -> np.ndarray:
            rows = np.flatnonzero(np.diff(matrix.indptr))  # a factor acts on few of them
            return self.basis[rows].T @ (matrix[rows] @ self.basis)

        self.mass = projected(self._full_mass)
        self.stiffness = Stiffness(
            projected(self._full.fixed), tuple(map(projected, self._full.parts))
        )
