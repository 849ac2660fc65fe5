"""Medians and means that pass over missing values and are not moved by a few wild ones."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

MAD_TO_SD = 1.4826  # a normal distribution's sd over its median absolute deviation
_WINSOR = 2.5  # sd from the median to which a value is cut back: 1 % of normal values are
_WILD = 6.0  # sd from the median beyond which a value is ignored, as a wrong peak
_AT_ONCE = 2**17  # values sorted at once, which bounds the memory


def median(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """NaN where there is no value. Far quicker than NumPy's `nanmedian`, and silent."""
    if not values.shape[axis]:
        return np.full(np.sum(values, axis).shape, np.nan)
    ordered = np.sort(values, axis)  # NaN comes last
    count = np.sum(~np.isnan(values), axis, keepdims=True)
    lower = np.take_along_axis(ordered, (count - 1) // 2, axis)
    upper = np.take_along_axis(ordered, count // 2, axis)
    return np.squeeze(lower + upper, axis) / 2


def winsorised_mean(values: np.ndarray, weight: np.ndarray, axis: int = 0) -> np.ndarray:
    """`weight` is each value's inverse variance, and 0 where it is NaN. No value gives 0."""
    centre = np.expand_dims(median(values, axis), axis)
    sd = 1 / np.sqrt(np.maximum(weight, 1e-30))
    apart = np.nan_to_num(values - centre)
    kept = np.clip(apart, -_WINSOR * sd, _WINSOR * sd) * (np.abs(apart) < _WILD * sd)
    shift = np.sum(kept * weight, axis) / np.maximum(np.sum(weight, axis), 1e-30)
    return np.nan_to_num(np.squeeze(centre, axis)) + shift


def trailing(values: np.ndarray, span: int, fill: float = np.nan) -> np.ndarray:
    """A view with one more axis, the last: each row's `span` latest values, itself included."""
    padding = np.full((span, *values.shape[1:]), fill, values.dtype)
    return sliding_window_view(np.concatenate([padding, values]), span, axis=0)[1:]


def trailing_median(values: np.ndarray, span: int) -> np.ndarray:
    """NaN where fewer than half of the latest `span` rows have a value."""
    latest = trailing(values, span)
    result = np.empty_like(values)
    step = max(1, _AT_ONCE // max(latest[:1].size, 1))
    for first in range(0, len(values), step):
        part = latest[first : first + step]
        enough = 2 * np.sum(~np.isnan(part), axis=-1) >= span
        result[first : first + step] = np.where(enough, median(part, -1), np.nan)
    return result


def change_point(evidence: np.ndarray) -> int:
    """Where a change began, from values that are near 0 before it and near 1 after it."""
    votes = np.nan_to_num(np.clip(evidence, -1, 2) - 0.5)  # clipped, so that no wild value decides
    return len(votes) - 1 - int(np.argmax(np.cumsum(votes[::-1])))
