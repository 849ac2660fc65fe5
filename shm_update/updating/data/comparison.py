"""What the comparison of two runs has in common for both kinds of data."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from shm_update.updating.results.result import RunResult


@dataclass(frozen=True)
class Conditions:
    """The choices that decide how a model's error shifts the estimates."""

    sensors: tuple[tuple[str, ...], ...]  # places, by record
    band: str
    method: str
    modes: int | None
    excitation: str

    def differences(self, other: Conditions) -> list[str]:
        return [name for name, value in vars(self).items() if value != getattr(other, name)]


def place_order(place: str) -> tuple[int, str]:
    return len(place), place  # floor 9 before floor 10


def sorted_places(places: Iterable[object]) -> tuple[str, ...]:
    return tuple(sorted(map(str, places), key=place_order))


def band_text(result: RunResult) -> str:
    ranges = [result.band, *sorted(result.job["analysis"]["exclude"])]
    band, *excluded = (f"{low:.9g}–{high:.9g} Hz" for low, high in ranges)
    return f"{band} without {', '.join(excluded)}" if excluded else band


def wiring(result: RunResult) -> list[tuple[Any, ...]]:
    """Each record's places and signs. They are part of a model: they leave the data as they are."""
    return [
        (record.places, np.sign(record.data.matrix.real.sum(axis=0)).tolist())
        for record in result.records
    ]
