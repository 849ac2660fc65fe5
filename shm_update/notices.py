"""The warnings that undermine a number, which is then qualified wherever it is shown.

`model_misfit`, `multiple_solutions` and `not_identified` are not among them: the intervals
already allow for those.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from shm_update.messages import Notice

MOST_PRIOR_SHARE = 0.45  # of the prior's probability inside an identified factor's 90 % interval
_PRESSED = 0.25  # what a Gaussian gives whose peak is 1.6 sd inside the bound


class Doubt(NamedTuple):
    cause: str
    is_grave: bool = False  # the numbers may be far off, and not just a little


DOUBTS = {
    "not_converged": Doubt("the sampler did not converge", True),
    "wrong_model": Doubt("the model cannot reach the measured frequencies", True),
    "flipped_sign": Doubt("a sensor's sign or floor seems to be wrong", True),
    "floor_order": Doubt("a sensor's sign or floor seems to be wrong", True),
    "at_prior_bound": Doubt("an estimate is pressed against a bound of its prior", True),
    "search_incomplete": Doubt("the search may have missed a solution"),
    "storey_or_soil": Doubt("the lowest storey may be taking the blame for the soil"),
    "opensees_mismatch": Doubt("the model that was sampled is not quite the one given"),
    "reduction_error": Doubt("the model that was sampled is not quite the one given"),
    "unsynchronised": Doubt("the channels seem not to be synchronised"),
    "identical_channels": Doubt("two channels are copies"),
    "clipped": Doubt("a channel is clipped"),
    "non_stationary": Doubt("the vibration is unsteady, so intervals may be too narrow"),
    "short_record": Doubt("the record is short, so damping reads high"),
    "same_record": Doubt("two runs are of the same record"),
    "different_setup": Doubt("the runs differ in set-up"),
    "different_priors": Doubt("the runs differ in their priors"),
    "rough_evidence": Doubt("an evidence is rough"),
    "different_modes": Doubt("the runs fit different numbers of modes"),
    "same_model": Doubt("one model is counted twice"),
}
"""By warning code, the gravest first."""

Doubts = tuple[str, ...]
"""Keys of `DOUBTS`, in its order."""


def doubts_of(warnings: Iterable[Notice], *, modal: bool = False) -> Doubts:
    """Those that bear on the stiffness, or else on the `modal` values."""
    harmless = ["force_psd", "force_slope", "noise_psd", *["damping"] * (not modal)]
    bounds = tuple(f"The {kind} of" for kind in harmless)
    return in_order(
        notice.code
        for notice in warnings
        if not (notice.code == "at_prior_bound" and notice.message.startswith(bounds))
        and (modal or notice.code != "short_record")
    )


def in_order(codes: Iterable[str]) -> Doubts:
    found = set(codes)
    return tuple(code for code in DOUBTS if code in found)


def pressed_bound(prior: Any, quantiles: Sequence[float] | np.ndarray) -> str:
    """ "upper", "lower" or "", from a posterior's 5, 50 and 95 % quantiles and its frozen prior.

    It is pressed against a bound when it is narrow and ends there. A bound of 0 hides nothing.
    """
    first, median, last = prior.cdf(quantiles)
    if last - first > MOST_PRIOR_SHARE:
        return ""
    if 1 - last < _PRESSED * (last - median):
        return "upper"
    return "lower" if first < _PRESSED * (median - first) and prior.support()[0] else ""
