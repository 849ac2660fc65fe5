"""All that guided sampling has found so far: what its checkpoint holds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shm_update.inference.posterior import Level
from shm_update.stored import stored


class Chains(NamedTuple):
    scores: np.ndarray
    points: np.ndarray
    values: np.ndarray  # ln L
    ratios: np.ndarray  # ln R


@stored(
    "Population",
    "calls max_calls generator steps moves chains families levels log_evidence log_evidence_sd "
    "has_arrived kept",
)
@dataclass(frozen=True)
class PopulationState:
    """The fields of a `Population` that change as it runs, with `Chains` as lists."""

    calls: int
    max_calls: float
    generator: str  # the state of its random numbers, as JSON
    steps: list[float]
    moves: int
    chains: list[np.ndarray]
    families: np.ndarray
    levels: list[Level]
    log_evidence: float
    log_evidence_sd: float
    has_arrived: bool
    kept: list[list[np.ndarray]]


@stored("GuidedState", "populations rounds")
@dataclass
class GuidedState:
    populations: list[PopulationState | None]  # None until it has climbed its levels
    rounds: int = 0  # of walking under the posterior, that are done
