"""The error of storey stiffness that goes with modes which the model cannot match.

The likelihood gives such modes up, and then trusts the rest. But a model that lacks some of a
building's modes has bent its stiffness to fit the others, as where the floors are not rigid.
"""

from __future__ import annotations

import numpy as np

from shm_update.models import Structure
from shm_update.updating.data.modes.fit import ModalFit

# These were set on the tuning buildings of benchmarks/buildings.py.
_MATCHED, _MISSED = 0.02, 0.10  # gaps in ln frequency: a mode counts as missed by degrees between
_IF_ALL_MISSED = 0.8  # the sd of ln stiffness, which is in proportion to the share that is missed
_USUAL_SHAPE_ERROR = 0.02  # what is beyond it counts as an error of stiffness of the same size
_VARIANCE_SHARES = 0.5, 0.4, 0.1  # common to a direction's storeys; growing with height; and apart


def misfit_sd(fit: ModalFit) -> float:
    """Of a storey's ln stiffness. A low mode counts for more, as it holds more of the stiffness."""
    frequency = fit.measured.frequency
    gaps = np.abs(np.log(fit.frequency / frequency)) - fit.measured.ln_frequency_sd
    degrees = np.clip((np.nan_to_num(gaps, nan=_MISSED) - _MATCHED) / (_MISSED - _MATCHED), 0, 1)
    missed = np.average(degrees**2, weights=1 / frequency)
    of_shapes = max(fit.shape_error - _USUAL_SHAPE_ERROR, 0) if fit.modes_with_shapes else 0
    return float(np.hypot(_IF_ALL_MISSED * missed, of_shapes))


def misfit_errors(
    structure: Structure, fit: ModalFit, count: int, rng: np.random.Generator
) -> np.ndarray:
    """(count, factors), as ratios. Only a structure that has a `storey_error` is given any."""
    if not structure.storey_error:
        return np.ones((count, len(structure.factor_names)))
    directions, storeys = len(structure.directions), len(structure.heights)
    rise = np.sqrt(3) * np.linspace(-1, 1, storeys)  # of variance 1
    common, trend = rng.standard_normal((2, count, directions, 1))
    apart = rng.standard_normal((count, directions, storeys))
    of_common, of_trend, of_apart = misfit_sd(fit) * np.sqrt(_VARIANCE_SHARES)
    return np.exp(of_common * common + of_trend * trend * rise + of_apart * apart).reshape(
        count, -1
    )
