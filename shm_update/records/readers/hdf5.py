"""HDF5, with netCDF 4 and MATLAB's v7.3 files, which are HDF5."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from shm_update.messages import InputError, joined
from shm_update.records import limits
from shm_update.records.columns import Contents
from shm_update.records.readers.hdf5_chunks import refuse_large_chunks, written_grid
from shm_update.records.readers.library import reading
from shm_update.records.readers.metadata import texts
from shm_update.records.readers.named import SMALL, Entry, Inventory, named_contents
from shm_update.records.spec import FileOptions

_MOST_WORDS = 10_000_000  # in a dataset of text that is loaded; each becomes a Python string
_MOST_FILES = 4  # that are named in a message
_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"  # the start of its NAME


class _DatasetStore:
    """Opens the file for each read, so that a record holds no lock on it."""

    def __init__(self, path: Path, name: str, field: str | None) -> None:
        self.path = path
        self.name = name
        self.field = field
        with reading("HDF5"), h5py.File(path, "r") as file:
            shape = file[name].shape
            self.chunks = file[name].chunks
            self.written = written_grid(file[name])
        self.transposed = len(shape) == 2 and shape[1] > shape[0]
        self.shape = (max(shape), min(shape) if len(shape) == 2 else 1)

    def _is_written(self, grid: np.ndarray, start: int, stop: int) -> np.ndarray:
        chunk_rows, chunk_columns = self.chunks[::-1] if self.transposed else (*self.chunks, 1)[:2]
        grid = grid.T if self.transposed else grid.reshape(len(grid), -1)
        rows = np.arange(start, stop) // chunk_rows
        columns = np.arange(self.shape[1]) // chunk_columns
        return grid[np.ix_(rows, columns)]

    def read(self, start: int, stop: int, columns: Sequence[int]) -> np.ndarray:
        with reading("HDF5", self.path), h5py.File(self.path, "r") as file:
            dataset = file[self.name].fields(self.field) if self.field else file[self.name]
            block = dataset[:, start:stop].T if self.transposed else dataset[start:stop]
        block = block.reshape(stop - start, self.shape[1])
        if self.written is not None:
            block = np.where(self._is_written(self.written, start, stop), block, np.nan)
        return block.take(columns, axis=1)


def _attributes(node: Any) -> dict[str, Any]:
    attributes = {}
    for key in node.attrs:
        try:
            attributes[key] = node.attrs[key]
        except (OSError, TypeError):
            continue  # A type that NumPy lacks cannot be a rate, a unit or a name.
    return attributes


def _text_attribute(node: Any, key: str) -> str:
    return "".join(texts(node.attrs.get(key, "")))


def _matlab_class(node: Any) -> str:
    return _text_attribute(node, "MATLAB_class")


def _matlab_text(dataset: Any) -> list[str]:
    if "MATLAB_empty" in dataset.attrs:
        return [""]
    return ["".join(map(chr, row)) for row in np.atleast_2d(dataset[()].T)]


def _other_files(dataset: Any) -> list[str]:
    """Where a dataset's samples are, if not in this file."""
    names = [name for name, _, _ in dataset.external or []]
    if dataset.is_virtual:
        names += [source.file_name for source in dataset.virtual_sources()]
    return [name for name in dict.fromkeys(names) if name != "."]


def _why_no_array(node: Any) -> str | None:
    """Why the numbers that a node holds are not its values."""
    kind = _matlab_class(node)
    if "MATLAB_object_decode" in node.attrs:
        return f"which is a MATLAB {kind or 'object'} and no plain array"
    if "MATLAB_sparse" in node.attrs:
        return "which is a sparse matrix"
    if not isinstance(node, h5py.Dataset):
        return None
    if not node.size or "MATLAB_empty" in node.attrs:
        return "which is empty"
    if kind == "logical" or set(node.dtype.names or ()) == {"real", "imag"}:
        return "which holds no real numbers"
    return None


