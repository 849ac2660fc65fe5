"""A `repr` that fits a screen, for a dataclass that holds large arrays."""

from __future__ import annotations

from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

_LONGEST_VALUE = 60  # characters: a field with a longer value gives only its kind and size


def brief_repr(instance: Any) -> str:
    """Set it as a dataclass's `__repr__`."""
    parts = [f"{field.name}={_brief(getattr(instance, field.name))}" for field in fields(instance)]
    return f"{type(instance).__name__}({', '.join(parts)})"


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"<array of shape {value.shape}>"
    if is_dataclass(value):
        return f"<{type(value).__name__}>"
    text = repr(value)
    if len(text) <= _LONGEST_VALUE:
        return text
    if isinstance(value, tuple | list | dict):
        return f"<{type(value).__name__} of {len(value)}>"
    return f"{text[:_LONGEST_VALUE]}…"
