"""Which of a search's peaks to sample, so that every explanation keeps its weight.

Many forms fit a few modes alike, and most of those agree on the stiffness. One of each such group
is sampled and stands for the rest. A light peak that says something else is sampled for itself.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from shm_update.inference.weights import normalised
from shm_update.updating.search.peaks import Peak

_TRUST = 0.75  # the power of Laplace's evidence that is used, since it may be off by a few in ln z
_UNLIKE = 0.4  # in the ln stiffness of some storey: one peak then says nothing of the other
_LEAST_LOSS = 0.1  # of a peak's weight, even where its stand-in is alike: their spreads may differ
_BEARABLE_LOSS = 0.025  # of the posterior: half of what lies beyond one end of a 90 % interval


class Representatives(NamedTuple):
    chosen: list[int]  # among the peaks, in their order
    stand_in: np.ndarray  # by peak: an index into `chosen`
    is_counted: np.ndarray  # by peak: whether its weight goes to its stand-in
    lost: float  # the share of the posterior that nothing like it stands for


def representatives(peaks: list[Peak], ln_stiffness: np.ndarray, most: int) -> Representatives:
    """The peaks come likeliest first, each with its row of `ln_stiffness`."""
    log_evidences = np.array([peak.log_evidence for peak in peaks])
    gaps = np.abs(ln_stiffness[:, None] - ln_stiffness).max(axis=2)
    losses = _LEAST_LOSS + (1 - _LEAST_LOSS) * np.minimum(gaps / _UNLIKE, 1) ** 2
    # Two peaks of one form may be one ridge, whose weight must not count twice.
    forms = [peak.form for peak in peaks]
    same_form = np.array([[one == other for other in forms] for one in forms])
    losses[same_form] = 1.0
    np.fill_diagonal(losses, 0)

    weights = normalised(_TRUST * log_evidences)
    chosen = [0]
    while len(chosen) < most and weights @ losses[chosen].min(axis=0) > _BEARABLE_LOSS:
        if_added = np.minimum(losses[chosen].min(axis=0), losses) @ weights
        chosen.append(int(if_added.argmin()))
    chosen.sort()

    is_counted = np.array([forms.index(form) == at for at, form in enumerate(forms)])
    is_counted &= ~same_form[chosen].any(axis=0)
    is_counted[chosen] = True
    lost = normalised(log_evidences) @ losses[chosen].min(axis=0)
    return Representatives(chosen, losses[chosen].argmin(axis=0), is_counted, float(lost))
