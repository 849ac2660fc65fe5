"""The score and Fisher information of the spectral likelihood, as a least-squares problem."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from shm_update.numerics.compilation import inlined, kernel
from shm_update.numerics.finite_differences import STEP
from shm_update.numerics.simd import WIDTH, load, spread, sqrt, store
from shm_update.spectra.layout import IM, RE, diagonal_entry, row_start
from shm_update.spectra.likelihood import Dynamics, SpectralLikelihood

_MOST_VALUES = 500_000  # of the spectra's derivatives, held at once; it bounds the memory
_ROOT_2 = 2**0.5  # a packed entry off the diagonal stands for two in a sum of squares
_HALFWAY = 2  # the row of `work` at which its second complex vector starts


def in_parts(likelihood: SpectralLikelihood, points: int) -> Iterator[SpectralLikelihood]:
    """Likelihoods of runs of the bins, each small enough to be linearised at so many `points`."""
    bins = len(likelihood.data.weight)
    values_in_block = WIDTH * points * likelihood.data.channels**2
    at_once = WIDTH * max(1, _MOST_VALUES // values_in_block)
    if bins <= at_once:
        yield likelihood
    else:
        for first in range(0, bins, at_once):
            yield likelihood.of(likelihood.data.select(slice(first, first + at_once)))


def linearised(
    likelihood: SpectralLikelihood, dynamics: Dynamics
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Parts J and r such that Jᵀr adds up to the score, and JᵀJ to the information.

    The first model of `dynamics` is the point, and the others are its steps. There is a part for
    the spectra and, with a measured base, one for the transfers.
    """
    spectra, transfers = likelihood.packed_expectation(dynamics)
    has_base = len(transfers) > 0
    measured, unexplained = likelihood.packed_scatter(transfers[:1])
    # Each stack holds the residual and then the steps' changes. The matrices end with E itself.
    matrices = np.concatenate([spectra, spectra[:1]])
    matrices[0] = measured[:, : spectra.shape[2]]
    matrices[:-1] -= matrices[-1]
    if has_base:
        transfers[1:] -= transfers[0]
        transfers[0] = unexplained
    work = np.empty((4, likelihood.data.channels, WIDTH))
    _whiten(matrices, transfers, likelihood.root_weights, work)
    yield _jacobian_and_residual(matrices[:-1])
    if has_base:
        yield _jacobian_and_residual(transfers)


def _jacobian_and_residual(stack: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    flat = stack.reshape(len(stack), -1)
    if not np.isfinite(flat[0]).all():
        raise np.linalg.LinAlgError("the model's spectrum is singular to rounding")
    flat[1:] /= STEP
    return flat[1:].T, flat[0]


@inlined
def _eliminate(matrix: np.ndarray, j: int, work: np.ndarray) -> None:
    """M becomes G M Gᴴ, where G takes fᵢ times row j from each later row i.

    `work` holds f's real and imaginary parts, and has room for another vector.
    """
    is_complex = len(matrix) > 1
    row_j = row_start(j)
    half = load(matrix, (RE, row_j + j)) * 0.5
    for i in range(j + 1, work.shape[1]):
        row = row_start(i)
        x, y = load(work, (RE, i)), load(work, (IM, i))
        # Column j halfway through its change, p + iq, gives both sides' effect on later columns.
        p = load(matrix, (RE, row + j)) - x * half
        q = spread(0.0)
        if is_complex:
            q = load(matrix, (IM, row + j)) - y * half
        store(work, (_HALFWAY + RE, i), p)
        store(work, (_HALFWAY + IM, i), q)
        for k in range(i + 1):
            if k <= j:
                u = load(matrix, (RE, row_j + k))
                real = x * u
                imaginary = y * u
                if is_complex:
                    v = load(matrix, (IM, row_j + k))
                    real -= y * v
                    imaginary += x * v
            else:
                a = load(work, (RE, k))
                u = load(work, (_HALFWAY + RE, k))
                real = x * u + p * a
                imaginary = y * u + q * a
                if is_complex:
                    b = load(work, (IM, k))
                    v = load(work, (_HALFWAY + IM, k))
                    real = real + y * v + q * b
                    imaginary = imaginary - x * v - p * b
            store(matrix, (RE, row + k), load(matrix, (RE, row + k)) - real)
            if is_complex:
                store(matrix, (IM, row + k), load(matrix, (IM, row + k)) - imaginary)


@kernel
def _whiten(
    matrices: np.ndarray, vectors: np.ndarray, weights: np.ndarray, work: np.ndarray
) -> None:
    """Find W such that the last matrix becomes I, by Gaussian elimination, and apply it in place.

    Each other matrix M becomes W M Wᴴ and each vector W v, times their `weights`. The arrays are as
    `layout.py` describes, but a real matrix has one part.
    """
    last = len(matrices) - 1
    channels = work.shape[1]
    parts = matrices.shape[2]
    for block in range(len(weights)):
        for j in range(channels):
            inverse = 1.0 / load(matrices, (last, block, RE, diagonal_entry(j)))
            for i in range(j + 1, channels):
                store(work, (IM, i), 0.0)
                for part in range(parts):
                    entry = load(matrices, (last, block, part, row_start(i) + j))
                    store(work, (part, i), entry * inverse)
            for n in range(last + 1):
                _eliminate(matrices[n, block], j, work)
            for n in range(2 * len(vectors)):
                vector = vectors[n // 2, block, n % 2]  # at each of the two nodes
                u, v = load(vector, (RE, j)), load(vector, (IM, j))
                for i in range(j + 1, channels):
                    x, y = load(work, (RE, i)), load(work, (IM, i))
                    real, imaginary = load(vector, (RE, i)), load(vector, (IM, i))
                    store(vector, (RE, i), real - x * u + y * v)
                    store(vector, (IM, i), imaginary - x * v - y * u)
                scale = sqrt(inverse) * load(weights, (block, 1))
                store(vector, (RE, j), u * scale)
                store(vector, (IM, j), v * scale)
            store(work, (RE, j), sqrt(inverse))  # its place is free, and keeps the row's scale
        for i in range(channels):
            for k in range(i + 1):
                scale = load(work, (RE, i)) * load(work, (RE, k)) * load(weights, (block, 0))
                scale *= 1.0 if i == k else _ROOT_2
                for n in range(last):
                    for part in range(parts):
                        place = (n, block, part, row_start(i) + k)
                        store(matrices, place, load(matrices, place) * scale)
