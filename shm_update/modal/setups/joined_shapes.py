"""Close modes' shapes from several setups, joined where the setups overlap.

The modes of a cluster are joined together, with their covariance. Shapes that two setups mixed
differently are then turned alike by the references.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from shm_update.modal.measured import SHAPE, MeasuredModes
from shm_update.modal.setups.members import Members
from shm_update.modal.setups.sensors import SetupSensors
from shm_update.modal.shapes import unit_scale

# Judgements.
_SEEN = 3.0  # sds by which the references must move, to fix a setup's scale
_MOST_NOISE = 0.01  # a cap on that variance: more is turning in a cluster, which keeps the size
_REPEATABLE = 0.003  # of a unit shape: no reference reads quite the same in two setups


class ClusterShapes(NamedTuple):
    values: np.ndarray  # (modes, sensors), NaN where unknown
    covariance: np.ndarray  # (modes, sensors, modes, sensors)

    @classmethod
    def unknown(cls, modes: int, sensors: int) -> ClusterShapes:
        return cls(np.full((modes, sensors), np.nan), np.zeros((modes, sensors, modes, sensors)))

    @property
    def matrix(self) -> np.ndarray:
        """The covariance of the flattened values."""
        return self.covariance.reshape(self.values.size, -1)

    def variance(self, mode: int) -> np.ndarray:
        return self.covariance[mode, :, mode].diagonal()


def joined_shapes(
    setups: Sequence[MeasuredModes], sensors: SetupSensors, modes: Sequence[Members]
) -> ClusterShapes:
    """Join the setups one by one, then bring the shapes back to length 1."""
    known = ClusterShapes.unknown(len(modes), len(sensors))
    for setup in sensors.linked_order():
        indices = {row: members[setup] for row, members in enumerate(modes) if setup in members}
        new = ClusterShapes.unknown(len(modes), len(sensors))
        _fill(new, setups[setup], sensors.slots[setup], indices)
        for row in indices:
            _rescale(new, known, row)
        known = _joined(known, new)
    return _normalised(known)


def _fill(
    shapes: ClusterShapes, setup: MeasuredModes, slots: np.ndarray, indices: dict[int, int]
) -> None:
    """Write a setup's shapes. `indices` gives the setup's mode for each row that it has."""
    for row, mode in indices.items():
        shapes.values[row, slots] = setup.shapes[mode]
    for cluster in setup.clusters:
        rows = np.array([row for row, mode in indices.items() if mode in cluster.modes], int)
        inside = [cluster.modes.index(indices[row]) for row in rows]
        covariance = cluster.covariance[inside][:, :, inside]
        shapes.covariance[np.ix_(rows, slots, rows, slots)] = covariance[:, SHAPE, :, SHAPE]


def _rescale(new: ClusterShapes, known: ClusterShapes, row: int) -> None:
    """Bring a setup's shape to about the scale of the known one, and leave that scale free.

    If the references do not move in either, it cannot be scaled, and becomes unknown.
    """
    if np.isnan(known.values[row]).all():
        return
    shared = ~np.isnan(new.values[row] + known.values[row])
    if not (_moves(new, row, shared) and _moves(known, row, shared)):
        new.values[row] = np.nan
        new.covariance[row] = 0
        new.covariance[:, :, row] = 0
        return
    in_new = new.values[row, shared]
    in_known = known.values[row, shared]
    scale = np.copysign(np.linalg.norm(in_known) / np.linalg.norm(in_new), in_new @ in_known)
    new.values[row] *= scale
    new.covariance[row] *= scale
    new.covariance[:, :, row] *= scale
    along = np.nan_to_num(new.values[row])
    new.covariance[row, :, row] += np.outer(along, along)


def _moves(shapes: ClusterShapes, row: int, references: np.ndarray) -> bool:
    values = shapes.values[row, references]
    noise = min(np.sum(shapes.variance(row)[references]), _MOST_NOISE)
    return bool(values @ values > _SEEN**2 * noise)


def _joined(known: ClusterShapes, new: ClusterShapes) -> ClusterShapes:
    """Condition two independent estimates on being equal where they overlap: a Kalman update."""
    size = known.values.size
    values = np.concatenate([known.values.ravel(), new.values.ravel()])
    covariance = linalg.block_diag(known.matrix, new.matrix)
    in_known = np.flatnonzero(~np.isnan(known.values + new.values))
    in_new = in_known + size
    difference = values[in_known] - values[in_new]
    with_difference = covariance[:, in_known] - covariance[:, in_new]
    of_difference = with_difference[in_known] - with_difference[in_new]
    of_difference += _REPEATABLE**2 * np.eye(len(difference))

    taken = np.arange(size) + size * np.isnan(known.values.ravel())  # the known, or else the new
    gain = np.linalg.solve(of_difference, with_difference[taken].T).T
    joined = values[taken] - gain @ difference
    of_joined = covariance[np.ix_(taken, taken)] - gain @ with_difference[taken].T
    return ClusterShapes(
        joined.reshape(known.values.shape), of_joined.reshape(known.covariance.shape)
    )


def _normalised(shapes: ClusterShapes) -> ClusterShapes:
    filled = np.nan_to_num(shapes.values)
    scales = unit_scale(filled)
    eye = np.eye(filled.shape[1])
    blocks = [
        scale * (eye - np.outer(unit, unit))
        for scale, unit in zip(scales, filled * scales, strict=True)
    ]
    jacobian = linalg.block_diag(*blocks)
    covariance = jacobian @ shapes.matrix @ jacobian.T
    return ClusterShapes(shapes.values * scales, covariance.reshape(shapes.covariance.shape))
