"""Forward differences, for functions that take a batch of points."""

from __future__ import annotations

import numpy as np

STEP = 1e-6
"""For arguments near 1. Rounding and curvature then both err by under a millionth."""


def stepped(
    points: np.ndarray, step: float = STEP, columns: np.ndarray | slice = slice(None)
) -> np.ndarray:
    """Where to evaluate a function: at each point, then with each of `columns` moved by `step`.

    `points` is (..., d), and the result is (..., 1 + columns, d).
    """
    dimension = points.shape[-1]
    moves = step * np.eye(dimension)[columns]
    return points[..., None, :] + np.vstack([np.zeros(dimension), moves])


def slopes(values: np.ndarray, step: float = STEP) -> np.ndarray:
    """A function's derivatives, from its `values` at the points that `stepped` gave.

    `values` is (..., 1 + columns, outputs), and the result is (..., columns, outputs).
    """
    return (values[..., 1:, :] - values[..., :1, :]) / step
