"""Files that hold named arrays (HDF5, .npz, MATLAB): finding the record among them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from shm_update.messages import InputError
from shm_update.records import labels, limits
from shm_update.records.columns import (
    Column,
    Contents,
    InMemory,
    SampleTable,
    SeveralTables,
    label_columns,
    unnamed,
)

SMALL = 2 * limits.MAX_CHANNELS
"""Arrays of up to this many values may describe the record, and are read at once."""

_NAME_KEYS = ("names", "channels", "channel_names", "columns", "labels")


@dataclass
class Entry:
    """An array of numbers, at a path such as "setup1/acc"."""

    path: str
    shape: tuple[int, ...]
    store: Callable[[], SampleTable]
    attributes: Mapping[str, Any] = field(default_factory=dict)

    @property
    def width(self) -> int:
        return min(self.shape) if len(self.shape) == 2 else 1

    @property
    def is_time(self) -> bool:
        return self.width == 1 and labels.names_time(self.path.rpartition("/")[2])


def texts(value: Any) -> list[str]:
    return [
        (item.decode("utf-8", "replace") if isinstance(item, bytes) else str(item)).strip()
        for item in np.ravel(np.asarray(value, dtype=object))
    ]


def _chosen(path: Path, entries: list[Entry], dataset: str | None) -> list[Entry]:
    """The arrays that make up the record: its matrix, its vectors, then their time vectors."""
    entries = [entry for entry in entries if len(entry.shape) in (1, 2)]
    entries.sort(key=lambda entry: labels.natural_order(entry.path))
    longest = max((max(entry.shape) for entry in entries), default=0)
    shortest = SMALL + 1 if longest > SMALL else max(longest, 2)
    series = [entry for entry in entries if max(entry.shape) >= shortest]
    if not series:
        raise InputError(
            "holds no array of real numbers in one or two dimensions",
            "Save the record as a matrix, one row a sample, or as one vector a channel.",
            code="bad_file",
        )
    listed = ", ".join(
        f"{entry.path!r} ({' × '.join(map(str, entry.shape))})" for entry in series[:20]
    )
    data = [entry for entry in series if not entry.is_time]
    if dataset is not None:
        wanted = dataset.strip("/")
        exact = [entry for entry in data if wanted in (entry.path, entry.path.replace("/", "."))]
        data = exact or [entry for entry in data if entry.path.startswith(f"{wanted}/")]
        if not data:
            raise InputError(f"has no dataset {dataset!r}", f"It holds {listed}.", code="bad_value")
    matrices = [entry.path for entry in data if entry.width > 1]
    if len(matrices) > 1:
        raise SeveralTables.among(path, "dataset", matrices, listed)
    data.sort(key=lambda entry: entry.width == 1)
    times = [entry for entry in series if entry.is_time]
    return data + [time for time in times if any(_serves(time, entry) for entry in data)]


def _serves(time: Entry, data: Entry) -> bool:
    """Whether a time vector is as long as `data`, and lies in its group or one above."""
    folder = time.path[: time.path.rfind("/") + 1]
    return data.path.startswith(folder) and max(time.shape) == max(data.shape)


def _metadata(entry: Entry, values: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """What describes an entry, nearest first: its attributes, then each group above it."""
    metadata = list(entry.attributes.items())
    folder = entry.path
    while folder:
        folder = folder.rpartition("/")[0]
        metadata += [
            (path.rpartition("/")[2], value)
            for path, value in values.items()
            if path.rpartition("/")[0] == folder
        ]
    return metadata


def _columns(entry: Entry, values: Mapping[str, Any]) -> list[Column]:
    limits.refuse_shape(max(entry.shape), entry.width)
    store = entry.store()
    width = entry.width
    described = entry.attributes.items() if entry.is_time else _metadata(entry, values)
    metadata = [(key, texts(value)) for key, value in described]
    rates = (labels.stated_rate(key, value[0]) for key, value in metadata if len(value) == 1)
    rate = next(filter(None, rates), None)
    stated_units = (value for key, value in metadata if labels.names_unit(key))
    units = next((value for value in stated_units if len(value) in (1, width)), [""])
    columns = [
        Column(unnamed(i), store, i, labels.clean_unit(units[i % len(units)]), rate=rate)
        for i in range(width)
    ]
    if len(units) < width:
        for column in columns:
            column.unit, column.default_unit = None, column.unit
    stated_names = (value for key, value in metadata if key.lower() in _NAME_KEYS)
    names = next((value for value in stated_names if len(value) == width), None)
    if width == 1:
        columns[0].aliases = (entry.path, f"/{entry.path}", entry.path.replace("/", "."))
        names = (None if entry.is_time else names) or [entry.path.rpartition("/")[2]]
    if names:
        label_columns(columns, names)
    return columns


def add_words(contents: Contents, path: str, words: np.ndarray) -> None:
    """Add a long array of text as a last column, since it may name each row's device."""
    if words.ndim != 1 or not any(column.samples == len(words) for column in contents.columns):
        contents.left_out.append(f"{path!r}, which holds no real numbers")
        return
    column = Column(path.rpartition("/")[2], InMemory(np.full(len(words), np.nan)))
    column.words = np.array(texts(words), dtype=object)
    column.fault = InputError(
        f"{path!r} holds text, not samples", "Pick another column.", code="bad_channel"
    )
    contents.columns.append(column)


def named_contents(
    path: Path, entries: list[Entry], values: Mapping[str, Any], dataset: str | None
) -> Contents:
    """The matrix's columns, then the vectors by name, then the time vectors.

    `values` holds the file's scalars, texts and group attributes by path.
    """
    chosen = [(entry, _columns(entry, values)) for entry in _chosen(path, entries, dataset)]
    clocks = [(entry, columns[0]) for entry, columns in chosen if entry.is_time]
    clocks.sort(key=lambda pair: -pair[0].path.count("/"))  # The nearest is the deepest.
    for entry, columns in chosen:
        serving = [clock for time, clock in clocks if _serves(time, entry)]
        if serving and not entry.is_time:
            for column in columns:
                column.clock = serving[0]
    read = {entry.path for entry, _ in chosen}
    left_out = [
        f"{entry.path!r}, which is {'outside `dataset`' if len(entry.shape) < 3 else 'no matrix'}"
        for entry in entries
        if entry.path not in read and math.prod(entry.shape) > SMALL
    ]
    columns = [column for _, of_entry in chosen for column in of_entry]
    return Contents(columns, format="named arrays", left_out=left_out)
