"""Normal equations whose unknowns differ widely in scale."""

from __future__ import annotations

import numpy as np


def solve_scaled(matrix: np.ndarray, right: np.ndarray, ridge: float) -> np.ndarray:
    """Solve a positive semi-definite system, with `ridge` times its diagonal added to that.

    It is scaled to a unit diagonal first, so that the unknowns' units cost no accuracy.
    """
    scale = (matrix.diagonal() + 1e-300) ** -0.5
    scaled = matrix * scale * scale[:, None] + ridge * np.eye(len(scale))
    solution = np.linalg.solve(scaled, (right.T * scale).T)
    return (solution.T * scale).T
