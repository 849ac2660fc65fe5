"""What a run from measured modes found, beyond what every run has."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shm_update.modal.measured import MeasuredModes
from shm_update.models import Location
from shm_update.stored import stored


@stored("FormWeight", "choices probability log_evidence")
@dataclass(frozen=True)
class FormWeight:
    choices: dict[str, str]  # such as {"system": "frame", "foundation": "fixed"}
    probability: float
    log_evidence: float


@stored(
    "ModalFit",
    "measured bases partner frequency mac shapes floor_shapes frequency_error shape_error p_value "
    "forms seen_directions",
)
@dataclass(frozen=True)
class ModalFit:
    """Figures are of the heaviest solution. Quantiles are at 5, 50 and 95 %."""

    measured: MeasuredModes
    bases: tuple[Location, ...]  # the channels that were inputs to the identification
    partner: np.ndarray  # (measured modes,): among the result's modes, from 0; −1 if it is none
    frequency: np.ndarray  # (measured modes,): the model's median, Hz; NaN with no partner
    mac: np.ndarray  # (measured modes,): the median; NaN with no partner, or no shape
    shapes: np.ndarray  # (quantiles, measured modes, channels): the partners', of length 1
    floor_shapes: np.ndarray  # (quantiles, the result's modes, floors from 0, directions)
    frequency_error: float  # the model's own, as learned: the sd of ln frequency at the lowest mode
    shape_error: float  # the same of a shape, over its rms
    p_value: float  # of the differences, were the model as right as one of a real building can be
    forms: tuple[FormWeight, ...]  # likeliest first
    seen_directions: tuple[str, ...]
