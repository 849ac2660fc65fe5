"""Files that hold named arrays (HDF5, .npz, MATLAB): finding the record among them."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from shm_update.messages import InputError, joined
from shm_update.notices import Notice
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
from shm_update.records.readers.metadata import describe, texts

SMALL = 2 * limits.MAX_CHANNELS
"""Arrays of up to this many values may describe the record, and are read at once."""

_NAME_KEYS = ("names", "channels", "channel_names", "columns", "labels", "channel")
_MOST_LISTED = 12  # variables in a message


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


@dataclass
class Inventory:
    """All that a file holds, by path."""

    entries: list[Entry] = field(default_factory=list)
    values: dict[str, Any] = field(default_factory=dict)
    """The small variables, of any type."""
    attributes: dict[str, Any] = field(default_factory=dict)
    """Those of the file and its groups."""
    words: dict[str, np.ndarray] = field(default_factory=dict)
    """The long arrays of text."""
    left_out: list[str] = field(default_factory=list)
    """What is no record, with the reason."""
    unread: list[str] = field(default_factory=list)
    """What may be a record and cannot be read, with the reason."""


def _no_matrices(inventory: Inventory) -> list[str]:
    return [
        f"{entry.path!r}, which has {len(entry.shape)} dimensions"
        for entry in inventory.entries
        if len(entry.shape) > 2
    ]


def _chosen(path: Path, inventory: Inventory, dataset: str | None) -> list[Entry]:
    """The arrays that make up the record: its matrix, its vectors, then their time vectors."""
    entries = [entry for entry in inventory.entries if len(entry.shape) in (1, 2)]
    entries.sort(key=lambda entry: labels.natural_order(entry.path))
    longest = max((max(entry.shape) for entry in entries), default=0)
    shortest = SMALL + 1 if longest > SMALL else max(longest, 2)
    series = [entry for entry in entries if max(entry.shape) >= shortest]
    if all(entry.is_time for entry in series) or (inventory.unread and longest <= SMALL):
        others = inventory.unread + inventory.left_out + _no_matrices(inventory)
        only = f", only {'; '.join(others[:_MOST_LISTED])}" if others else ""
        raise InputError(
            f"holds no array of real numbers in one or two dimensions{only}",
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
            raise InputError(
                f"has no dataset {dataset!r}",
                f"It holds {'; '.join([listed, *inventory.unread])}.",
                code="bad_value",
            )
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


def _paths_above(entry: Entry, values: Mapping[str, Any]) -> list[str]:
    """The paths of the values that may describe an entry: its group's, then each one's above."""
    paths = []
    folder = entry.path
    while folder:
        folder = folder.rpartition("/")[0]
        paths += [path for path in values if path.rpartition("/")[0] == folder]
    return paths


def _names(metadata: Sequence[tuple[str, Any]], width: int) -> tuple[list[str], set[str]]:
    """The columns' names, and the key that gives them."""
    for key, value in metadata:
        if key.lower() not in _NAME_KEYS or len(names := texts(value)) != width:
            continue
        if width > 1 or not names[0].removesuffix(".0").isdecimal():  # as in "channels = 3"
            return names, {key}
    return [], set()


def _columns(entry: Entry, values: Mapping[str, Any]) -> tuple[list[Column], set[str]]:
    """An entry's columns, and the paths of the values that describe them."""
    width = entry.width
    limits.refuse_shape(max(entry.shape), width)
    store = entry.store()
    columns = [Column(unnamed(index), store, index) for index in range(width)]
    attributes = list(entry.attributes.items())
    paths = [] if entry.is_time else _paths_above(entry, values)
    above = [(path.rpartition("/")[2], values[path]) for path in paths]
    names, keys = _names([] if entry.is_time else attributes + above, width)
    if width == 1:
        columns[0].aliases = (entry.path, f"/{entry.path}", entry.path.replace("/", "."))
        columns[0].name = entry.path.rpartition("/")[2]
        names = names or [columns[0].name]
    keys |= describe(columns, attributes, above)
    if names:
        label_columns(columns, names)
    return columns, {path for path in paths if path.rpartition("/")[2] in keys}


def _add_words(contents: Contents, path: str, words: np.ndarray) -> None:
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


def _unused(inventory: Inventory, used: set[str], dataset: str | None) -> list[str]:
    """Each variable that is not among the `used` paths, with the reason."""
    unused = _no_matrices(inventory)
    for entry in inventory.entries:
        if entry.path in used or len(entry.shape) > 2 or math.prod(entry.shape) <= SMALL:
            continue
        if entry.is_time:
            reason = "which times no array that was read"
        elif max(entry.shape) <= SMALL or dataset is None:
            reason = "which is too short to be the record"
        else:
            reason = "which is outside `dataset`"
        unused.append(f"{entry.path!r}, {reason}")
    if small := [repr(path) for path in inventory.values if path not in used]:
        listed = joined(small, _MOST_LISTED)
        unused.append(f"{listed} (too short for a channel, and no rate, unit or names of one)")
    return unused


def named_contents(path: Path, inventory: Inventory, dataset: str | None) -> Contents:
    """The matrix's columns, then the vectors by name, then the time vectors."""
    values = inventory.attributes | inventory.values
    chosen = []
    used = set()
    for entry in _chosen(path, inventory, dataset):
        columns, describing = _columns(entry, values)
        chosen.append((entry, columns))
        used |= {entry.path, *describing}
    clocks = [(entry, columns[0]) for entry, columns in chosen if entry.is_time]
    clocks.sort(key=lambda pair: -pair[0].path.count("/"))  # The nearest is the deepest.
    for entry, columns in chosen:
        serving = [clock for time, clock in clocks if _serves(time, entry)]
        if serving and not entry.is_time:
            for column in columns:
                column.clock = serving[0]
                column.start = serving[0].start
    columns = [column for _, of_entry in chosen for column in of_entry]
    left_out = _unused(inventory, used, dataset) + inventory.left_out + inventory.unread
    contents = Contents(columns, format="named arrays", left_out=left_out)
    for name, words in inventory.words.items():
        _add_words(contents, name, words)
    if inventory.unread and dataset is None:
        message = (
            f"Part of {path.name} was left out: {'; '.join(inventory.unread[:_MOST_LISTED])}. If "
            "it is needed, save it as a plain array in this file."
        )
        contents.notices.append(Notice("skipped_columns", message))
    return contents
