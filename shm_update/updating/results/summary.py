"""The parts of a run's summary.json that not every result has."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from shm_update.inference import Posterior
from shm_update.models.outline import Outline
from shm_update.updating.data.modes.fit import ModalFit
from shm_update.updating.results import lateral


def known(numbers: dict[str, float]) -> dict[str, float | None]:
    """With None for NaN, as JSON has it."""
    return {name: None if np.isnan(each) else float(each) for name, each in numbers.items()}


def lateral_stiffness(
    samples: np.ndarray | None, outline: Outline, identified: Sequence[bool], posterior: Posterior
) -> list[dict[str, Any]]:
    if samples is None:
        return []
    rows: list[dict[str, Any]] = []
    for direction, stiffness in zip(lateral.SWAYS, samples.swapaxes(0, 1), strict=False):
        checks = lateral.soft_storey_checks(stiffness, posterior)
        for storey, stats in enumerate(lateral.reported(stiffness, posterior)):
            flag = {"identified": identified[outline.factor_of_storey[len(rows)]]}
            rows.append({"storey": storey + 1, "direction": direction} | stats | flag)
            rows[-1] |= checks[storey]
    return rows


def of_modes(
    masses: np.ndarray | None, outline: Outline, fit: ModalFit | None, count: int
) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = [{} for _ in range(count)]
    for row, shares in zip(rows, () if masses is None else masses, strict=False):
        by_direction = dict(zip(outline.directions, shares, strict=True))
        # A model in one plane moves no mass across it. Of a model with no storeys that is unknown.
        absent = 0.0 if outline.has_storeys else np.nan
        row["participating_mass"] = known({"x": 0, "y": absent, "twist": absent} | by_direction)
    for mode, row in enumerate(rows if fit else ()):
        row["measured"] = bool(fit and mode in fit.partner)
    return rows


def of_fit(fit: ModalFit, stiffness: np.ndarray | None, posterior: Posterior) -> dict[str, Any]:
    pairs = zip(fit.measured.frequency, fit.frequency, fit.mac, fit.partner.tolist(), strict=True)
    return {
        "series_stiffness": lateral.series_stiffness(stiffness, fit, posterior),
        "correlation": [
            known({"measured": measured, "model": model, "mac": mac})
            | {"mode": partner + 1 if partner >= 0 else None}
            for measured, model, mac, partner in pairs
        ],
        "forms": [
            each.choices | {"probability": each.probability} for each in fit.forms if each.choices
        ],
        "model_error": {"frequency": fit.frequency_error, "shape": fit.shape_error},
    }
