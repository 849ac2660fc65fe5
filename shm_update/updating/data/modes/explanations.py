"""What the weights of the forms say: rival explanations, and storeys that the job should name."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from shm_update.models.outline import Outline
from shm_update.notices import Notice
from shm_update.updating.sampling.sampled import FormWeight

IRREGULARITIES = ("soft_storey", "stiff_storeys")

_NOT_RULED_OUT = 0.05  # an explanation with this probability reaches into a 90 % interval
_WEAKER = 1.4  # the ratio of stiffness from which two explanations differ: ASCE 7's 70 %
_LIKELY = 0.5
_AS_SOFT_AS_ISOLATORS = 0.035  # of the storey above: the softest open storeys have about 4 %
_AS_LOW_AS_ISOLATORS = 0.6  # of the usual storey's height: nobody could walk in it


class Explanation(NamedTuple):
    probability: float
    stiffness: float  # N/m, of the ground storey, in the direction in which the two differ most


class StoreyOrSoil(NamedTuple):
    """Either lets the building move as a block, and sensors on its floors see no more than that."""

    storey: int
    direction: str
    weak_storey: Explanation
    soil: Explanation


def storey_or_soil(forms: Sequence[FormWeight], outline: Outline) -> StoreyOrSoil | None:
    """Where the modes fit both a weak ground storey, and a stiffer one on soil that gives."""
    ground = outline.basements + 1
    weighed = [form for form in forms if form.stiffness is not None and form.probability > 0]
    if not weighed or ground == outline.isolation:
        return None
    probability = np.array([form.probability for form in weighed])
    ln_stiffness = np.log(np.abs([_sways(form)[:, ground - 1] for form in weighed]))
    is_regular = np.array([form.choices.keys().isdisjoint(IRREGULARITIES) for form in weighed])
    on_soil = is_regular & [form.choices.get("foundation") == "flexible" for form in weighed]
    if probability[on_soil].sum() < _NOT_RULED_OUT:
        return None
    if_on_soil = np.average(ln_stiffness[on_soil], axis=0, weights=probability[on_soil])
    is_weak = ~on_soil & np.any(ln_stiffness < if_on_soil - np.log(_WEAKER), axis=1)
    # If an ordinary storey on a fixed base is likelier, there is no motion to be explained.
    ordinary = probability[~on_soil & ~is_weak].sum()
    if probability[is_weak].sum() < max(_NOT_RULED_OUT, ordinary):
        return None
    if_weak = np.average(ln_stiffness[is_weak], axis=0, weights=probability[is_weak])
    way = int(np.argmax(if_on_soil - if_weak))
    return StoreyOrSoil(
        ground,
        outline.directions[way],
        Explanation(float(probability[is_weak].sum()), float(np.exp(if_weak[way]))),
        Explanation(float(probability[on_soil].sum()), float(np.exp(if_on_soil[way]))),
    )


def _sways(form: FormWeight) -> np.ndarray:
    assert form.stiffness is not None
    return form.stiffness[:2]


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


def suspected_isolators(forms: Sequence[FormWeight], outline: Outline) -> int | None:
    """A soft storey that is too soft, or too low, to be one with columns."""
    storey = likely(forms, "soft_storey")
    if storey is None or storey == outline.storey_count or outline.isolation:
        return None
    stiffness = _sways(next(form for form in forms if form.choices.get("soft_storey") == storey))
    ratio = np.max(stiffness[:, storey - 1] / stiffness[:, storey])
    is_low = outline.heights[storey - 1] < _AS_LOW_AS_ISOLATORS * np.median(outline.heights)
    return storey if ratio < (1 / _WEAKER if is_low else _AS_SOFT_AS_ISOLATORS) else None


def explanation_notices(
    forms: Sequence[FormWeight], outline: Outline, base_is_measured: bool
) -> list[Notice]:
    notices = []
    if rivals := storey_or_soil(forms, outline):
        message = (
            f"The modes fit both a weak {outline.storeys_text([rivals.storey])} and soil that "
            f"gives, and the intervals hold both. {how_to_settle(base_is_measured)} If the "
            'building stands on rock, set `foundation = "fixed"` in [structure].'
        )
        notices.append(Notice("storey_or_soil", message))
    if storey := suspected_isolators(forms, outline):
        message = (
            f"The building moves on {outline.storeys_text([storey])} as it would on isolators. If "
            f"it has them, set `isolation = {storey}` in [structure]: until then that layer is "
            "judged as a storey, and called soft."
        )
        notices.append(Notice("isolation_suspected", message))
    if count := likely(forms, "stiff_storeys"):
        storeys = outline.storeys_text(list(range(1, count + 1)))
        message = (
            f"The building is far stiffer in {storeys} than above, as with walls all round. For "
            f"storeys in the ground, set `basements = {count}` in [structure]."
        )
        notices.append(Notice("basements_suspected", message))
    return notices


def how_to_settle(base_is_measured: bool) -> str:
    if base_is_measured:
        return "Sensors on the two lowest floors would settle it."
    return "A sensor on the base (floor 0), recorded with the others, would settle it."
