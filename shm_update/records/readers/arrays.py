"""NumPy's files, and arrays and DataFrames given from Python."""

from __future__ import annotations

import hashlib
import math
import zipfile
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from shm_update.messages import InputError
from shm_update.notices import Notice
from shm_update.records import limits
from shm_update.records.columns import (
    NO_SAMPLES,
    Column,
    Contents,
    InMemory,
    SampleTable,
    label_columns,
    unnamed,
)
from shm_update.records.labels import names_time
from shm_update.records.readers.library import reading
from shm_update.records.readers.named import SMALL, Entry, Inventory, named_contents
from shm_update.records.readers.unpacking import check_zip
from shm_update.records.spec import FileOptions


class _NpyStore:
    """Plain reads, since the pages of a memory map would count as resident memory."""

    def __init__(self, path: Path, mapped: np.memmap) -> None:
        self.path = path
        self.offset = mapped.offset
        self.dtype = mapped.dtype
        matrix = upright(mapped)
        self.shape = matrix.shape
        self.by_row = matrix.flags.c_contiguous

    def read(self, start: int, stop: int, columns: Sequence[int]) -> np.ndarray:
        samples, width = self.shape
        with reading("a NumPy array", self.path), self.path.open("rb") as file:

            def values(first: int, count: int) -> np.ndarray:
                file.seek(self.offset + first * self.dtype.itemsize)
                return np.fromfile(file, self.dtype, count).reshape(count)

            if self.by_row:
                rows = values(start * width, (stop - start) * width).reshape(-1, width)
                return rows.take(columns, axis=1)
            return np.column_stack([values(c * samples + start, stop - start) for c in columns])


def upright(array: np.ndarray) -> np.ndarray:
    """The array with its samples in rows: a record is longer than it is wide."""
    if array.dtype.kind not in "fiu" or array.ndim not in (1, 2):
        raise InputError(
            f"holds an array of shape {array.shape} and type {array.dtype}",
            "Give real numbers, one row a sample and one column a channel.",
            code="bad_file",
        )
    if array.ndim == 1:
        return array[:, None]
    return array.T if array.shape[1] > array.shape[0] else array


def in_memory(array: np.ndarray) -> InMemory:
    return InMemory(upright(array))


def _matrix(store: SampleTable) -> Contents:
    limits.refuse_shape(*store.shape)
    return Contents([Column(unnamed(index), store, index) for index in range(store.shape[1])])


def _fields(array: np.ndarray, options: FileOptions) -> Contents:
    import pandas as pd

    return frame_contents(pd.DataFrame(array), options)


def read_npy(path: Path, options: FileOptions) -> Contents:
    with reading("a NumPy array of numbers"):
        with path.open("rb") as file:
            np.lib.format.read_magic(file)
        mapped = np.load(path, mmap_mode="r", allow_pickle=False)
        if mapped.dtype.names:
            limits.refuse_bytes(mapped.nbytes)
            contents = _fields(np.array(mapped), options)
        else:
            contents = _matrix(_NpyStore(path, mapped))
    if surplus := path.stat().st_size - mapped.offset - mapped.nbytes:
        message = (
            f"{path.name} holds {surplus:,} more bytes after its array, as when np.save is called "
            "several times on one file. They were left out. Save the record as one array."
        )
        contents.notices.append(Notice("skipped_rows", message))
    return contents


def array_inventory(arrays: dict[str, np.ndarray]) -> Inventory:
    inventory = Inventory()
    for path, array in arrays.items():
        if array.dtype.kind in "fiu":
            inventory.entries.append(Entry(path, array.shape, partial(in_memory, array)))
        if array.size <= SMALL:
            inventory.values[path] = array
        elif array.dtype.kind in "SU":
            inventory.words[path] = array
        elif array.dtype.kind not in "fiu":
            inventory.left_out.append(f"{path!r}, which holds no real numbers")
    return inventory


