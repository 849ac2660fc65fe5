"""What the comparison of measured with model modes warns of."""

from __future__ import annotations

import numpy as np

from shm_update.messages import joined
from shm_update.models.outline import Outline, storeys_text
from shm_update.notices import Notice
from shm_update.updating.data.modes.explanations import likely
from shm_update.updating.data.modes.fit import ModalFit
from shm_update.updating.data.modes.missed_modes import match_text

# For naming the worst modes: a MAC of 0.9 counts as much as a frequency that is 3 % off.
_BAD_GAP = 0.03
_BAD_MAC_LOSS = 0.1  # the two limits that engineers commonly set for a good match
_MOST_MISFITS_NAMED = 3  # more would bury the message
_MOST_UNPAIRED_NAMED = 5  # the same; these are only numbers, so more fit


def correlation_notices(fit: ModalFit) -> list[Notice]:
    notices = []
    if fit.failed:
        notices.append(_misfit_notice(fit))
    if len(unpaired := fit.measured.frequency[fit.partner < 0]):
        named = joined([f"{frequency:.3g}" for frequency in unpaired], _MOST_UNPAIRED_NAMED)
        message = (
            f"No mode of the model matches the measured {named} Hz, which had no part in the "
            "result. It may be a mode of a floor, of a neighbour or of a machine, or one in a "
            "direction that the model lacks."
        )
        notices.append(Notice("unpaired_mode", message))
    return notices


def _misfit_notice(fit: ModalFit) -> Notice:
    gaps = np.nan_to_num(fit.frequency / fit.measured.frequency - 1)
    badness = np.hypot(gaps / _BAD_GAP, np.nan_to_num(1 - fit.mac) / _BAD_MAC_LOSS)
    worst = []
    for mode in sorted(np.argsort(-badness)[:_MOST_MISFITS_NAMED]):
        if badness[mode] > badness.max() / 2:
            worst.append(match_text(fit, mode))
    remedy = "Check the channels' places and directions, and [structure]"
    is_bad = (badness > 1) | (fit.partner < 0)
    if good_modes := int(np.argmax(is_bad)):
        remedy += f"; or keep to the lower modes with `modes = {good_modes}` in [analysis]"
    where = f", worst at {joined(worst)}" if worst else ""
    message = (
        f"The model does not match the measured modes well{where}. The intervals allow for an "
        f"error of {100 * fit.frequency_error:.1f} % in its frequencies and "
        f"{100 * fit.shape_error:.0f} % in its shapes, but not for a wrong kind of model. "
        f"{remedy}."
    )
    return Notice("model_misfit", message)


def explanation_notices(fit: ModalFit, outline: Outline) -> list[Notice]:
    notices = []
    if rivals := fit.storey_or_soil:
        message = (
            f"The modes fit both a soft {outline.storeys_text([rivals.storey])} and soil that "
            f"gives, and the intervals hold both. {how_to_settle(fit.base_is_measured)} If the "
            'building stands on rock, set `foundation = "fixed"` in [structure].'
        )
        notices.append(Notice("storey_or_soil", message))
    if storey := fit.suspected_isolators:
        message = (
            f"The building moves on {outline.storeys_text([storey])} as it would on isolators. If "
            f"it has them, set `isolation = {storey}` in [structure]: until then that layer is "
            "judged as a storey, and called soft."
        )
        notices.append(Notice("isolation_suspected", message))
    if count := likely(fit.forms, "stiff_storeys"):
        storeys = outline.storeys_text(list(range(1, count + 1)))
        message = (
            f"The building is far stiffer in {storeys} than above, as with walls all round. For "
            f"storeys in the ground, set `basements = {count}` in [structure]."
        )
        notices.append(Notice("basements_suspected", message))
    return notices


def misnamed_notices(fit: ModalFit, outline: Outline, layer_is_stiff: bool) -> list[Notice]:
    """What the job says of its special storeys, against what the modes show."""
    messages = []
    if layer_is_stiff:
        messages.append(
            f"Storey {outline.isolation} is named as isolators, and is no softer than the storey "
            "above. Check `isolation` in [structure]: it counts storeys from 1, basements included."
        )
    if count := likely(fit.forms, "bare_basements"):
        walled = outline.basements - count
        storeys = storeys_text(list(range(walled + 1, outline.basements + 1)))
        messages.append(
            f"The building sways far more in {storeys} than a basement with walls all round would, "
            f"and a basement is never called soft. Set `basements = {walled}` in [structure]."
        )
    return [Notice("misnamed_storey", message) for message in messages]


def how_to_settle(base_is_measured: bool) -> str:
    if base_is_measured:
        return "Sensors on the two lowest floors would settle it."
    return "A sensor on the base (floor 0), recorded with the others, would settle it."
