"""MATLAB's .mat files."""

from __future__ import annotations

import math
import struct
import zlib
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import scipy.io

from shm_update.records import limits
from shm_update.records.columns import Contents
from shm_update.records.readers.arrays import array_inventory
from shm_update.records.readers.hdf5 import read_hdf5
from shm_update.records.readers.library import reading
from shm_update.records.readers.metadata import texts
from shm_update.records.readers.named import named_contents
from shm_update.records.readers.unpacking import PIECE, inflated_size
from shm_update.records.spec import FileOptions

_COMPRESSED = 15  # miCOMPRESSED, the MAT-file format's type of a compressed variable
_TAG = 8  # bytes before each variable: its type and its size
_BYTE_ORDER_AT = 126  # the header's last two bytes, "IM" in a little-endian file


def _object_reason(value: Any, path: str) -> str:
    """For a string, a table or the like. SciPy may give its name only among its fields."""
    fields = dict(zip(value.dtype.names, np.ravel(value)[0].item(), strict=True))
    name = "".join(texts(fields.get("s0", ""))) or path
    kind = "".join(texts(fields.get("s2", "object")))
    return f"{name!r}, which is a MATLAB {kind} and no plain array"


def _flatten(value: Any, path: str, arrays: dict[str, np.ndarray], left_out: list[str]) -> None:
    """Add the arrays within a variable to `arrays`, and anything else to `left_out`."""
    if isinstance(value, scipy.io.matlab.MatlabOpaque):
        left_out.append(_object_reason(value, path))
    elif isinstance(value, dict):
        for key, item in value.items():
            if not key.startswith("__"):
                _flatten(item, f"{path}/{key}".lstrip("/"), arrays, left_out)
    elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        items = value if isinstance(value, list) else list(np.ravel(value))
        if all(isinstance(item, str) for item in items):
            arrays[path] = np.array(items)
        else:
            for number, item in enumerate(items, 1):
                _flatten(item, f"{path}/{number}", arrays, left_out)
    elif np.asarray(value).dtype == object:
        left_out.append(f"{path!r}, which is no plain array")
    else:
        arrays[path] = np.asarray(value)


def _refuse_unpacked_size(file: BinaryIO) -> None:
    """SciPy allocates whatever a variable and its parts say that they need."""
    file.seek(_BYTE_ORDER_AT)
    order = "<" if file.read(2) == b"IM" else ">"
    total = 0
    while len(tag := file.read(_TAG)) == _TAG:
        kind, size = struct.unpack(f"{order}II", tag)
        start = file.tell()
        following = start + size
        if kind == _COMPRESSED:
            inner_tag = zlib.decompressobj().decompress(file.read(1024), _TAG)
            _, size = struct.unpack(f"{order}II", inner_tag)
        total += size
        limits.refuse_bytes(total)
        if kind == _COMPRESSED:
            file.seek(start)
            most = size + PIECE  # with room for its tag and padding
            if inflated_size(iter(partial(file.read, PIECE), b""), most) > most:
                raise ValueError(
                    f"a variable unpacks to more than the {size:,} bytes that it states"
                )
        file.seek(following)
    file.seek(0)


def read_matlab(path: Path, options: FileOptions) -> Contents:
    arrays: dict[str, np.ndarray] = {}
    left_out: list[str] = []
    with reading("a MATLAB file"), path.open("rb") as file:
        version = scipy.io.matlab.matfile_version(file)[0]
        if version == 2:
            return read_hdf5(path, options)
        if version == 1:
            _refuse_unpacked_size(file)
        limits.refuse_bytes(path.stat().st_size)
        with suppress(TypeError):  # SciPy cannot list a file with an object, which has no shape.
            shapes = [shape for _, shape, _ in scipy.io.whosmat(file)]
            limits.refuse_bytes(8 * sum(map(math.prod, shapes)))
        _flatten(scipy.io.loadmat(file, simplify_cells=True), "", arrays, left_out)
    inventory = array_inventory(arrays)
    inventory.left_out += left_out
    return named_contents(path, inventory, options.dataset)
