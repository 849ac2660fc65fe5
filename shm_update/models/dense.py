"""Small dense eigenproblems that are linear in the factors, one sample in each SIMD lane."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from shm_update.models.structure import Modes
from shm_update.models.tridiagonal import diagonalise, write_modes
from shm_update.numerics.compilation import inlined, kernel
from shm_update.numerics.simd import WIDTH, if_less, load, spread, sqrt, store

_BEYOND_THE_CACHE = 100  # coordinates; a larger matrix is swept once for every four pivots


class Pencil(NamedTuple):
    """A(θ) = Σ θₜ Aₜ, the last θ being 1, as lists of terms for each entry of the lower triangle.

    The first `dynamic` coordinates have unit mass; the rest have none.
    """

    size: int
    dynamic: int
    starts: np.ndarray
    terms: np.ndarray
    values: np.ndarray
    tridiagonal: bool

    @classmethod
    def of(cls, triangles: list[np.ndarray], size: int, dynamic: int) -> Pencil:
        """From each term's lower triangle, row by row."""
        table = np.column_stack(triangles)
        entries, terms = np.nonzero(table)
        rows, columns = np.tril_indices(size)
        narrow = dynamic == size and bool(np.all((rows - columns)[entries] <= 1))
        starts = np.searchsorted(entries, np.arange(len(table) + 1))
        return cls(size, dynamic, starts, terms.copy(), table[entries, terms], narrow)

    def solve(self, factors: np.ndarray, probes: np.ndarray, modes: int) -> Modes:
        """The eigenvectors' products with the columns of `probes`, the last giving Γ."""
        count, places = len(factors), probes.shape[1] - 1
        solution = Modes(
            np.empty((count, modes)), np.empty((count, modes, places)), np.empty((count, modes))
        )
        _dense_modes(np.array(factors, dtype=float, order="C"), *self, probes, *solution)
        return solution


@inlined
def _eliminate(matrix: np.ndarray, probes: np.ndarray, last: int, first: int) -> Any:
    """Eliminate coordinate `last` from rows `first` to `last - 1`. Returns the pivot's inverse."""
    pivot = load(matrix, (last, last))
    inverse = if_less(0.0, pivot, 1.0 / pivot, math.nan)
    for i in range(first, last):
        share = load(matrix, (last, i)) * inverse
        for j in range(i + 1):
            store(matrix, (i, j), load(matrix, (i, j)) - share * load(matrix, (last, j)))
        for p in range(probes.shape[1]):
            store(probes, (i, p), load(probes, (i, p)) - share * load(probes, (last, p)))
    return inverse


@inlined
def _subtract_four(rows: np.ndarray, i: int, top: int, columns: int, shares: np.ndarray) -> None:
    """Subtract from rows `i` and `i + 1` their multiples of the four rows from `top` on."""
    a0, a1, a2, a3 = load(shares, 0), load(shares, 1), load(shares, 2), load(shares, 3)
    b0, b1, b2, b3 = load(shares, 4), load(shares, 5), load(shares, 6), load(shares, 7)
    for j in range(columns):
        w, x = load(rows, (top, j)), load(rows, (top + 1, j))
        y, z = load(rows, (top + 2, j)), load(rows, (top + 3, j))
        store(rows, (i, j), load(rows, (i, j)) - a0 * w - a1 * x - a2 * y - a3 * z)
        store(rows, (i + 1, j), load(rows, (i + 1, j)) - b0 * w - b1 * x - b2 * y - b3 * z)


