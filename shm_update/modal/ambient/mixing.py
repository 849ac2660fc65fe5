"""Modes so close that the record hardly tells their shapes from mixtures of them."""

from __future__ import annotations

from itertools import combinations, permutations

import numpy as np

from shm_update.modal.measured import SHAPE

# The first three are sds of angles, in radians. Their sizes are tuning values.
_LINEAR_TURN = 0.11  # up to which linearised errors hold; at it, the variance is doubled
_ANY_TURN = 0.6  # the most: about that of a shape that may lie anywhere in the pair's plane
_FREE_ANGLE = 0.22  # of the angle between two shapes; at it, they are drawn half-way apart
_PARALLEL = 0.995  # the cosine of shapes that are too alike to span a plane: 6°


def settle_mixing(shapes: np.ndarray, covariance: np.ndarray) -> None:
    """Change a cluster's unit shapes and its covariance, in place, where they are free to turn.

    Chance splits two equal modes a little, and the linearised errors take that split for real:
    they are widened. Where the angle between two shapes is open, it is drawn to a right angle,
    which is near what close modes of a building have.
    """
    for mode, partner in permutations(range(len(shapes)), 2):
        direction = _towards(shapes[mode], shapes[partner])
        if direction is not None:
            _widen(covariance[mode, SHAPE, mode, SHAPE], direction)
    for first, second in combinations(range(len(shapes)), 2):
        _draw_apart(shapes, covariance, first, second)


def _towards(shape: np.ndarray, target: np.ndarray) -> np.ndarray | None:
    """The unit direction in which a shape turns towards another, or its opposite if nearer."""
    cosine = shape @ target
    if abs(cosine) > _PARALLEL:
        return None
    return np.copysign(1, cosine) * (target - cosine * shape) / np.sqrt(1 - cosine**2)


def _widen(covariance: np.ndarray, direction: np.ndarray) -> None:
    variance = direction @ covariance @ direction
    factor = 1 + (variance / _LINEAR_TURN**2) ** 2
    wider = min(variance * factor, _ANY_TURN**2)
    covariance += max(wider - variance, 0) * np.outer(direction, direction)


def _draw_apart(shapes: np.ndarray, covariance: np.ndarray, first: int, second: int) -> None:
    """Turn two shapes towards a right angle, each by its share of the angle's variance."""
    turns = []
    for mode, partner in ((first, second), (second, first)):
        direction = _towards(shapes[mode], shapes[partner])
        if direction is not None:
            variance = direction @ covariance[mode, SHAPE, mode, SHAPE] @ direction
            turns.append((mode, direction, variance))
    total = sum(variance for _, _, variance in turns)
    short_of_right_angle = np.arcsin(min(abs(shapes[first] @ shapes[second]), 1))
    for mode, direction, variance in turns:
        angle = -short_of_right_angle * variance * total**2 / (total**3 + _FREE_ANGLE**6)
        rotation = _rotation(shapes[mode], direction, angle)
        shapes[mode] = rotation @ shapes[mode]
        covariance[mode, SHAPE] = np.tensordot(rotation, covariance[mode, SHAPE], 1)
        covariance[:, :, mode, SHAPE] = covariance[:, :, mode, SHAPE] @ rotation.T


def _rotation(shape: np.ndarray, direction: np.ndarray, angle: float) -> np.ndarray:
    """The matrix that turns `shape` towards `direction`, and leaves all outside their plane."""
    cosine = np.cos(angle)
    sine = np.sin(angle)
    plane = np.array([shape, direction])
    change = np.array([[cosine - 1, -sine], [sine, cosine - 1]])
    return np.eye(len(shape)) + plane.T @ change @ plane
