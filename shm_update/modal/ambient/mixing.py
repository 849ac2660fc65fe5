"""Modes so close that the record hardly tells their shapes from mixtures of them."""

from __future__ import annotations

from itertools import combinations, permutations

import numpy as np

from shm_update.modal.measured import SHAPE

_LINEAR_TURN, _ANY_TURN = 0.11, 0.6  # sds in radians: up to which errors are linear, and the most
_FREE_ANGLE = 0.22  # an sd of the angle between two shapes at which the record leaves it open
_PARALLEL = 0.995  # the cosine of shapes that span no plane


def settle_mixing(shapes: np.ndarray, covariance: np.ndarray) -> None:
    """Change a cluster's unit shapes and its covariance, in place, where they are free to turn.

    Chance splits two equal modes a little, and the linearised errors take that split for real:
    they are widened. Where the angle between two shapes is open, it is drawn to a right angle,
    which is near what close modes of a building have.
    """
    for mode, other in permutations(range(len(shapes)), 2):
        if (across := _towards(shapes[mode], shapes[other])) is not None:
            own = covariance[mode, SHAPE, mode, SHAPE]
            variance = across @ own @ across
            wider = min(variance * (1 + (variance / _LINEAR_TURN**2) ** 2), _ANY_TURN**2)
            own += max(wider - variance, 0) * np.outer(across, across)
    for pair in combinations(range(len(shapes)), 2):
        _draw_apart(shapes, covariance, pair)


def _towards(shape: np.ndarray, other: np.ndarray) -> np.ndarray | None:
    """The unit direction in which a shape turns towards another, or its opposite if nearer."""
    cosine = shape @ other
    if abs(cosine) > _PARALLEL:
        return None
    return np.copysign(1, cosine) * (other - cosine * shape) / np.sqrt(1 - cosine**2)


def _draw_apart(shapes: np.ndarray, covariance: np.ndarray, pair: tuple[int, int]) -> None:
    ways = {m: _towards(shapes[m], shapes[other]) for m, other in (pair, pair[::-1])}
    turns = {
        m: (way, way @ covariance[m, SHAPE, m, SHAPE] @ way)
        for m, way in ways.items()
        if way is not None
    }
    total = sum(variance for _, variance in turns.values())
    short = np.arcsin(min(abs(shapes[pair[0]] @ shapes[pair[1]]), 1))
    for mode, (way, variance) in turns.items():
        angle = -short * variance * total**2 / (total**3 + _FREE_ANGLE**6)
        plane = np.array([shapes[mode], way])
        turn = np.array([[np.cos(angle) - 1, -np.sin(angle)], [np.sin(angle), np.cos(angle) - 1]])
        rotation = np.eye(len(way)) + plane.T @ turn @ plane
        shapes[mode] = rotation @ shapes[mode]
        covariance[mode, SHAPE] = np.tensordot(rotation, covariance[mode, SHAPE], 1)
        covariance[:, :, mode, SHAPE] = covariance[:, :, mode, SHAPE] @ rotation.T
