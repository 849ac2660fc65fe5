"""What a file's keys and values say of its columns: rate, units and scales."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from shm_update.messages import InputError
from shm_update.records import labels
from shm_update.records.columns import Column
from shm_update.records.readers.packing import PACKING_KEYS, unpack
from shm_update.records.readers.scales import unclear_scales

Metadata = Sequence[tuple[str, Any]]
"""Keys and values, the nearest to the samples first."""

_SINCE = re.compile(r"(\w+) since (.+)")  # netCDF's unit of time, as "seconds since 2024-05-07"


def texts(value: Any) -> list[str]:
    return [
        (item.decode("utf-8", "replace") if isinstance(item, bytes) else str(item)).strip()
        for item in np.ravel(np.asarray(value, dtype=object))
    ]


def _rate(metadata: Metadata) -> tuple[float | None, list[str]]:
    """The nearest rate, and the key that states it."""
    for key, value in metadata:
        words = texts(value)
        if len(words) == 1 and (rate := labels.stated_rate(key, words[0])):
            return rate, [key]
    return None, []


def _epoch_seconds(stamp: str) -> float | None:
    import pandas as pd

    try:
        return float(pd.Timestamp(stamp).timestamp())
    except (ValueError, OverflowError):
        return None


def _set_unit(column: Column, text: str, is_shared: bool) -> None:
    if since := _SINCE.fullmatch(text):
        column.start = _epoch_seconds(since[2])
    unit = labels.clean_unit(since[1] if since else text)
    if is_shared:
        column.default_unit = unit
    elif unit and column.unit and not labels.same_unit(unit, column.unit):
        column.fault = InputError(
            f"column {column.name!r} is in {column.unit} by its name, but in {unit} by the file",
            "Correct one of them.",
            code="bad_file",
        )
    else:
        column.unit = column.unit or unit


def _set_units(columns: Sequence[Column], metadata: Metadata, shared: Metadata) -> list[str]:
    """Give the columns the nearest units, and return the key that states them."""
    for position, (key, value) in enumerate([*metadata, *shared]):
        units = texts(value)
        if labels.names_unit(key) and len(units) in (1, len(columns)):
            is_shared = len(units) < len(columns) or position >= len(metadata)
            for index, column in enumerate(columns):
                _set_unit(column, units[index % len(units)], is_shared)
            return [key]
    return []


def _note_scales(columns: Sequence[Column], metadata: Metadata) -> list[str]:
    """Note the gains and the like on the columns, and return their keys."""
    stated = [(key, texts(value)) for key, value in metadata if labels.names_scale(key)]
    for index, column in enumerate(columns):
        column.scales += unclear_scales(
            (key, words[index] if len(words) == len(columns) else " ".join(words))
            for key, words in stated
        )
    return [key for key, _ in stated]


def describe(
    columns: Sequence[Column], attributes: Metadata, above: Metadata = (), shared: Metadata = ()
) -> set[str]:
    """Give the columns of one array what the file says of them, and return the keys that served.

    `attributes` are the array's own, and `above` are its groups'. `shared` ones are a whole
    table's, whose unit does not apply to its time column.
    """
    unpack(columns, dict(attributes))
    unpacked = [(key, value) for key, value in attributes if key not in PACKING_KEYS]
    metadata = [*unpacked, *above]
    rate, keys = _rate([*metadata, *shared])
    for column in columns:
        column.rate = rate
    keys += _set_units(columns, metadata, shared)
    keys += _note_scales(columns, [*metadata, *shared])
    return set(keys)
