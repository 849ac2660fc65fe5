"""netCDF's classic format. Version 4 is HDF5."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np
import scipy.io

from shm_update.records.columns import Contents
from shm_update.records.readers.arrays import in_memory
from shm_update.records.readers.library import reading
from shm_update.records.readers.named import SMALL, Entry, Inventory, named_contents
from shm_update.records.spec import FileOptions


def read_netcdf(path: Path, options: FileOptions) -> Contents:
    inventory = Inventory()
    with reading("netCDF"), scipy.io.netcdf_file(path, mmap=False) as file:
        inventory.attributes = dict(file._attributes)
        for name, variable in file.variables.items():
            array = np.array(variable.data)
            if array.dtype.kind == "S" and array.ndim:  # Text is stored letter by letter.
                array = array.view(f"S{array.shape[-1]}")[..., 0]
            if array.size <= SMALL:
                inventory.values[name] = array
            elif array.dtype.kind == "S":
                inventory.words[name] = array
            if array.dtype.kind != "S":
                store = partial(in_memory, array)
                inventory.entries.append(Entry(name, array.shape, store, variable._attributes))
    return named_contents(path, inventory, options.dataset)
