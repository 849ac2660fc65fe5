"""Stored fields that few jobs use. A file holds one only where it is set."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

from shm_update.stored import field_name, stored_parts

OPTIONAL = {"stored": "where it is set"}
"""The metadata of such a field, which has a default."""


def written_parts(value: Any) -> dict[str, Any]:
    """`stored_parts`, without the optional ones that have their defaults."""
    unset = {
        field.name
        for field in fields(value)
        if field.metadata == OPTIONAL and getattr(value, field.name) == field.default
    }
    parts = stored_parts(value).items()
    return {key: part for key, part in parts if field_name(type(value), key) not in unset}
