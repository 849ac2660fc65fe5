"""The `factors` of an OpenSees model: a function's names, "storeys", or groups of element tags."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from shm_update.messages import InputError, spans

STOREYS = "storeys"
_TAGS = re.compile(r"(\d+)(?:[-–:](\d+))?")
_EXAMPLE = 'Give element tags as [1, 2, 3] or "101-140, 150".'
_LONGEST_LIST = 300  # characters of the model's tags in a message, which must stay readable


def _ranges(name: str, tags: Any) -> list[tuple[int, int]]:
    """The first and last tag of each range in a number, a text or a list of either."""
    if isinstance(tags, Integral) and not isinstance(tags, bool):
        return [(int(tags), int(tags))]
    if isinstance(tags, str):
        texts = re.sub(r"\s*([-–:])\s*", r"\1", tags).replace(",", " ").split()
        matches = filter(None, map(_TAGS.fullmatch, texts))
        ranges = [(int(match[1]), int(match[2] or match[1])) for match in matches]
        if len(ranges) == len(texts) and all(first <= last for first, last in ranges):
            return ranges
    elif isinstance(tags, Iterable) and not isinstance(tags, Mapping):
        return [ends for part in tags for ends in _ranges(name, part)]
    raise InputError(f"{tags!r}, of the factor {name!r}, names no elements", _EXAMPLE)


def _factors(value: Any) -> Any:
    if isinstance(value, Mapping):
        groups = {name: _ranges(name, tags) for name, tags in value.items()}
        for name, ranges in groups.items():
            if not (name and ranges):
                raise InputError(f"the factor {name!r} needs a name and elements", _EXAMPLE)
        return {name: ", ".join(map(_written, ranges)) for name, ranges in groups.items()}
    if isinstance(value, str) and value.lower() in (STOREYS, "stories"):
        return value.lower()
    names = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not all(isinstance(name, str) and name for name in names):
        raise InputError(
            f"{value!r} does not name factors",
            'Give "storeys", element tags as { core = "101-140" }, or a list of the names that '
            "the model's function takes.",
        )
    return names


def _written(tags: tuple[int, int]) -> str:
    return str(tags[0]) if tags[0] == tags[1] else f"{tags[0]}-{tags[1]}"


Factors = Annotated[
    Literal["storeys", "stories"] | list[str] | dict[str, str], BeforeValidator(_factors)
]


def tagged_groups(factors: Mapping[str, str], elements: Iterable[int]) -> list[list[int]]:
    """Each factor's elements. A range may have gaps, but not be empty."""
    tags = sorted(elements)
    owner: dict[int, str] = {}
    groups = []
    for name, written in factors.items():
        group: set[int] = set()
        for first, last in _ranges(name, written):
            in_range = [tag for tag in tags if first <= tag <= last]
            if not in_range:
                raise InputError(
                    f"the factor {name!r} names element {_written((first, last))}, which the "
                    "model does not have",
                    f"Its elements are {spans(tags)[:_LONGEST_LIST]}.",
                    code="bad_value",
                )
            group.update(in_range)
        for tag in sorted(group):
            if owner.setdefault(tag, name) != name:
                raise InputError(
                    f"element {tag} belongs to both {owner[tag]!r} and {name!r}",
                    "Give each element to one factor at most.",
                    code="bad_value",
                )
        groups.append(sorted(group))
    return groups
