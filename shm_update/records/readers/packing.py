"""Values that are packed as netCDF's conventions describe: scaled, offset, and marked if lost."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from shm_update.messages import InputError
from shm_update.records.columns import Column, SampleTable, StatedScale

_MARKS = "_FillValue", "missing_value"
_BOUNDS = "valid_range", "valid_min", "valid_max"
PACKING_KEYS = "scale_factor", "add_offset", "_Unsigned", *_MARKS, *_BOUNDS


def _numbers(attributes: Mapping[str, Any], key: str, default: Sequence[float]) -> np.ndarray:
    numbers = np.ravel(attributes.get(key, default))
    if key in attributes and not len(numbers):
        raise InputError(f"its attribute {key} is empty", "Correct or remove it.", code="bad_file")
    if numbers.dtype.kind in "fiu":
        return numbers
    try:
        return numbers.astype(float)
    except (TypeError, ValueError):
        cause = f"its attribute {key} is {attributes[key]!r}, which is no number"
        raise InputError(cause, "Correct or remove it.", code="bad_file") from None


def _for_each_column(attributes: Mapping[str, Any], key: str, default: float, width: int) -> Any:
    numbers = _numbers(attributes, key, [default]).astype(float)
    if len(numbers) not in (1, width) or not np.isfinite(numbers).all():
        cause = f"its attribute {key} is {numbers.tolist()}, for {width} column(s)"
        raise InputError(cause, "Give one number, or one for each column.", code="bad_file")
    return np.broadcast_to(numbers, width)


class _Unpacked:
    def __init__(self, store: SampleTable, attributes: Mapping[str, Any], width: int) -> None:
        self.store = store
        self.shape = store.shape
        self.factors = _for_each_column(attributes, "scale_factor", 1, width)
        self.offsets = _for_each_column(attributes, "add_offset", 0, width)
        self.marks = [mark for key in _MARKS for mark in _numbers(attributes, key, [])]
        bounds = _numbers(attributes, "valid_range", [-np.inf, np.inf])
        self.lowest = _numbers(attributes, "valid_min", [bounds[0]])[0]
        self.highest = _numbers(attributes, "valid_max", [bounds[-1]])[0]
        self.is_unsigned = attributes.get("_Unsigned") in ("true", b"true")

    def _is_lost(self, packed: np.ndarray) -> np.ndarray:
        # The marks are rounded as the samples were, or single precision would miss them.
        marks = np.array(self.marks, packed.dtype if packed.dtype.kind == "f" else None)
        is_lost = np.isin(packed, marks)
        if not self.is_unsigned:
            is_lost |= (packed < self.lowest) | (packed > self.highest)
        return is_lost

    def read(self, start: int, stop: int, columns: Sequence[int]) -> np.ndarray:
        packed = self.store.read(start, stop, columns)
        is_lost = self._is_lost(packed)
        if self.is_unsigned and packed.dtype.kind == "i":
            packed = packed.astype(f"u{packed.dtype.itemsize}")
        values = packed * self.factors[list(columns)] + self.offsets[list(columns)]
        return np.where(is_lost, np.nan, values)


def _changes_nothing(attributes: Mapping[str, Any]) -> bool:
    """xarray gives every array of floats a `_FillValue` of NaN."""
    keys = attributes.keys() & set(PACKING_KEYS)
    return all(key in _MARKS and np.isnan(_numbers(attributes, key, [])).all() for key in keys)


def unpack(columns: Sequence[Column], attributes: Mapping[str, Any]) -> None:
    """Give the columns of one array their true values, if its `attributes` say how."""
    try:
        if _changes_nothing(attributes):
            return
        store = _Unpacked(columns[0].store, attributes, len(columns))
    except InputError as error:
        for column in columns:
            column.fault = error.changed(cause=f"{column.name!r} cannot be scaled: {error.cause}")
        return
    for column, factor, offset in zip(columns, store.factors, store.offsets, strict=True):
        column.store = store
        if factor != 1:
            column.scales += (StatedScale(f"scale_factor = {factor:g}", "applied", factor),)
        if offset:
            column.scales += (StatedScale(f"add_offset = {offset:g}", "applied"),)