def _holds_objects(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bool:
    """Whether an array is of Python objects. One that claims more than it holds is refused."""
    with archive.open(member) as file:
        if np.lib.format.read_magic(file) == (1, 0):
            shape, _, kind = np.lib.format.read_array_header_1_0(file)
        else:
            shape, _, kind = np.lib.format.read_array_header_2_0(file)
    if not kind.hasobject and math.prod(shape) * max(kind.itemsize, 1) > member.file_size:
        raise InputError(
            f"is damaged: {member.filename!r} claims the shape {shape}, and holds only "
            f"{member.file_size:,} bytes",
            "Save or copy it again.",
            code="bad_file",
        )
    return bool(kind.hasobject)


def read_npz(path: Path, options: FileOptions) -> Contents:
    arrays, others = {}, []
    with reading("a NumPy archive"), zipfile.ZipFile(path) as archive:
        check_zip(archive)
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy")
            # Python objects are never loaded, and a record needs none.
            if name == member.filename or _holds_objects(archive, member):
                others.append(f"{name!r}, which is no array of numbers")
                continue
            with archive.open(member) as file:
                array = np.lib.format.read_array(file, allow_pickle=False)
            if array.dtype.kind == "M":
                array = (array - np.datetime64(0, "s")) / np.timedelta64(1, "s")
            arrays[name] = array
    inventory = array_inventory(arrays)
    inventory.left_out += others
    return named_contents(path, inventory, options.dataset)


def _skips_rows(index: Any) -> bool:
    """Whether a DataFrame's index counts upwards and misses some numbers, as after `dropna`."""
    rising = len(index) and index.dtype.kind in "iu" and index.is_monotonic_increasing
    return bool(rising and index[-1] - index[0] >= len(index))


def frame_contents(frame: Any, options: FileOptions) -> Contents:
    import pandas as pd

    from shm_update.records.readers.cells import fill_column

    limits.refuse_shape(*frame.shape)
    series = [frame.iloc[:, index] for index in range(frame.shape[1])]
    headers = [
        " ".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in frame.columns
    ]
    if isinstance(frame.columns, pd.RangeIndex):
        headers = [""] * len(series)
    left_out = []
    # The index comes last, so that positions count the frame's own columns.
    if frame.index.dtype.kind in "fmM" or names_time(str(frame.index.name or "")):
        series.append(frame.index.to_series())
        headers.append(str(frame.index.name or "time"))
    elif _skips_rows(frame.index):
        series.append(frame.index.to_series())  # As a counter, it shows the gaps.
        headers.append("index")
    elif frame.index.dtype.kind not in "iu":
        left_out.append("the index, which holds no times or row numbers")
    columns = [Column(unnamed(index), NO_SAMPLES) for index in range(len(series))]
    label_columns(columns, headers)
    for column, cells in zip(columns, series, strict=True):
        fill_column(column, cells, options)
    return Contents(columns, left_out=left_out)


def read_data(data: Any, options: FileOptions) -> Contents:
    if isinstance(data, Mapping):
        import pandas as pd

        with reading("columns of equal length"):
            data = pd.DataFrame(dict(data))
    if hasattr(data, "to_frame"):
        data = data.to_frame()
    if hasattr(data, "iloc"):
        return frame_contents(data, options)
    with reading("an array"):
        masked = np.ma.isMaskedArray(data)
        array = data.astype(float).filled(math.nan) if masked else np.asarray(data)
    return _fields(array, options) if array.dtype.names else _matrix(in_memory(array))


def data_digest(contents: Contents) -> str:
    """A hash of the names and values, whatever their layout in memory."""
    digest = hashlib.sha256()
    for column in contents.columns:
        digest.update(repr((column.name, column.unit, column.samples)).encode())
        for start, stop in limits.blocks(0, column.samples):
            digest.update(column.read(start, stop).astype("<f8").tobytes())
    return digest.hexdigest()
