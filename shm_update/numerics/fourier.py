"""Blocks of samples to Fourier lines."""

from __future__ import annotations

import numpy as np


def power(lines: np.ndarray) -> np.ndarray:
    """The squared size of complex values, without the root that `abs` takes."""
    return np.asarray(lines.real**2 + lines.imag**2)
