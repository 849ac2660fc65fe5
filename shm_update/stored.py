"""The names that dataclasses have in stored files, which outlast their names in the code."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar

Kind = TypeVar("Kind", bound=type)

CLASSES: dict[str, type] = {}
"""By stored name."""
LAYOUTS: dict[type, tuple[str, dict[str, str]]] = {}
"""Each class's stored name, and its fields by theirs."""


def stored(name: str, keys: str) -> Callable[[Kind], Kind]:
    """Declare a dataclass's name in files, and its fields' names there, in the fields' order."""

    def declare(kind: Kind) -> Kind:
        field_names = [field.name for field in fields(kind)]
        layout = dict(zip(keys.split(), field_names, strict=False))
        is_moved = any(layout.get(field, field) != field for field in field_names)
        if len(keys.split()) != len(field_names) or is_moved:
            raise TypeError(f"@stored must name each field of {kind.__name__}, in their order")
        CLASSES[name], LAYOUTS[kind] = kind, (name, layout)
        return kind

    return declare


def stored_parts(value: Any) -> dict[str, Any]:
    """The fields' values, by stored name."""
    return {key: getattr(value, field) for key, field in _fields_by_key(type(value)).items()}


def field_name(kind: type, key: str) -> str:
    """The field that is stored as `key`."""
    return _fields_by_key(kind)[key]


def _fields_by_key(kind: type) -> dict[str, str]:
    """A subclass that adds no field is stored as its base is."""
    for base in kind.__mro__:
        if base in LAYOUTS and len(fields(base)) == len(fields(kind)):
            _, layout = LAYOUTS[base]
            return layout
    raise KeyError(kind)
