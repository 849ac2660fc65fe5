"""The lowest measured modes that the model leaves unpaired, or matches badly."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.models import Structure
from shm_update.notices import Notice
from shm_update.updating.data.lowest_modes import MUST_BE_MATCHED, allowed_gaps, missed_notice
from shm_update.updating.data.modes.fit import ModalFit

_MUST_BE_CLOSE = 6  # of the lowest modes, if they have a partner: two in each direction
_UNLIKE = 0.5  # a loss of MAC from which a shape is more unlike its partner's than like it
# Of the modes, each weighted by its period, where floors may bend. With a larger share, storeys of
# the benchmark's tuning buildings were up to four times off.
_MOST_UNPAIRED = 0.15


def missed_mode_notices(
    fit: ModalFit, structure: Structure, dropped: Sequence[float]
) -> list[Notice]:
    """`dropped` are the frequencies that the job leaves out already."""
    measured = fit.measured
    rank = np.arange(len(measured))
    allowed = allowed_gaps(measured.frequency, measured.ln_frequency_sd)
    is_far = np.abs(np.log(fit.frequency / measured.frequency)) > allowed
    is_unlike = 1 - fit.mac > _UNLIKE + np.nansum(measured.shape_sd**2, axis=1)
    is_unpaired = _lacks_a_partner(fit, structure, allowed)
    is_unmatched = is_unlike | is_unpaired
    is_missed = (is_unmatched & (rank < MUST_BE_MATCHED)) | (is_far & (rank < _MUST_BE_CLOSE))
    unpaired_share = np.average(is_unpaired, weights=1 / measured.frequency)
    if structure.floors_may_bend and unpaired_share > _MOST_UNPAIRED:
        is_missed |= is_unpaired
    if not is_missed.any():
        return []
    # Once those are left out, the next unmatched ones are among the lowest.
    matched_below = np.cumsum(~is_unmatched & ~is_missed)
    to_drop = measured.frequency[is_missed | (is_unmatched & (matched_below < MUST_BE_MATCHED))]
    entries = ", ".join(f"{frequency:.4g}" for frequency in sorted([*dropped, *to_drop]))
    remedy = f"leave it out with `drop = [{entries}]` in [analysis]"
    if len(structure.directions) == 1 and np.any(fit.partner[is_missed] < 0):
        remedy += "; but of two modes with like shapes, keep the one that is in the model's plane"
    if structure.floors_may_bend:
        remedy += (
            ". But floors as long as these may bend in their own plane. If they do, that only "
            "hides the error, and the building needs a model of its own"
        )
    return [missed_notice([match_text(fit, mode) for mode in rank[is_missed]], remedy)]


def _lacks_a_partner(fit: ModalFit, structure: Structure, allowed: np.ndarray) -> np.ndarray:
    """By measured mode: unpaired, where that puts the stiffness in doubt.

    A model in one plane has one mode for a building's two, along x and along y. Where those two
    are close, it does not matter which it took. Nor does it matter what lies above its last mode.
    """
    frequency = fit.measured.frequency
    is_paired = fit.partner >= 0
    lacks = ~is_paired
    if len(structure.directions) == 1:
        gaps = np.abs(np.log(frequency[:, None] / frequency[is_paired]))
        lacks &= gaps.min(axis=1, initial=np.inf) > allowed
    if is_paired.sum() == structure.mode_count:
        lacks &= frequency < frequency[is_paired].max()
    return lacks


def match_text(fit: ModalFit, mode: int) -> str:
    """A measured mode, and how far its partner is from it."""
    frequency = fit.measured.frequency[mode]
    if fit.partner[mode] < 0:
        return f"{frequency:.3g} Hz (no partner)"
    gap = fit.frequency[mode] / frequency - 1
    mac = f", MAC {fit.mac[mode]:.2f}" if np.isfinite(fit.mac[mode]) else ""
    return f"{frequency:.3g} Hz ({100 * gap:+.1f} %{mac})"
