"""Band-limited interpolation, for samples that are not on the record's clock."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

REACH = 24
"""The samples used on each side of an interpolated one, for accuracy up to 0.4 of the rate."""
NEARLY_SAME_RATE = 1.02
"""A ratio of rates below which they differ as two clocks do, and no filter need be lowered."""

_PHASES = 4096  # kernels between two samples, which times a new one to 1/8192 of a step
_KAISER_BETA = 8  # the window's shape, for side lobes near −80 dB
_UNEVEN_REACH = 8  # shorter, since the fit to uneven samples costs its square
_ROUGHNESS_PENALTY = 2e-5  # small enough to leave the fit alone wherever the samples decide it


def reach(ratio: float) -> int:
    """`REACH` in source samples, where `ratio` of them make one new sample."""
    return REACH if ratio < NEARLY_SAME_RATE else math.ceil(REACH * ratio)


@lru_cache(maxsize=8)
def _kernels(half: int, cutoff: float) -> np.ndarray:
    distance = np.arange(1 - half, half + 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (distance / half) ** 2))
    kernels = np.sinc(cutoff * distance) * window
    # Unit sums pass an offset, such as gravity, exactly.
    return kernels / kernels.sum(axis=1, keepdims=True)


def from_even(values: np.ndarray, positions: np.ndarray, ratio: float) -> np.ndarray:
    """Evenly spaced `values` at fractional rows, by a Kaiser-windowed sinc."""
    from scipy.sparse import csr_array

    half = reach(ratio)
    kernels = _kernels(half, 1.0 if half == REACH else round(1 / ratio, 3))
    whole = np.floor(positions).astype(np.int32)
    weights = kernels[np.rint((positions - whole) * _PHASES).astype(int)]
    rows = np.clip(
        whole[:, None] + np.arange(1 - half, half + 1, dtype=np.int32), 0, len(values) - 1
    )
    starts = np.arange(0, weights.size + 1, 2 * half, dtype=np.int32)
    matrix = csr_array((weights.ravel(), rows.ravel(), starts), (len(positions), len(values)))
    return np.asarray(matrix @ values)


def from_uneven(values: np.ndarray, positions: np.ndarray, first: int, count: int) -> np.ndarray:
    """`values` taken at fractional `positions`, at `count` whole positions from `first`.

    This is the band-limited signal that fits the samples best. A slight penalty on its
    fourth differences keeps it calm where samples bunch and leave it undetermined.
    """
    from scipy.linalg import solveh_banded
    from scipy.sparse import csr_array

    half = _UNEVEN_REACH
    whole = np.floor(positions).astype(int)
    weights = _kernels(half, 1.0)[np.rint((positions - whole) * _PHASES).astype(int)]
    lowest = min(int(whole.min()) + 1 - half, first)
    size = max(int(whole.max()) + half + 1, first + count) - lowest
    nodes = whole[:, None] + np.arange(1 - half, half + 1) - lowest
    starts = np.arange(0, weights.size + 1, 2 * half)
    design = csr_array((weights.ravel(), nodes.ravel(), starts), (len(positions), size))
    normal = design.T @ design
    banded = np.zeros((2 * half, size))
    for offset in range(2 * half):
        banded[offset, : size - offset] = normal.diagonal(offset)
    fourth_differences = np.array([70, -56, 28, -8, 1])  # the diagonals of DᵀD
    banded[:5] += _ROUGHNESS_PENALTY * fourth_differences[:, None]
    mean = values.mean(axis=0)
    even = solveh_banded(banded, design.T @ (values - mean), lower=True, check_finite=False)
    return np.asarray(even[first - lowest : first - lowest + count] + mean)
