"""Symmetric tridiagonal eigenproblems, one matrix in each SIMD lane."""

from __future__ import annotations

import math

import numpy as np

from shm_update.numerics.compilation import inlined, kernel
from shm_update.numerics.simd import WIDTH, absolute, any_less, if_less, load, spread, sqrt, store

_MOST_SWEEPS = 60  # for one eigenvalue; two or three are usual, so this only bounds the loop
_ROUNDING = 2e-16  # of double precision: a coupling below this share of the matrix counts as 0
_NUDGE = 1e-100  # of the matrix: too small to change a result, and its square does not underflow


@inlined
def diagonalise(diagonal: np.ndarray, beside: np.ndarray, probes: np.ndarray) -> None:
    """QL iteration with Wilkinson's shift, in place.

    `diagonal` and `beside` are (n, WIDTH), with beside[i] coupling rows i and i + 1. `diagonal`
    ends as the eigenvalues, unsorted. `probes` is (n, vectors, WIDTH) and ends as each vector's
    products with the eigenvectors, so that only the wanted rows of them are ever formed.
    The shift is explicit, which stays correct where the matrix splits. A converged lane gets
    exact identity rotations, so no lane's result depends on its neighbours.
    """
    size = diagonal.shape[0]
    store(beside, size - 1, 0.0)
    scale = spread(0.0)
    for i in range(size):
        row = absolute(load(diagonal, i)) + absolute(load(beside, i))
        scale = if_less(scale, row, row, scale)
    negligible = scale * _ROUNDING
    nudge = scale * _NUDGE
    for top in range(size - 1):
        for _ in range(_MOST_SWEEPS):
            coupling = load(beside, top)
            left = absolute(coupling)
            if not any_less(negligible, left):
                break
            half_gap = (load(diagonal, top + 1) - load(diagonal, top)) * 0.5
            radius = sqrt(half_gap * half_gap + coupling * coupling)
            far = half_gap + if_less(half_gap, 0.0, 0.0 - radius, radius)
            shift = if_less(negligible, left, load(diagonal, top) - coupling * coupling / far, 0.0)
            pivot = load(diagonal, size - 1) - shift
            cos, sin = spread(1.0), spread(0.0)
            for i in range(size - 2, top - 1, -1):
                off, middle = load(beside, i), load(diagonal, i) - shift
                turned_off, turned_pivot = cos * off, cos * pivot
                safe_pivot = pivot + nudge  # 0 / 0 would arise where the matrix splits exactly
                length = sqrt(safe_pivot * safe_pivot + off * off)
                store(beside, i + 1, if_less(negligible, left, sin * length, load(beside, i + 1)))
                inverse = 1.0 / length
                cos = if_less(negligible, left, safe_pivot * inverse, 1.0)
                sin = if_less(negligible, left, off * inverse, 0.0)
                pivot = cos * middle - sin * turned_off
                lower = turned_pivot + sin * (cos * turned_off + sin * middle)
                store(diagonal, i + 1, lower + shift)
                for vector in range(probes.shape[1]):
                    a, b = load(probes, (i, vector)), load(probes, (i + 1, vector))
                    store(probes, (i + 1, vector), sin * a + cos * b)
                    store(probes, (i, vector), cos * a - sin * b)
            store(beside, top, sin * pivot)
            store(diagonal, top, cos * pivot + shift)


@kernel
def write_modes(
    eigenvalues: np.ndarray,
    probes: np.ndarray,
    first: int,
    frequency: np.ndarray,
    shapes: np.ndarray,
    participation: np.ndarray,
) -> None:
    """Sort each lane's modes into the rows from `first` on. The last probe is the participation."""
    size = eigenvalues.shape[0]
    order = np.empty(size, np.int64)
    for lane in range(min(WIDTH, frequency.shape[0] - first)):
        for i in range(size):
            place = i
            while place > 0 and eigenvalues[order[place - 1], lane] > eigenvalues[i, lane]:
                order[place] = order[place - 1]
                place -= 1
            order[place] = i
        row, locations = first + lane, shapes.shape[2]
        for mode in range(frequency.shape[1]):
            source = order[mode]
            frequency[row, mode] = math.sqrt(eigenvalues[source, lane]) * (0.5 / math.pi)
            participation[row, mode] = probes[source, locations, lane]
            for location in range(locations):
                shapes[row, mode, location] = probes[source, location, lane]
