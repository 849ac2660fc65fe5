"""Measured shapes as the motion of rigid floors, which gives each mode a name."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shm_update.messages import joined
from shm_update.modal.measured import MeasuredModes

_SMOOTHING = 1e-3  # so light that it decides only what no sensor sees
_UNSEEN_TWIST = 100.0  # times that, where no floor has the sensors to tell twist from sway
_WORTH_NAMING = 0.2  # of a mode's motion
_NOT_RIGID = 0.25  # of a shape's square, left by rigid floors: far more than noise leaves


@dataclass(frozen=True, eq=False)
class FloorMotion:
    floors: np.ndarray  # those with a sensor, rising
    motion: np.ndarray  # (modes, floors, 3): x, y, and twist times `radius`, at the plan's centre
    plan: np.ndarray  # its sides
    names: tuple[str, ...]
    is_planar: bool  # every sensor is on the centre line and points along x

    @property
    def radius(self) -> float:
        return radius_of_gyration(self.plan)


def floor_motion(modes: MeasuredModes, plan: np.ndarray | None = None) -> FloorMotion | None:
    """None if no channel has a floor. Without a `plan`, the sensors are taken to span it."""
    places = {at: own for at, own in enumerate(modes.locations) if own and own.floor}
    if not places or not len(modes):
        return None
    points = np.array([place.at or (0, 0) for place in places.values()], dtype=float)
    if plan is None:
        reach = abs(points).max(axis=0)
        plan = 2 * np.maximum(reach, reach.max() / 2 or 1)
    rows = np.array([place.floor_reading for place in places.values()])
    rows[:, 2] /= radius_of_gyration(plan)
    floors, level = np.unique([place.floor or 0 for place in places.values()], return_inverse=True)
    readings = (np.eye(len(floors))[level, :, None] * rows[:, None]).reshape(len(rows), -1)
    sees_twist = np.array([_sees_twist(rows[level == at]) for at in range(len(floors))])

    drifts = np.diff(np.eye(len(floors)), axis=0, prepend=0)
    drifts /= np.sqrt(np.diff(floors, prepend=0))[:, None]
    weights = _SMOOTHING * np.diag([1, 1, 1 if sees_twist.any() else _UNSEEN_TWIST])
    motions, names = [], []
    for shape in modes.shapes[:, list(places)]:
        seen = np.isfinite(shape)
        matrix = np.vstack([readings[seen], np.kron(drifts, weights)])
        motion = np.linalg.lstsq(matrix, np.pad(shape[seen], (0, 3 * len(floors))))[0]
        left = np.sum((readings[seen] @ motion - shape[seen]) ** 2)
        motions.append(motion.reshape(-1, 3))
        is_rigid = left <= _NOT_RIGID * np.sum(shape[seen] ** 2)
        names.append(mode_name(motions[-1], sees_twist, is_rigid))
    is_planar = bool(abs(rows[:, 1:]).max() < 1e-9)
    return FloorMotion(floors, np.array(motions), plan, tuple(names), is_planar)


def radius_of_gyration(plan: np.ndarray) -> float:
    return float(np.hypot(*plan) / np.sqrt(12))


def _sees_twist(rows: np.ndarray) -> bool:
    ranks = [np.linalg.matrix_rank(part, tol=1e-2) for part in (rows, rows[:, :2])]
    return bool(ranks[0] > ranks[1])


def mode_name(motion: np.ndarray, sees_twist: np.ndarray, is_rigid: bool) -> str:
    if not is_rigid:
        return "floors deform" if sees_twist.any() else "twist, or floors deform"
    squares = np.sum(motion[sees_twist if sees_twist.any() else slice(None)] ** 2, axis=0)
    parts = [at for at in np.argsort(-squares) if squares[at] > _WORTH_NAMING * squares.sum()]
    ways = [way for at, way in enumerate("xy") if at in parts]
    sway = [f"sway along {joined(ways)}"] if ways else []
    if 2 in parts:
        return " with ".join(["twist", *sway] if parts[0] == 2 else [*sway, "twist"])
    return " ".join(sway if sees_twist.any() or not sway else [*sway, "(or twist)"])
