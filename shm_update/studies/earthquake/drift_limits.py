"""Drift limits, and the probability of passing them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from shm_update.jobs.quake import QuakeSpec

_STATES = ("slight", "moderate", "extensive", "complete")
_HAZUS_DISPERSION = 0.4  # HAZUS's sd of the logarithm of a damage state's threshold
# Median drift in per cent, by seismic code level. These are HAZUS's values for low-rise buildings.
# Its factors of 2/3 and 1/2 for taller ones apply to the mean drift over the height, to allow for
# one storey's exceeding it, so they have no place where each storey's own drift is known.
_HAZUS = {
    "concrete frame": {
        "high": (0.5, 1.0, 3.0, 8.0),
        "moderate": (0.5, 0.87, 2.33, 6.0),
        "low": (0.5, 0.8, 2.0, 5.0),
        "none": (0.4, 0.64, 1.6, 4.0),
    },
    "concrete walls": {
        "high": (0.4, 1.0, 3.0, 8.0),
        "moderate": (0.4, 0.84, 2.32, 6.0),
        "low": (0.4, 0.76, 1.97, 5.0),
        "none": (0.32, 0.61, 1.58, 4.0),
    },
    "steel frame": {
        "high": (0.6, 1.2, 3.0, 8.0),
        "moderate": (0.6, 1.04, 2.35, 6.0),
        "low": (0.6, 0.96, 2.03, 5.0),
        "none": (0.48, 0.76, 1.62, 4.0),
    },
    "braced steel frame": {
        "high": (0.5, 1.0, 3.0, 8.0),
        "moderate": (0.5, 0.87, 2.33, 6.0),
        "low": (0.5, 0.8, 2.0, 5.0),
        "none": (0.4, 0.64, 1.6, 4.0),
    },
    "timber": {
        "high": (0.4, 1.2, 4.0, 10.0),
        "moderate": (0.4, 0.99, 3.06, 7.5),
        "low": (0.4, 0.99, 3.06, 7.5),
        "none": (0.32, 0.79, 2.45, 6.0),
    },
}


@dataclass(frozen=True)
class DriftLimit:
    name: str
    drift: float  # a ratio: the median, if the limit is itself uncertain
    dispersion: float  # the sd of its logarithm

    def probability(self, draws: np.ndarray) -> np.ndarray:
        """That the drift, whose draws run along the first axis, passed this limit."""
        if not self.dispersion:
            return np.mean(draws > self.drift, axis=0)
        return special.ndtr(np.log(draws / self.drift) / self.dispersion).mean(axis=0)


def drift_limits(spec: QuakeSpec) -> tuple[DriftLimit, ...]:
    """Lowest first."""
    if spec.limits:
        rising = sorted(spec.limits.items(), key=lambda limit: limit[1])
        return tuple(DriftLimit(name, drift, 0.0) for name, drift in rising)
    medians = zip(_STATES, _HAZUS[spec.construction][spec.seismic_code], strict=True)
    return tuple(
        DriftLimit(name, round(percent / 100, 6), _HAZUS_DISPERSION) for name, percent in medians
    )
