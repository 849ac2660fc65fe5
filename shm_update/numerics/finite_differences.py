"""Forward differences, for functions that take a batch of points."""

from __future__ import annotations

import numpy as np

STEP = 1e-6
"""For arguments near 1. Rounding and curvature then both err by under a millionth."""


def stepped(
    points: np.ndarray, step: float = STEP, columns: np.ndarray | slice = slice(None)
) -> np.ndarray:
    """(..., d) to (..., 1 + columns, d): each point, then that point with each column moved."""
    moves = step * np.eye(points.shape[-1])[columns]
    return points[..., None, :] + np.vstack([np.zeros(points.shape[-1]), moves])


def slopes(values: np.ndarray, step: float = STEP) -> np.ndarray:
    """(..., columns, outputs), from a function's (..., 1 + columns, outputs) at `stepped`."""
    return (values[..., 1:, :] - values[..., :1, :]) / step