class _Walk:
    """Sorts everything in a file into an `Inventory`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.inventory = Inventory()
        self._visited: set[Any] = set()
        self._loaded_bytes = 0

    def visit(self, name: str, node: Any) -> None:
        if node.id in self._visited:  # a second link to the same thing
            return
        self._visited.add(node.id)
        if "pandas_type" in node.attrs:
            raise InputError(
                "was written by pandas' to_hdf, in a layout of its own",
                "Save the table with to_csv or to_parquet, or pass the DataFrame as `data` from "
                "Python.",
                code="bad_file",
            )
        if _text_attribute(node, "NAME").startswith(_BARE_DIMENSION):
            return
        if reason := _why_no_array(node):
            self.inventory.left_out.append(f"{name!r}, {reason}")
        elif isinstance(node, h5py.Group):
            self._group(name, node)
        elif isinstance(node, h5py.Dataset):
            self._dataset(name, node)

    def _group(self, name: str, group: Any) -> None:
        prefix = f"{name}/" if name else ""
        for key, value in _attributes(group).items():
            self.inventory.attributes[prefix + key] = value
        for key in group:
            link = group.get(key, getlink=True)
            if isinstance(link, h5py.ExternalLink):
                self._in_other_files(prefix + key, [link.filename])
            elif isinstance(link, h5py.HardLink) and key not in ("#refs#", "#subsystem#"):
                self.visit(prefix + key, group[key])

    def _in_other_files(self, name: str, files: list[str]) -> None:
        """Those would escape the record's hash, and HDF5 gives zeros for one that is missing."""
        listed = joined(files, _MOST_FILES)
        self.inventory.unread.append(f"{name!r}, whose samples are in other files ({listed})")

    def _count(self, dataset: Any) -> None:
        self._loaded_bytes += dataset.nbytes
        limits.refuse_bytes(self._loaded_bytes)

    def _dataset(self, name: str, dataset: Any) -> None:
        if files := _other_files(dataset):
            self._in_other_files(name, files)
            return
        refuse_large_chunks(dataset, self.path)
        if h5py.check_ref_dtype(dataset.dtype) is h5py.Reference:
            self._cells(name, dataset)
        elif _matlab_class(dataset) == "char":
            self._characters(name, dataset)
        else:
            if dataset.size <= SMALL:
                self._count(dataset)
                self.inventory.values[name] = dataset[()]
            for field in dataset.dtype.names or [None]:
                self._array(name, dataset, field)

    def _characters(self, name: str, dataset: Any) -> None:
        if dataset.size > SMALL**2:  # more than a long name for every channel
            self.inventory.left_out.append(f"{name!r}, which is a long text")
        else:
            self.inventory.values[name] = _matlab_text(dataset)

    def _cells(self, name: str, dataset: Any) -> None:
        """MATLAB's cell arrays and arrays of structs refer to their contents."""
        if dataset.size > SMALL:
            self.inventory.left_out.append(f"{name!r}, which is a cell array of {dataset.size}")
            return
        cells = [dataset.file[reference] for reference in np.ravel(dataset[()].T) if reference]
        if all(_matlab_class(cell) == "char" and cell.size <= SMALL for cell in cells):
            self.inventory.values[name] = ["".join(_matlab_text(cell)) for cell in cells]
        elif len(cells) == 1:
            self.visit(name, cells[0])
        elif _matlab_class(dataset.parent) == "struct" and not _matlab_class(dataset):
            struct, _, field = name.rpartition("/")
            for number, cell in enumerate(cells, 1):
                self.visit(f"{struct}/{number}/{field}", cell)
        else:
            for number, cell in enumerate(cells, 1):
                self.visit(f"{name}/{number}", cell)

    def _array(self, name: str, dataset: Any, field: str | None) -> None:
        dtype = dataset.dtype[field] if field else dataset.dtype
        full_name = f"{name}/{field}" if field else name
        if dtype.kind in "fiu":
            store = partial(_DatasetStore, self.path, dataset.name, field)
            entry = Entry(full_name, dataset.shape, store, _attributes(dataset))
            self.inventory.entries.append(entry)
        elif dataset.size <= SMALL:
            return
        elif dataset.size <= _MOST_WORDS and h5py.check_string_dtype(dtype):
            self._count(dataset)
            self.inventory.words[full_name] = dataset[field] if field else dataset[()]
        else:
            self.inventory.left_out.append(f"{full_name!r}, which holds no real numbers")


def read_hdf5(path: Path, options: FileOptions) -> Contents:
    walk = _Walk(path)
    with reading("HDF5"), h5py.File(path, "r") as file:
        walk.visit("", file["/"])
    return named_contents(path, walk.inventory, options.dataset)
