"""Other stiffnesses with given natural frequencies. With few sensors, these are the rival peaks."""

from __future__ import annotations

import numpy as np

from shm_update.numerics.finite_differences import slopes, stepped
from shm_update.updating.problem import Problem

_STEPS = 10  # enough for most starts to come within `CLOSE_ENOUGH`
_LONGEST_MOVE = 0.7  # in normal space: the frequencies are nearly linear that far
_FARTHEST = 3.0  # in normal space: the prior leaves nothing beyond
_DAMPING = 1e-5  # Levenberg's: about the squared error in ln frequency that is worth a move of 1
CLOSE_ENOUGH = 0.01  # in ln frequency: about a peak's width, from which a climb finds it


def with_frequencies(
    problem: Problem, starts: np.ndarray, targets: np.ndarray, steps: int = _STEPS
) -> np.ndarray:
    """Move the structure of each start, in normal space, until its lowest modes have its row of
    `targets` (Hz; NaN for any). Returns those that get there."""
    columns, modes = problem.structure_columns, targets.shape[1]
    solve = problem.structure.solver([], modes)
    points, wanted = starts.copy(), np.isfinite(targets)
    for step in range(steps + 1):
        tried = stepped(points, columns=columns).reshape(-1, points.shape[1])
        values = problem.structure_values(problem.transform.to_parameters(tried))
        logs = np.log(solve(values).frequency).reshape(len(points), -1, modes)
        errors = np.where(wanted, np.log(targets) - logs[:, 0], 0)
        if step < steps:
            jacobian = slopes(logs) * wanted[:, None]
            gram = jacobian.mT @ jacobian + _DAMPING * np.eye(modes)
            moves = (jacobian @ np.linalg.solve(gram, errors[..., None]))[..., 0]
            points[:, columns] = (points[:, columns] + within_reach(moves)).clip(
                -_FARTHEST, _FARTHEST
            )
    return points[np.abs(errors).max(axis=1) < CLOSE_ENOUGH]


def within_reach(moves: np.ndarray) -> np.ndarray:
    """Each row, shortened along its own direction as far as need be."""
    return moves / np.maximum(1, np.abs(moves).max(axis=1, keepdims=True) / _LONGEST_MOVE)
