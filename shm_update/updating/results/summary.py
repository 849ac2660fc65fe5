"""The parts of a run's summary.json that not every structure has."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from shm_update.inference import Posterior
from shm_update.models.outline import Outline
from shm_update.updating.results import lateral


def with_none_for_nan(numbers: dict[str, float]) -> dict[str, float | None]:
    """As JSON has it."""
    return {name: None if np.isnan(value) else float(value) for name, value in numbers.items()}


def lateral_stiffness(
    samples: np.ndarray | None, outline: Outline, identified: Sequence[bool], posterior: Posterior
) -> list[dict[str, Any]]:
    """A row for each storey along x, then along y, from (samples, directions, storeys)."""
    if samples is None:
        return []
    rows: list[dict[str, Any]] = []
    roles = [outline.role(storey) for storey in range(1, samples.shape[2] + 1)]
    for direction, stiffness in zip(lateral.SWAYS, samples.swapaxes(0, 1), strict=False):
        checks = lateral.soft_storey_checks(stiffness, posterior, roles)
        for storey, stats in enumerate(lateral.reported(stiffness, posterior), 1):
            factor = outline.factor_of_storey[len(rows)]
            row = {"storey": storey, "direction": direction, **stats}
            row |= {"identified": identified[factor]} | checks[storey - 1]
            rows.append(row | outline.about_storey(storey))
    return rows


def floor_names(outline: Outline) -> dict[str, list[str]]:
    """The entry that names the floors from floor 0, if they have names."""
    return {"floor_names": list(outline.floor_names)} if outline.floor_names else {}


def participating_mass(shares: np.ndarray, outline: Outline) -> dict[str, float | None]:
    """One mode's, along x, along y and in twist."""
    # Storeys that move in one plane move no mass across it. Of other models that is unknown.
    across = 0.0 if outline.storey_count else np.nan
    by_direction = dict(zip(outline.directions, shares, strict=True))
    return with_none_for_nan({"x": 0, "y": across, "twist": across} | by_direction)
