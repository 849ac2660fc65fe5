"""The range of frequencies that is analysed, and what is excluded from it."""

from __future__ import annotations

from collections.abc import Sequence

from shm_update.messages import joined
from shm_update.reporting.common.tables import Facts
from shm_update.updating.results.result import RunResult

Band = tuple[float, float]


def is_used(frequency: float, band: Band, exclude: Sequence[Band]) -> bool:
    excluded = any(low <= frequency <= high for low, high in exclude)
    return band[0] <= frequency <= band[1] and not excluded


def exclusions(result: RunResult) -> list[Band]:
    return [(low, high) for low, high in result.job["analysis"].get("exclude", ())]


def band_facts(band: Band, exclude: Sequence[Band]) -> Facts:
    facts = [("Band", hertz(band))]
    return [*facts, ("Excluded", joined(map(hertz, exclude)))] if exclude else facts


def hertz(band: Band) -> str:
    return f"{band[0]:.4g}–{band[1]:.4g}\u00a0Hz"
