"""The chunks in which HDF5 stores a dataset: which were written, and what they unpack to."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from shm_update.messages import InputError
from shm_update.records import limits
from shm_update.records.readers.unpacking import PIECE, inflated_size

_LARGEST_CHECKED = 50_000_000
"""Bytes of a file whose chunks are inflated twice, the first time to count. It is a judgement:
for a long record that would double the time."""
_DEFLATE_RATIO = 1032  # the most that deflate can achieve
_HARMLESS = 100_000_000  # bytes that one chunk may take in memory


def _written_chunks(dataset: Any) -> list[Any]:
    if not hasattr(dataset.id, "chunk_iter"):  # Old builds of HDF5 have only the slow way.
        return [dataset.id.get_chunk_info(index) for index in range(dataset.id.get_num_chunks())]
    chunks: list[Any] = []
    dataset.id.chunk_iter(chunks.append)
    return chunks


def refuse_large_chunks(dataset: Any, path: Path) -> None:
    """A chunk is unpacked whole, however little of it is read, and whatever size it should have."""
    if not dataset.chunks:
        return
    size = math.prod(dataset.chunks) * dataset.dtype.itemsize
    limits.refuse_bytes(size)
    if dataset.compression and size > _HARMLESS and dataset.nbytes > limits.MAX_LOADED_BYTES:
        raise InputError(
            f"holds {dataset.nbytes / 1e6:,.0f} MB in compressed chunks of {size / 1e6:,.0f} MB, "
            f"and the limit for those is {_HARMLESS / 1e6:,.0f} MB",
            "Save it with smaller chunks, so that it can be read in blocks.",
            code="too_large",
        )
    if dataset.compression != "gzip" or path.stat().st_size > _LARGEST_CHECKED:
        return
    pipeline = dataset.id.get_create_plist()
    filters = [pipeline.get_filter(index)[0] for index in range(pipeline.get_nfilters())]
    was_skipped = 1 << filters.index(h5py.h5z.FILTER_DEFLATE)
    most = 2 * size + PIECE  # with room for what other filters add
    for chunk in _written_chunks(dataset):
        if chunk.size * _DEFLATE_RATIO < _HARMLESS or chunk.filter_mask & was_skipped:
            continue
        packed = dataset.id.read_direct_chunk(chunk.chunk_offset)[1]
        pieces = (packed[start : start + PIECE] for start in range(0, len(packed), PIECE))
        if inflated_size(pieces, most) > most:
            raise InputError(
                f"is damaged: a chunk of {dataset.name!r} unpacks to more than the {size:,} bytes "
                "that it states",
                "Save or copy it again.",
                code="bad_file",
            )


def written_grid(dataset: Any) -> np.ndarray | None:
    """A grid that is true for each chunk which was written, or None if all were.

    HDF5 gives zeros for the others, as when a logger set aside an hour and stopped early.
    """
    if not dataset.chunks:
        return None
    grid = [
        math.ceil(size / chunk) for size, chunk in zip(dataset.shape, dataset.chunks, strict=True)
    ]
    if dataset.id.get_num_chunks() >= math.prod(grid):
        return None
    limits.refuse_bytes(math.prod(grid))
    is_written = np.zeros(grid, bool)
    for chunk in _written_chunks(dataset):
        is_written[tuple(np.floor_divide(chunk.chunk_offset, dataset.chunks))] = True
    return is_written
