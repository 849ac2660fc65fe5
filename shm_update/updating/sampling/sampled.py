"""What sampling gives, whichever sampler did it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shm_update.inference import Posterior
from shm_update.models.parameters import Choices
from shm_update.stored import stored


@stored("FormWeight", "choices probability log_evidence")
@dataclass(frozen=True)
class FormWeight:
    choices: Choices
    probability: float
    log_evidence: float


@dataclass(frozen=True)
class Sampled:
    posterior: Posterior
    forms: tuple[FormWeight, ...]  # likeliest first
    best: np.ndarray  # the top of the heaviest solution, as a sample


def best_row(posterior: Posterior) -> int:
    """The sample of the heaviest solution that fits best."""
    is_leading = (posterior.labels == 0) & (posterior.weights > 0)
    return int(np.where(is_leading, posterior.log_likelihoods, -np.inf).argmax())
