"""What the weights of the forms say: rival explanations, and storeys that the job should name."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from shm_update.models.outline import Outline
from shm_update.stored import stored
from shm_update.updating.results.lateral import SOFT, are_soft
from shm_update.updating.results.statistics import SURE, weighted_quantiles
from shm_update.updating.sampling.sampled import FormWeight

IRREGULARITIES = ("soft_storey", "stiff_storeys", "bare_basements")

_NOT_RULED_OUT = 1 - SURE  # so that no finding is both sure and in question
_ALIKE = 0.8  # the ratio of stiffness above which two explanations only straddle the soft limit
_LIKELY = 0.5  # more likely than not
AS_SOFT_AS_ISOLATORS = 0.035  # of the storey above: the softest open storeys have about 4 %


@stored("StoreyOrSoil", "storey direction p_soft if_soft p_soil if_soil")
@dataclass(frozen=True)
class StoreyOrSoil:
    """Either lets the building move as a block, and sensors on its floors see no more than that."""

    storey: int
    direction: str  # in which the two differ most
    p_soft: float
    if_soft: float  # the storey's stiffness then, N/m
    p_soil: float
    if_soil: float


def storey_or_soil(
    stiffness: np.ndarray, on_soil: np.ndarray, weights: np.ndarray, outline: Outline
) -> StoreyOrSoil | None:
    """Where samples have either a soft ground storey, or a far stiffer one on soil that gives.
    `stiffness` is (samples, directions, storeys)."""
    ground = outline.basements + 1
    if ground >= outline.storey_count or outline.isolation in (ground, ground + 1):
        return None
    of_ground = stiffness[:, :2, ground - 1]
    by_sway = np.moveaxis(stiffness[:, :2, ground - 1 :], 1, 0)
    is_soft = np.any([are_soft(storeys, SOFT)[:, 0] for storeys in by_sway], axis=0)
    if_soft, if_soil = weights * is_soft, weights * (on_soil & ~is_soft)
    soft_alone, neither = if_soft @ ~on_soil, weights @ (~on_soil & ~is_soft)
    # If an ordinary storey on a fixed base is likelier, there is no motion to be explained.
    if min(soft_alone, if_soil.sum()) < _NOT_RULED_OUT or if_soft.sum() < neither:
        return None
    soft = weighted_quantiles(of_ground, if_soft, [0.5])[0]
    stiff = weighted_quantiles(of_ground, if_soil, [0.5])[0]
    way = int(np.argmin(soft / stiff))
    if soft[way] > _ALIKE * stiff[way]:
        return None
    explanations = map(float, (if_soft.sum(), soft[way], if_soil.sum(), stiff[way]))
    return StoreyOrSoil(ground, outline.directions[way], *explanations)


def layer_is_stiff(stiffness: np.ndarray, weights: np.ndarray, outline: Outline) -> bool:
    """Whether the storey that the job names as isolators is no softer than the one above."""
    if not outline.isolation:
        return False
    return bool(_ratio_to_above(stiffness, weights, outline.isolation).min() > SOFT[0])


def _ratio_to_above(stiffness: np.ndarray, weights: np.ndarray, storey: int) -> np.ndarray:
    """The median, along x and along y."""
    ratios = stiffness[:, :2, storey - 1] / stiffness[:, :2, storey]
    return weighted_quantiles(ratios, weights, [0.5])[0]


def probabilities(forms: Sequence[FormWeight], *aspects: str) -> dict[tuple[Any, ...], float]:
    """Of the choices in these aspects, whatever the others are; the likeliest first. An
    irregularity that a form lacks is None."""
    summed: dict[tuple[Any, ...], float] = defaultdict(float)
    for form in forms:
        summed[tuple(map(form.choices.get, aspects))] += form.probability
    ranked = sorted(summed, key=lambda choices: -summed[choices])
    return {choices: min(summed[choices], 1.0) for choices in ranked}


def likely(forms: Sequence[FormWeight], irregularity: str) -> int | None:
    """The likeliest number, if there probably is such an irregularity."""
    by_number = probabilities(forms, irregularity)
    if by_number.pop((None,), 0.0) > _LIKELY:
        return None
    return next((number for (number,) in by_number), None)


def suspected_isolators(
    forms: Sequence[FormWeight], stiffness: np.ndarray, weights: np.ndarray, outline: Outline
) -> int | None:
    """A soft storey that is too soft, or too low, to be one with columns."""
    storey = likely(forms, "soft_storey")
    if storey is None or storey == outline.storey_count:
        return None
    limit = SOFT[0] if outline.is_as_low_as_isolators(storey) else AS_SOFT_AS_ISOLATORS
    return storey if _ratio_to_above(stiffness, weights, storey).max() < limit else None
