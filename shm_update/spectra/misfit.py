"""The outcome of a test of residuals, and where in frequency it fails."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shm_update.stored import stored


@stored("MisfitMap", "edges score limit")
@dataclass(frozen=True)
class MisfitMap:
    """One record's test of fit, as normal scores: above `limit` the model does not fit."""

    edges: np.ndarray  # (regions, 2), Hz
    score: np.ndarray  # (regions, channels)
    limit: float


@dataclass(frozen=True)
class Residuals:
    p_value: float
    dispersion: float  # chi-squared per degree of freedom
    map: MisfitMap
