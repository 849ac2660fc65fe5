"""Runs' names and probabilities, as the reports that compare runs show them."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from pathlib import PurePath

from shm_update.reporting.common.text import decimal, places_for


def evidence_text(value: float, sd: float) -> str:
    places = places_for(10 * sd, 1, 3)
    return f"{decimal(value, places)} ± {decimal(sd, places)}"


def run_labels(names: Sequence[str]) -> dict[str, str]:
    """Without the leading and trailing folders that all share: a/2024/out is 2024."""
    parts = {name: PurePath(name).parts or (name,) for name in names}
    while _all_share(parts.values(), 0):
        parts = {name: path[1:] for name, path in parts.items()}
    while _all_share(parts.values(), -1):
        parts = {name: path[:-1] for name, path in parts.items()}
    return {name: str(PurePath(*path)) for name, path in parts.items()}


def _all_share(paths: Collection[tuple[str, ...]], end: int) -> bool:
    """Whether they have the same part at that end, and each has another to be known by."""
    return min(map(len, paths)) > 1 and len({path[end] for path in paths}) == 1
