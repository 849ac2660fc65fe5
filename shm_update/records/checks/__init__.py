"""Warnings about what a record holds."""

from __future__ import annotations

from collections.abc import Sequence

from shm_update.messages import Notice
from shm_update.records.record import Record


def check_record(
    record: Record,
    band: tuple[float, float],
    exclude: Sequence[Sequence[float]] = (),
    stationary: bool = True,
) -> list[Notice]:
    """The checks are not written yet."""
    return []