@inlined
def _condense(matrix: np.ndarray, probes: np.ndarray, dynamic: int, work: np.ndarray) -> None:
    """Eliminate the massless coordinates. A pivot that is not positive leaves NaN in its lane."""
    size, inverses, shares = matrix.shape[0], work[0], work[1]
    if size > _BEYOND_THE_CACHE:
        if size % 2 and size > dynamic:
            size -= 1
            _eliminate(matrix, probes, size, 0)
        while size - 4 >= dynamic:
            size -= 4
            for k in range(3, -1, -1):
                store(inverses, k, _eliminate(matrix, probes, size + k, size))
            for i in range(0, size, 2):
                for k in range(8):
                    entry = load(matrix, (size + k % 4, i + k // 4))
                    store(shares, k, entry * load(inverses, k % 4))
                _subtract_four(matrix, i, size, i + 2, shares)  # one entry above the diagonal
                _subtract_four(probes, i, size, probes.shape[1], shares)
    for last in range(size - 1, dynamic - 1, -1):
        _eliminate(matrix, probes, last, 0)


@inlined
def reflect(matrix: np.ndarray, probes: np.ndarray, row: int, work: np.ndarray) -> None:
    """The Householder reflection that leaves `row` with one entry left of its diagonal."""
    square = spread(0.0)
    for j in range(row):
        square += load(matrix, (row, j)) * load(matrix, (row, j))
        store(work, j, 0.0)
    nearest, length = load(matrix, (row, row - 1)), sqrt(square)
    beside = if_less(nearest, 0.0, length, 0.0 - length)
    weight = if_less(0.0, square, 1.0 / (square - nearest * beside), 0.0)
    store(matrix, (row, row - 1), nearest - beside)  # the row now holds the reflector v
    for i in range(row):
        v = load(matrix, (row, i))
        product = load(matrix, (i, i)) * v
        for j in range(i):
            entry = load(matrix, (i, j))
            product += entry * load(matrix, (row, j))
            store(work, j, load(work, j) + entry * v)
        store(work, i, product)
    along = spread(0.0)
    for i in range(row):
        along += load(work, i) * load(matrix, (row, i))
    along *= weight * 0.5
    for i in range(row):
        v = load(matrix, (row, i))
        w = (load(work, i) - along * v) * weight
        store(work, i, w)
        for j in range(i + 1):
            entry = load(matrix, (i, j)) - v * load(work, j) - w * load(matrix, (row, j))
            store(matrix, (i, j), entry)
    for p in range(probes.shape[1]):
        along = spread(0.0)
        for i in range(row):
            along += load(probes, (i, p)) * load(matrix, (row, i))
        along *= weight
        for i in range(row):
            store(probes, (i, p), load(probes, (i, p)) - along * load(matrix, (row, i)))
    store(matrix, (row, row - 1), beside)


@kernel
def _dense_modes(
    factors: np.ndarray,
    size: int,
    dynamic: int,
    starts: np.ndarray,
    terms: np.ndarray,
    values: np.ndarray,
    tridiagonal: bool,
    probes: np.ndarray,
    frequency: np.ndarray,
    shapes: np.ndarray,
    participation: np.ndarray,
) -> None:
    count, factor_count = factors.shape
    weights = np.empty((factor_count + 1, WIDTH))
    matrix, work = np.zeros((size, size, WIDTH)), np.empty((2, 8, WIDTH))
    products = np.empty((size, probes.shape[1], WIDTH))
    diagonal, beside = np.empty((dynamic, WIDTH)), np.empty((dynamic, WIDTH))
    store(weights, factor_count, 1.0)
    for first in range(0, count, WIDTH):
        for lane in range(WIDTH):
            for term in range(factor_count):
                weights[term, lane] = factors[min(first + lane, count - 1), term]
        for i in range(size):
            for j in range(max(i - 1, 0) if tridiagonal else 0, i + 1):
                index, entry = i * (i + 1) // 2 + j, spread(0.0)
                for at in range(starts[index], starts[index + 1]):
                    entry += load(weights, terms[at]) * values[at]
                store(matrix, (i, j), entry)
            for p in range(probes.shape[1]):
                store(products, (i, p), probes[i, p])
        _condense(matrix, products, dynamic, work)
        for row in range(dynamic - 1, -1, -1):
            if row > 1 and not tridiagonal:
                reflect(matrix, products, row, beside)
            store(diagonal, row, load(matrix, (row, row)))
        for row in range(1, dynamic):
            store(beside, row - 1, load(matrix, (row, row - 1)))
        diagonalise(diagonal, beside, products[:dynamic])
        write_modes(diagonal, products, first, frequency, shapes, participation)
