"""All that a run has found so far: what a checkpoint holds."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from shm_update.inference.mixtures.student_t import Mixture
from shm_update.inference.subset.chains import Tuning
from shm_update.inference.subset.strata import Stratum
from shm_update.stored import stored


@stored("Estimate", "log_evidence sd ess points values weights families")
@dataclass(frozen=True)
class WeightedSamples:
    """Samples and their evidence, from the levels or from one round of importance sampling."""

    log_evidence: float
    sd: float
    ess: float
    points: np.ndarray
    values: np.ndarray  # ln L
    weights: np.ndarray
    families: np.ndarray  # equal for points that descend from one draw or one chain


@stored(
    "Round", "log_evidence sd ess draws temperatures pareto_k components calls divergence counts"
)
@dataclass(frozen=True)
class Round:
    """How one round of importance sampling went."""

    log_evidence: float
    sd: float
    ess: float
    draws: int
    temperatures: int  # 1 is plain importance sampling
    pareto_k: float
    components: int
    calls: int
    divergence: float  # Kullback and Leibler's, of the posterior from the proposal
    counts: bool  # towards the answer, as was decided before its draws


@stored("State", "calls strata slices tuning levels_done rounds proposal recent")
@dataclass
class State:
    calls: int = 0
    strata: list[Stratum] = field(default_factory=list)
    slices: list[float] = field(default_factory=list)  # ln zᵢ of each level but the last
    tuning: Tuning | None = None
    levels_done: bool = False
    rounds: list[Round] = field(default_factory=list)
    proposal: Mixture | None = None  # of the last round
    recent: list[WeightedSamples] = field(default_factory=list)  # of the last few rounds


class Stage(IntEnum):
    """Part of each stream's seed, so the numbers must stay."""

    LEVELS, ROUNDS, EXTRA_SAMPLES, SOLUTIONS, POOLING, TRIAL = range(6)
    GUIDES, POPULATIONS, UNSEEN = range(6, 9)


def stream(seed: int, stage: Stage, step: int = 0) -> np.random.Generator:
    """Each step has its own random numbers, so a resumed run needs no generator's state."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stage), step)))
