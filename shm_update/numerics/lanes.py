"""Batches laid out for kernels that hold one sample in each SIMD lane."""

from __future__ import annotations

import numpy as np

from shm_update.numerics.simd import WIDTH


def in_lanes(array: np.ndarray) -> np.ndarray:
    """(..., samples) as (..., blocks, WIDTH), the last sample filling the last block."""
    if spare := -array.shape[-1] % WIDTH:
        array = np.concatenate([array, np.repeat(array[..., -1:], spare, axis=-1)], axis=-1)
    blocks = array.shape[-1] // WIDTH
    return np.ascontiguousarray(array).reshape(*array.shape[:-1], blocks, WIDTH)


def out_of_lanes(array: np.ndarray, count: int) -> np.ndarray:
    """The inverse of `in_lanes`, for `count` samples."""
    return array.reshape(*array.shape[:-2], array.shape[-2] * WIDTH)[..., :count]
