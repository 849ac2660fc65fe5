"""Whether a posterior is pressed against a bound of its prior."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from shm_update.notices import Finding

MOST_PRIOR_SHARE = 0.45
"""Of the prior's probability inside an identified factor's 90 % interval: half of what it would
hold if the data said nothing."""
_PRESSED = 0.25  # what a Gaussian gives whose peak is 1.6 sd inside the bound

SPARED_BY_A_BOUND: dict[str, tuple[Finding, ...]] = {
    "damping": ("stiffness",),
    "force_psd": ("stiffness", "modes"),
    "force_slope": ("stiffness", "modes"),
    "noise_psd": ("stiffness", "modes"),
}
"""By the kind of unknown that is pressed against its bound: what still holds."""


def pressed_bound(prior: Any, quantiles: Sequence[float] | np.ndarray) -> str:
    """ "upper", "lower" or "", from a posterior's 5, 50 and 95 % quantiles and its frozen prior.

    It is pressed against a bound when it is narrow and ends there. A bound of 0 hides nothing.
    """
    first, median, last = prior.cdf(quantiles)
    if last - first > MOST_PRIOR_SHARE:
        return ""
    if 1 - last < _PRESSED * (last - median):
        return "upper"
    if first < _PRESSED * (median - first) and prior.support()[0]:
        return "lower"
    return ""
