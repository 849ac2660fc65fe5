"""What the user says of the modes: the band, and what to exclude, keep and drop."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

NEAR = 0.03  # in ln Hz: how far a mode may lie from a frequency that was read off a figure


@dataclass(frozen=True)
class Overruling:
    """All in Hz."""

    band: tuple[float, float] | None = None
    exclude: Sequence[tuple[float, float]] = ()
    keep: Sequence[float] = ()
    drop: Sequence[float] = ()

    def wanted(
        self, frequency: np.ndarray, band: tuple[float, float]
    ) -> tuple[np.ndarray, list[float]]:
        """The positions of the modes to report, and the entries of `drop` that are near none."""
        is_wanted = (band[0] <= frequency) & (frequency <= band[1])
        for low, high in self.exclude:
            is_wanted &= (frequency < low) | (frequency > high)
        missing = []
        for dropped in self.drop:
            distance = np.where(is_wanted, np.abs(np.log(frequency / dropped)), np.inf)
            if distance.min(initial=np.inf) < NEAR:
                is_wanted[distance.argmin()] = False
            else:
                missing.append(dropped)
        return np.flatnonzero(is_wanted), missing
