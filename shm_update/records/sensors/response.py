"""What a sensor gives for a unit motion, by frequency."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Response:
    gain: Callable[[np.ndarray], np.ndarray]
    """Complex, at frequencies in Hz. Its size is 1 where the sensitivity is stated."""
    corner: float
    """In Hz. Below it the gain falls away; it is 0 for a sensor that reads a steady motion."""
    has_two_polarities: bool = False
    """Its file gives the stages one sign and the sensitivity the other. `gain` makes up for it."""


def geophone(corner: float, damping: float) -> Response:
    """A coil on a spring, whose voltage is its velocity against its case."""

    def gain(frequency: np.ndarray) -> np.ndarray:
        s = 1j * frequency / corner
        return np.asarray(s**2 / (s**2 + 2 * damping * s + 1))

    return Response(gain, corner)
