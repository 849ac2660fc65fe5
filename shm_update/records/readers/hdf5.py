"""HDF5, and MATLAB's v7.3 files, which are HDF5."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from shm_update.messages import InputError
from shm_update.records import limits
from shm_update.records.columns import Contents
from shm_update.records.readers.library import reading
from shm_update.records.readers.named import SMALL, Entry, add_words, named_contents
from shm_update.records.spec import FileOptions

_MOST_WORDS = 10_000_000  # in a dataset of text that is loaded; each becomes a Python string


class _DatasetStore:
    """Opens the file for each read, so that a record holds no lock on it."""

    def __init__(self, path: Path, name: str, shape: tuple[int, ...], field: str | None) -> None:
        self.path = path
        self.name = name
        self.field = field
        self.transposed = len(shape) == 2 and shape[1] > shape[0]
        self.shape = (max(shape), min(shape) if len(shape) == 2 else 1)

    def read(self, start: int, stop: int, columns: Sequence[int]) -> np.ndarray:
        with reading("HDF5", self.path), h5py.File(self.path, "r") as file:
            dataset = file[self.name].fields(self.field) if self.field else file[self.name]
            block = dataset[:, start:stop].T if self.transposed else dataset[start:stop]
        return block.reshape(stop - start, self.shape[1]).take(columns, axis=1)


def _attributes(node: Any) -> dict[str, Any]:
    attributes = {}
    for key in node.attrs:
        try:
            attributes[key] = node.attrs[key]
        except (OSError, TypeError):
            continue  # A type that NumPy lacks cannot be a rate, a unit or a name.
    return attributes


def _small_value(dataset: Any) -> Any:
    kind = dataset.attrs.get("MATLAB_class")
    if kind in (b"char", "char"):
        return ["".join(map(chr, row)) for row in np.atleast_2d(dataset[()].T)]
    if kind in (b"cell", "cell"):
        cells = [dataset.file[reference] for reference in dataset[()].ravel()]
        chars = [cell for cell in cells if cell.attrs.get("MATLAB_class") in (b"char", "char")]
        return ["".join(_small_value(cell)) for cell in chars]
    return dataset[()]


def _is_text(dataset: Any, field: str | None) -> bool:
    return bool(h5py.check_string_dtype(dataset.dtype[field] if field else dataset.dtype))


def _unusable(dataset: Any) -> str | None:
    if dataset.chunks:  # A chunk is unpacked whole, however little of it is read.
        limits.refuse_bytes(math.prod(dataset.chunks) * dataset.dtype.itemsize)
    if dataset.external:
        return "whose samples are in other files"  # They would escape the record's hash.
    return None if dataset.size else "which is empty"


def read_hdf5(path: Path, options: FileOptions) -> Contents:
    entries: list[Entry] = []
    values: dict[str, Any] = {}
    left_out: list[str] = []
    words: dict[str, np.ndarray] = {}

    def visit(name: str, node: Any) -> None:
        if name.startswith("#"):  # MATLAB's own bookkeeping
            return
        attributes = _attributes(node)
        if "pandas_type" in attributes:
            raise InputError(
                "was written by pandas' to_hdf, in a layout of its own",
                "Save the table with to_csv, or pass the DataFrame as `data` from Python.",
                code="bad_file",
            )
        if not isinstance(node, h5py.Dataset):
            values.update({f"{name}/{key}".lstrip("/"): item for key, item in attributes.items()})
            return
        if reason := _unusable(node):
            left_out.append(f"{name!r}, {reason}")
            return
        if node.size <= SMALL:
            limits.refuse_bytes(node.nbytes)
            values[name] = _small_value(node)
        for field in node.dtype.names or [None]:
            kind = (node.dtype[field] if field else node.dtype).kind
            full_name = f"{name}/{field}" if field else name
            if kind in "fiu" and attributes.get("MATLAB_class") not in (b"char", "char"):
                store = partial(_DatasetStore, path, name, node.shape, field)
                entries.append(Entry(full_name, node.shape, store, attributes))
            elif kind in "SO" and SMALL < node.size <= _MOST_WORDS and _is_text(node, field):
                limits.refuse_bytes(node.nbytes)
                words[full_name] = node[field] if field else node[()]

    with reading("HDF5"), h5py.File(path, "r") as file:
        visit("", file)
        file.visititems(visit)
    contents = named_contents(path, entries, values, options.dataset)
    contents.left_out += left_out
    for name, array in words.items():
        add_words(contents, name, array)
    return contents
