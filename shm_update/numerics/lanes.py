"""Batches laid out for kernels that hold one sample in each SIMD lane."""

from __future__ import annotations

from typing import Any

import numpy as np

from shm_update.numerics.compilation import inlined, kernel
from shm_update.numerics.simd import WIDTH, if_less, store

_CACHE_LINE = 8  # doubles


def in_lanes(array: np.ndarray) -> np.ndarray:
    """(..., samples) as (..., blocks, WIDTH), the last sample filling the last block."""
    if spare := -array.shape[-1] % WIDTH:
        array = np.concatenate([array, np.repeat(array[..., -1:], spare, axis=-1)], axis=-1)
    blocks = array.shape[-1] // WIDTH
    return np.ascontiguousarray(array).reshape(*array.shape[:-1], blocks, WIDTH)


def out_of_lanes(array: np.ndarray, count: int) -> np.ndarray:
    """The inverse of `in_lanes`, for `count` samples."""
    return array.reshape(*array.shape[:-2], array.shape[-2] * WIDTH)[..., :count]


def by_sample(blocks: np.ndarray, count: int) -> np.ndarray:
    """(blocks, ..., WIDTH) as (`count` samples, ...)."""
    moved = np.moveaxis(blocks, -1, 1)
    return moved.reshape(len(blocks) * WIDTH, *moved.shape[2:])[:count]


@kernel
def aligned(size: int) -> np.ndarray:
    """Room for `size` lanes, to be reshaped. None straddles the processor's cache lines, which
    would halve the speed of loading it."""
    room = np.empty(size * WIDTH + _CACHE_LINE)
    first = -(np.int64(room.ctypes.data) // room.itemsize) % _CACHE_LINE
    return room[first : first + size * WIDTH]


@kernel
def clear(array: np.ndarray) -> None:
    """Set to 0, several times as fast as numba's own assignment to a slice."""
    rows = array.reshape(-1, WIDTH)
    for row in range(len(rows)):
        store(rows, row, 0.0)


@inlined
def at_most(x: Any, limit: float) -> Any:
    return if_less(x, limit, x, limit)


@inlined
def at_least(x: Any, limit: Any) -> Any:
    return if_less(limit, x, x, limit)
