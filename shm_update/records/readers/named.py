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
    entries = sorted(
        (e for e in entries if len(e.shape) in (1, 2)), key=lambda e: labels.natural_order(e.path)
    )
    longest = max((max(entry.shape) for entry in entries), default=0)
    shortest = SMALL + 1 if longest > SMALL else max(longest, 2)
    series = [entry for entry in entries if max(entry.shape) >= shortest]
    if not series:
        raise InputError(
            "holds no array of real numbers in one or two dimensions",
            "Save the record as a matrix, one row a sample, or as one vector a channel.",
            code="bad_file",
        )
    listed = ", ".join(f"{e.path!r} ({' × '.join(map(str, e.shape))})" for e in series[:20])
    data = [entry for entry in series if not entry.is_time]
    if dataset is not None:
        wanted = dataset.strip("/")
        data = [e for e in data if wanted in (e.path, e.path.replace("/", "."))] or [
            entry for entry in data if entry.path.startswith(f"{wanted}/")
        ]
        if not data:
            raise InputError(f"has no dataset {dataset!r}", f"It holds {listed}.", code="bad_value")
    if len(matrices := [entry.path for entry in data if entry.width > 1]) > 1:
        raise SeveralTables.among(path, "dataset", matrices, listed)
    data.sort(key=lambda entry: entry.width == 1)
    return data + [e for e in series if e.is_time and any(_serves(e, other) for other in data)]


def _serves(time: Entry, data: Entry) -> bool:
    folder = time.path[: time.path.rfind("/") + 1]
    return data.path.startswith(folder) and max(time.shape) == max(data.shape)


def _metadata(entry: Entry, values: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """What describes an entry, nearest first: its attributes, then each group above it."""
    found = list(entry.attributes.items())
    folder = entry.path
    while folder:
        folder = folder.rpartition("/")[0]
        found += [
            (path.rpartition("/")[2], value)
            for path, value in values.items()
            if path.rpartition("/")[0] == folder
        ]
    return found


def _columns(entry: Entry, values: Mapping[str, Any]) -> list[Column]:
    limits.refuse_shape(max(entry.shape), entry.width)
    store, width = entry.store(), entry.width
    described = entry.attributes.items() if entry.is_time else _metadata(entry, values)
    metadata = [(key, texts(value)) for key, value in described]
    rates = (labels.stated_rate(key, value[0]) for key, value in metadata if len(value) == 1)
    rate = next(filter(None, rates), None)
    units = next(
        (v for key, v in metadata if labels.names_unit(key) and len(v) in (1, width)), [""]
    )
    columns = [
        Column(unnamed(i), store, i, labels.clean_unit(units[i % len(units)]), rate=rate)
        for i in range(width)
    ]
    if len(units) < width:
        for column in columns:
            column.unit, column.default_unit = None, column.unit
    names = next((v for key, v in metadata if key.lower() in _NAME_KEYS and len(v) == width), None)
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
    for entry, columns in chosen:
        clocks = [(e.path.count("/"), c[0]) for e, c in chosen if e.is_time and _serves(e, entry)]
        if clocks and not entry.is_time:
            for column in columns:
                column.clock = max(clocks, key=lambda pair: pair[0])[1]
    read = {entry.path for entry, _ in chosen}
    left_out = [
        f"{entry.path!r}, which is {'outside `dataset`' if len(entry.shape) < 3 else 'no matrix'}"
        for entry in entries
        if entry.path not in read and math.prod(entry.shape) > SMALL
    ]
    columns = [column for _, own in chosen for column in own]
    return Contents(columns, format="named arrays", left_out=left_out)
