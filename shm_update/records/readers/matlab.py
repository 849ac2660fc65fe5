"""MATLAB's .mat files."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from shm_update.records import limits
from shm_update.records.columns import Contents
from shm_update.records.readers.arrays import array_contents
from shm_update.records.readers.hdf5 import read_hdf5
from shm_update.records.readers.library import reading
from shm_update.records.spec import FileOptions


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


def read_matlab(path: Path, options: FileOptions) -> Contents:
    arrays: dict[str, np.ndarray] = {}
    with reading("a MATLAB file"), path.open("rb") as file:
        if scipy.io.matlab.matfile_version(file)[0] == 2:
            return read_hdf5(path, options)
        limits.refuse_bytes(path.stat().st_size)
        limits.refuse_bytes(sum(8 * math.prod(shape) for _, shape, _ in scipy.io.whosmat(file)))
        _flatten(scipy.io.loadmat(file, simplify_cells=True), "", arrays)
    return array_contents(path, arrays, options.dataset)
