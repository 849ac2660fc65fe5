"""The check that the model has the lowest measured modes, for either kind of data.

Those modes hold most of what is known of the stiffness. The limits are fixed, since a level of
error that was learned from the same fit would excuse any miss.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.messages import joined
from shm_update.notices import Notice

MUST_BE_MATCHED = 3  # of the lowest modes: x, y and twist. A higher one may well be a floor's.

_FAR_OFF = 0.05  # in ln frequency, at the lowest mode: a tenth of the stiffness
_FAR_OFF_AT_MOST = 0.15  # the same, at any mode: a third of the stiffness
_GROWTH = 0.5  # the power of frequency as which a usual model's error grows
_MEASUREMENT_SDS = 3  # chance seldom puts a measurement further off


def error_growth(frequency: np.ndarray, lowest: float) -> np.ndarray:
    """A model's usual error at each frequency, over that at the lowest mode."""
    return (frequency / lowest) ** _GROWTH


def allowed_gaps(frequency: np.ndarray, ln_frequency_sd: np.ndarray) -> np.ndarray:
    """In ln frequency, between each measured mode and the model's. They come in rising order."""
    of_model = np.minimum(_FAR_OFF * error_growth(frequency, frequency[0]), _FAR_OFF_AT_MOST)
    return np.hypot(of_model, _MEASUREMENT_SDS * ln_frequency_sd)


def missed_notice(misses: Sequence[str], how_to_leave_out: str) -> Notice:
    """Each of `misses` names a mode and what is wrong. `better_model` adds what would free the
    model."""
    message = (
        f"The model misses the lowest measured modes at {joined(misses)}, so its stiffness may be "
        "far from the building's. Check the channels' floors and directions, and the sizes and "
        "masses in [structure]. If that is a mode of a floor, a neighbour or a machine, or of a "
        f"direction that the model lacks, {how_to_leave_out}."
    )
    return Notice("wrong_model", message)
