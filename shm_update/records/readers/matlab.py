"""MATLAB's .mat files."""

from __future__ import annotations

import math
import struct
import zlib
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import scipy.io

from shm_update.records import limits
from shm_update.records.columns import Contents
from shm_update.records.readers.arrays import array_contents
from shm_update.records.readers.hdf5 import read_hdf5
from shm_update.records.readers.library import reading
from shm_update.records.spec import FileOptions

_COMPRESSED = 15  # miCOMPRESSED, the MAT-file format's type of a compressed variable
_BYTE_ORDER_AT = 126  # the header's last two bytes, "IM" in a little-endian file


def _flatten(value: Any, path: str, arrays: dict[str, np.ndarray]) -> None:
    if isinstance(value, dict):
        for key, item in value.items():
            if not key.startswith("__"):
                _flatten(item, f"{path}/{key}".lstrip("/"), arrays)
    elif isinstance(value, list) or np.asarray(value).dtype == object:
        items = value if isinstance(value, list) else list(np.ravel(value))
        if all(isinstance(item, str) for item in items):
            arrays[path] = np.array(items)
        elif isinstance(value, list | np.ndarray):
            for number, item in enumerate(items, 1):
                _flatten(item, f"{path}/{number}", arrays)
    else:
        arrays[path] = np.asarray(value)


def _refuse_unpacked_size(file: BinaryIO) -> None:
    """A compressed variable begins with its unpacked size, which SciPy would allocate."""
    file.seek(_BYTE_ORDER_AT)
    order = "<" if file.read(2) == b"IM" else ">"
    total = 0
    while len(tag := file.read(8)) == 8:
        kind, size = struct.unpack(f"{order}II", tag)
        following = file.tell() + size
        if kind == _COMPRESSED:
            inner_tag = zlib.decompressobj().decompress(file.read(1024), 8)
            _, size = struct.unpack(f"{order}II", inner_tag)
        total += size
        limits.refuse_bytes(total)
        file.seek(following)
    file.seek(0)


def read_matlab(path: Path, options: FileOptions) -> Contents:
    arrays: dict[str, np.ndarray] = {}
    with reading("a MATLAB file"), path.open("rb") as file:
        version = scipy.io.matlab.matfile_version(file)[0]
        if version == 2:
            return read_hdf5(path, options)
        if version == 1:
            _refuse_unpacked_size(file)
        limits.refuse_bytes(path.stat().st_size)
        limits.refuse_bytes(sum(8 * math.prod(shape) for _, shape, _ in scipy.io.whosmat(file)))
        _flatten(scipy.io.loadmat(file, simplify_cells=True), "", arrays)
    return array_contents(path, arrays, options.dataset)
