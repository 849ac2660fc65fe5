"""Close modes' shapes from several setups, joined where the setups overlap."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from shm_update.modal.measured import SHAPE, MeasuredModes

_SEEN = 3.0  # sds by which the references must move, to fix a setup's scale
_REPEATABLE = 0.003  # of a unit shape: no reference reads quite the same in two setups

Members = dict[int, int]
"""A merged mode's index in each setup that has it."""


def merged_shapes(
    setups: Sequence[MeasuredModes],
    slots: Sequence[np.ndarray],
    order: Sequence[int],
    modes: Sequence[Members],
    sensors: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Join the setups one by one, then bring the shapes back to length 1."""
    shapes = np.full((len(modes), sensors), np.nan)
    covariance = np.zeros((shapes.size, shapes.size))
    for index in order:
        own = {row: members[index] for row, members in enumerate(modes) if index in members}
        new, errors = np.full_like(shapes, np.nan), np.zeros(shapes.shape * 2)
        for cluster in setups[index].clusters:
            rows = {row: cluster.modes.index(m) for row, m in own.items() if m in cluster.modes}
            outer, inner = np.array(list(rows.items()), int).reshape(-1, 2).T
            part = cluster.covariance[inner][:, :, inner][:, SHAPE, :, SHAPE]
            errors[np.ix_(outer, slots[index], outer, slots[index])] = part
        for row, mode in own.items():
            new[row, slots[index]] = setups[index].shapes[mode]
        _rescale(new, errors, shapes, covariance.diagonal().reshape(shapes.shape))
        shapes, covariance = _joined(shapes, covariance, new, errors.reshape(covariance.shape))
    filled = np.nan_to_num(shapes)
    scale = np.sign(filled[range(len(modes)), np.abs(filled).argmax(axis=1)])
    scale /= np.linalg.norm(filled, axis=1)
    units = filled * scale[:, None]
    across = linalg.block_diag(
        *(size * (np.eye(sensors) - np.outer(u, u)) for size, u in zip(scale, units, strict=True))
    )
    return shapes * scale[:, None], (across @ covariance @ across.T).reshape(shapes.shape * 2)


def _rescale(new: np.ndarray, errors: np.ndarray, known: np.ndarray, variance: np.ndarray) -> None:
    """Bring a setup's shapes to about the scale of the known ones, and leave that scale free."""
    for row in np.flatnonzero(~np.isnan(new).all(axis=1) & ~np.isnan(known).all(axis=1)):
        shared = ~np.isnan(new[row] + known[row])
        own, theirs = new[row, shared], known[row, shared]
        # Turning within a cluster moves a shape far, and leaves its size as it is.
        noise = errors[row, :, row].diagonal()[shared], variance[row, shared]
        floors = [_SEEN**2 * min(np.sum(each), 0.01) for each in noise]
        if own @ own <= floors[0] or theirs @ theirs <= floors[1]:
            new[row], errors[row], errors[:, :, row] = np.nan, 0, 0
            continue
        scale = np.copysign(np.linalg.norm(theirs) / np.linalg.norm(own), own @ theirs)
        new[row] *= scale
        errors[row] *= scale
        errors[:, :, row] *= scale
        along = np.nan_to_num(new[row])
        errors[row, :, row] += np.outer(along, along)


def _joined(
    known: np.ndarray, covariance: np.ndarray, new: np.ndarray, errors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Condition two independent estimates on being equal where they overlap."""
    values, size = np.concatenate([known.ravel(), new.ravel()]), known.size
    both = linalg.block_diag(covariance, errors)
    shared = np.flatnonzero(~np.isnan(known + new))
    towards = both[:, shared] - both[:, shared + size]
    spread = towards[shared] - towards[shared + size] + _REPEATABLE**2 * np.eye(len(shared))
    taken = np.arange(size) + size * np.isnan(known.ravel())
    gain = np.linalg.solve(spread, towards[taken].T).T
    merged = values[taken] - gain @ (values[shared] - values[shared + size])
    return merged.reshape(known.shape), both[np.ix_(taken, taken)] - gain @ towards[taken].T
