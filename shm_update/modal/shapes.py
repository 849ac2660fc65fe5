"""Complex mode shapes, made real. Those of a lightly damped building nearly are."""

from __future__ import annotations

import numpy as np


def turn_to_real(shapes: np.ndarray) -> np.ndarray:
    """(..., 1): the complex number of size 1 that turns each shape as near to real as it can be."""
    phase = np.angle(np.sum(shapes**2, axis=-1))
    return np.exp(-0.5j * phase)[..., None]


def nearest_real(shapes: np.ndarray) -> np.ndarray:
    return (shapes * turn_to_real(shapes)).real


def unit_scale(shapes: np.ndarray) -> np.ndarray:
    """(modes, 1): the factor that gives each real shape length 1 and a positive largest entry."""
    largest = np.take_along_axis(shapes, np.abs(shapes).argmax(axis=1)[:, None], axis=1)
    return np.sign(largest) / np.linalg.norm(shapes, axis=1, keepdims=True)


def unit_real_shapes(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearest real shapes of length 1, and matrices A with which they err by Re(A δshape)."""
    turn = turn_to_real(shapes)
    real = (shapes * turn).real
    scale = unit_scale(real)
    units = real * scale
    across = np.eye(units.shape[1]) - units[:, :, None] * units[:, None, :]
    return units, across * (turn * scale)[:, :, None]
