"""The lowest modes of a full model, whose mass matrix may be singular."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, SuperLU, eigsh, splu

# A mode whose eigenvalue is this many times the first belongs to a massless freedom.
MASSLESS_RATIO = 1e8
_DENSE_UP_TO = 200  # freedoms with mass; so few are solved quickly as a dense matrix
_FREEDOMS_PER_MODE = 4  # Lanczos's method needs several times as many freedoms as it finds modes
_NO_MASS = 1e-12  # an eigenvalue of the scaled mass matrix below this is rounding
_NO_FLEXIBILITY = 1e-15  # and so is an eigenvalue of the flexibility below this share of the first
_WEAKEST_PIVOT = 1e-13  # of its diagonal entry; a smaller one is rounding, and marks a mechanism
_RUINOUS_CONTRAST = 1e10  # of stiffness; rotations in millimetres reach 1e8 by their units alone
_USUAL_QUANTILE = 0.25  # of the diagonal; below the median, since many equations may be too stiff


class Unstable(Exception):
    """The stiffness matrix is not positive definite; `equation` is where that showed, if known.

    `contrast` is set where that equation is so many times stiffer than is usual in the model that
    rounding is the likely cause.
    """

    def __init__(self, equation: int | None = None, contrast: float | None = None) -> None:
        super().__init__(equation, contrast)
        self.equation, self.contrast = equation, contrast


def to_hertz(eigenvalues: np.ndarray) -> np.ndarray:
    return np.sqrt(eigenvalues) / (2 * np.pi)


class Eigensolver:
    """Solves K φ = λ M φ for one M and any K.

    It works on the flexibility K⁻¹, where massless freedoms give zeros and not huge eigenvalues,
    and where the lowest modes are the most accurate.
    """

    def __init__(self, mass: sparse.csr_array) -> None:
        self.mass = mass
        self.carrying = np.flatnonzero(mass.diagonal() > 0)

    @cached_property
    def root(self) -> np.ndarray:
        """R with M = R Rᵀ and as many columns as M has rank."""
        block = self.mass[self.carrying][:, self.carrying].toarray()
        scale = np.sqrt(np.diag(block))
        values, vectors = np.linalg.eigh(block / np.outer(scale, scale))
        kept = values > _NO_MASS
        root = np.zeros((self.mass.shape[0], kept.sum()))
        root[self.carrying] = scale[:, None] * vectors[:, kept] * np.sqrt(values[kept])
        return root

    def lowest(self, stiffness: sparse.csr_array, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Up to `count` eigenvalues, rising, and their vectors as columns with φᵀMφ = 1."""
        factorised = factorise(stiffness)
        if len(self.carrying) > max(_DENSE_UP_TO, _FREEDOMS_PER_MODE * count):
            return self._lanczos(stiffness, factorised, count)
        deflections = factorised.solve(self.root)
        rank = self.root.shape[1]
        inverses, vectors = scipy.linalg.eigh(
            self.root.T @ deflections, subset_by_index=(max(rank - count, 0), rank - 1)
        )
        kept = np.flatnonzero(inverses > inverses[-1] * _NO_FLEXIBILITY)[::-1]
        return 1 / inverses[kept], deflections @ vectors[:, kept] / inverses[kept]

    def lowest_of_stack(self, stiffness: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """`lowest` for a stack of small dense matrices, with NaN for those that are unstable."""
        try:
            np.linalg.cholesky(stiffness)
        except np.linalg.LinAlgError:
            if len(stiffness) == 1:
                return np.full((1, count), np.nan), np.full((1, len(self.root), count), np.nan)
            one_by_one = [self.lowest_of_stack(matrix[None], count) for matrix in stiffness]
            values, vectors = map(np.concatenate, zip(*one_by_one, strict=True))
            return values, vectors
        deflections = np.linalg.solve(stiffness, self.root[None])
        inverses, vectors = np.linalg.eigh(self.root.T @ deflections)
        inverses = inverses[:, ::-1][:, :count]
        vectors = vectors[:, :, ::-1][:, :, :count]
        return 1 / inverses, deflections @ vectors / inverses[:, None]

    def _lanczos(
        self, stiffness: sparse.csr_array, factorised: SuperLU, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        flexibility = LinearOperator(stiffness.shape, factorised.solve, dtype=float)
        start = np.random.default_rng(0).standard_normal(stiffness.shape[0])
        values, vectors = eigsh(stiffness, count, self.mass, sigma=0, v0=start, OPinv=flexibility)
        order = np.argsort(values)
        # Lanczos cannot see errors in massless freedoms; one more static solution removes them.
        return values[order], factorised.solve(self.mass @ vectors[:, order]) * values[order]


def factorise(stiffness: sparse.csr_array) -> SuperLU:
    diagonal = stiffness.diagonal()
    if not np.all(diagonal > 0):
        raise Unstable(int(np.argmin(diagonal > 0)))
    try:
        # Without row exchanges, the diagonal of U holds the pivots of a Cholesky factorisation.
        factorised = splu(
            stiffness.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
    except RuntimeError:
        raise _diagnosed(diagonal, None) from None
    share = factorised.U.diagonal()[factorised.perm_c] / diagonal
    if share.min() < _WEAKEST_PIVOT:
        raise _diagnosed(diagonal, int(share.argmin()))
    return factorised


def _diagnosed(diagonal: np.ndarray, weakest: int | None) -> Unstable:
    usual = np.quantile(diagonal, _USUAL_QUANTILE, method="lower")
    for equation in (weakest, int(diagonal.argmax())):
        if equation is not None and diagonal[equation] > _RUINOUS_CONTRAST * usual:
            return Unstable(equation, float(diagonal[equation] / usual))
    return Unstable(weakest)
