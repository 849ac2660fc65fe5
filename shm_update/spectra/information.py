"""The score and Fisher information of the spectral likelihood, as a least-squares problem."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from shm_update.numerics.compilation import inlined, kernel
from shm_update.numerics.finite_differences import STEP
from shm_update.numerics.simd import WIDTH, load, spread, sqrt, store
from shm_update.spectra.likelihood import Dynamics, SpectralLikelihood

_MOST_VALUES = 500_000  # of the spectra's derivatives, held at once
_ROOT_2 = 2**0.5


def in_parts(likelihood: SpectralLikelihood, points: int) -> Iterator[SpectralLikelihood]:
    bins = len(likelihood.data.weight)
    at_once = WIDTH * max(1, _MOST_VALUES // (WIDTH * points * likelihood.data.channels**2))
    if bins <= at_once:
        yield likelihood
    else:
        for first in range(0, bins, at_once):
            yield likelihood.of(likelihood.data.select(slice(first, first + at_once)))


def linearised(
    likelihood: SpectralLikelihood, dynamics: Dynamics
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Parts J and r such that Jᵀr adds up to the score and JᵀJ to the information. The first model
    is the point; the others are its steps."""
    spectra, transfers = likelihood.packed_expectation(dynamics)
    seen, unexplained = likelihood.packed_scatter(transfers[:1])
    matrices, vectors = np.concatenate([spectra, spectra[:1]]), transfers
    matrices[0] = seen[:, : spectra.shape[2]]
    matrices[:-1] -= matrices[-1]
    if len(vectors):
        vectors[1:] -= vectors[0]
        vectors[0] = unexplained
    _whiten(
        matrices, vectors, likelihood.root_weights, np.empty((4, likelihood.data.channels, WIDTH))
    )
    for changes in (matrices[:-1], vectors)[: 1 + bool(len(vectors))]:
        flat = changes.reshape(len(changes), -1)
        if not np.isfinite(flat[0]).all():
            raise np.linalg.LinAlgError("the model's spectrum is singular to rounding")
        flat[1:] /= STEP
        yield flat[1:].T, flat[0]


@inlined
def _eliminate(matrix: np.ndarray, j: int, work: np.ndarray) -> None:
    """M becomes G M Gᴴ, where G takes f times row j from each later row. `work` holds f's real and
    imaginary parts, and has room for another vector."""
    is_complex, top = len(matrix) > 1, j * (j + 1) // 2
    half = load(matrix, (0, top + j)) * 0.5
    for i in range(j + 1, work.shape[1]):
        row, x, y = i * (i + 1) // 2, load(work, (0, i)), load(work, (1, i))
        # Column j halfway through its change gives both sides' effect on the later columns.
        p, q = load(matrix, (0, row + j)) - x * half, spread(0.0)
        if is_complex:
            q = load(matrix, (1, row + j)) - y * half
        store(work, (2, i), p)
        store(work, (3, i), q)
        for k in range(i + 1):
            if k <= j:
                u = load(matrix, (0, top + k))
                real, imaginary = x * u, y * u
                if is_complex:
                    v = load(matrix, (1, top + k))
                    real, imaginary = real - y * v, imaginary + x * v
            else:
                a, u = load(work, (0, k)), load(work, (2, k))
                real, imaginary = x * u + p * a, y * u + q * a
                if is_complex:
                    b, v = load(work, (1, k)), load(work, (3, k))
                    real, imaginary = real + y * v + q * b, imaginary - x * v - p * b
            store(matrix, (0, row + k), load(matrix, (0, row + k)) - real)
            if is_complex:
                store(matrix, (1, row + k), load(matrix, (1, row + k)) - imaginary)


@kernel
def _whiten(
    matrices: np.ndarray, vectors: np.ndarray, weights: np.ndarray, work: np.ndarray
) -> None:
    """With W such that the last matrix becomes I, each other M becomes W M Wᴴ and each vector W v,
    in place and times their `weights`. Entries off the diagonal count twice.

    The layouts are those of the likelihood's kernels, but that a real matrix has one part.
    """
    last, channels, parts = len(matrices) - 1, work.shape[1], matrices.shape[2]
    for block in range(len(weights)):
        for j in range(channels):
            inverse = 1.0 / load(matrices, (last, block, 0, j * (j + 3) // 2))
            for i in range(j + 1, channels):
                store(work, (1, i), 0.0)
                for part in range(parts):
                    entry = load(matrices, (last, block, part, i * (i + 1) // 2 + j))
                    store(work, (part, i), entry * inverse)
            for n in range(last + 1):
                _eliminate(matrices[n, block], j, work)
            for n in range(2 * len(vectors)):
                vector = vectors[n // 2, block, n % 2]
                u, v = load(vector, (0, j)), load(vector, (1, j))
                for i in range(j + 1, channels):
                    x, y = load(work, (0, i)), load(work, (1, i))
                    store(vector, (0, i), load(vector, (0, i)) - x * u + y * v)
                    store(vector, (1, i), load(vector, (1, i)) - x * v - y * u)
                scale = sqrt(inverse) * load(weights, (block, 1))
                store(vector, (0, j), u * scale)
                store(vector, (1, j), v * scale)
            store(work, (0, j), sqrt(inverse))
        for i in range(channels):
            for k in range(i + 1):
                scale = load(work, (0, i)) * load(work, (0, k)) * load(weights, (block, 0))
                scale *= 1.0 if i == k else _ROOT_2
                for n in range(last):
                    for part in range(parts):
                        place = (n, block, part, i * (i + 1) // 2 + k)
                        store(matrices, place, load(matrices, place) * scale)
