"""How the likelihood's kernels lay out their arrays.

An array over frequency is cut into blocks of SIMD lanes, one bin to a lane: (blocks, ..., WIDTH).
A symmetric or Hermitian matrix is packed by the rows of its lower triangle. A complex array has an
axis of length 2 for its real and its imaginary part. The model is evaluated at two nodes in a bin.

The compiler fuses products with sums as the order of the statements suggests. So rearranging a
kernel can change the last bit of its result, and with that the samples that a seed gives.
"""

from __future__ import annotations

from shm_update.numerics.compilation import inlined

RE, IM = 0, 1
"""The real and the imaginary part of a complex array."""

SQUARE, LN_RATIO, FREQUENCY = 0, 2, 4
"""Rows of `nodes`, for the lower node: f², ln(f / reference) and f. The upper's come next."""

BASE_PSD, BASE_SMOOTH_PSD, BASE_NOISE_SHAPE = 0, 1, 2
"""Rows of `base`, as in `BaseMotion`."""


@inlined
def row_start(row: int) -> int:
    """Where a row of a packed matrix starts."""
    return row * (row + 1) // 2


@inlined
def diagonal_entry(row: int) -> int:
    """Where a row of a packed matrix ends, on the diagonal."""
    return row * (row + 3) // 2
