"""How the structures of two runs differ, in words."""

from __future__ import annotations

from shm_update.models.description import difference_in_words
from shm_update.updating.results.result import RunResult


def structure_difference(one: RunResult, other: RunResult) -> str | None:
    """What `other`'s structure has where `one`'s has something else; None if they are the same."""
    if one.building.fingerprint == other.building.fingerprint:
        return None
    return difference_in_words(
        one.job["structure"], one.building, other.job["structure"], other.building
    )
