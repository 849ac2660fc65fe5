"""Runs' names and probabilities, as the reports that compare runs show them."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import PurePath

from shm_update.reporting.common.text import decimal, places_for


def evidence_text(value: float, sd: float) -> str:
    places = places_for(10 * sd, 1, 3)
    return f"{decimal(value, places)} ± {decimal(sd, places)}"


def run_labels(names: Sequence[str]) -> dict[str, str]:
    """Without the leading and trailing folders that all share: a/2024/out is 2024."""
    parts = {name: PurePath(name).parts or (name,) for name in names}
    for end, rest in ((0, slice(1, None)), (-1, slice(-1))):
        while (
            min(map(len, parts.values())) > 1 and len({each[end] for each in parts.values()}) == 1
        ):
            parts = {name: each[rest] for name, each in parts.items()}
    return {name: str(PurePath(*each)) for name, each in parts.items()}
