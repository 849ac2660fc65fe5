"""Measured shapes as the motion of rigid floors, which gives each mode a name."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shm_update.messages import joined
from shm_update.modal.measured import MeasuredModes

_SMOOTHING = 1e-3  # the weight of the drifts: so light that it decides only what no sensor sees
_UNSEEN_TWIST = 100.0  # times that weight on twist, so that sway wins if no floor can tell the two
_WORTH_NAMING = 0.2  # the share of a mode's squared motion that earns a word, a judgement
_NOT_RIGID = 0.25  # of a shape's square, left by rigid floors: far more than noise leaves
_SHORTEST_LEVER = 1e-2  # in radii of gyration: sensors nearer each other cannot tell twist
_ROUNDING = 1e-9  # a smaller share of a sensor's reading is the rounding of a sine
_ONLY_VERTICAL = 0.9  # of a shape's square, a judgement: cross-talk and rocking give the rest
_TWIST = 2  # its position in a floor's motion, after x and y


@dataclass(frozen=True, eq=False)
class FloorMotion:
    floors: np.ndarray  # those with a sensor, rising
    motion: np.ndarray  # (modes, floors, 3): x, y, and twist times `radius`, at the floor's centre
    heave: np.ndarray  # (modes, floors): upwards, the mean of a floor's vertical channels
    plan: np.ndarray  # its sides
    names: tuple[str, ...]
    is_planar: bool  # every sensor is on the centre line and points along x

    @property
    def radius(self) -> float:
        return radius_of_gyration(self.plan)


def floor_motion(modes: MeasuredModes, plan: np.ndarray | None = None) -> FloorMotion | None:
    """None if no channel has a floor. Without a `plan`, the sensors are taken to span it."""
    places = {
        channel: place for channel, place in enumerate(modes.locations) if place and place.floor
    }
    if not places or not len(modes):
        return None
    if plan is None:
        points = [place.from_centre for place in places.values()]
        plan = _spanned_plan(np.array(points, dtype=float))

    # A sensor's row holds what it reads of its floor's x, y and twist.
    rows = np.array([place.floor_reading for place in places.values()])
    rows[:, _TWIST] /= radius_of_gyration(plan)
    sensor_floors = [place.floor or 0 for place in places.values()]
    floors, level = np.unique(sensor_floors, return_inverse=True)
    is_on_floor = np.eye(len(floors))[level]
    readings = (is_on_floor[:, :, None] * rows[:, None]).reshape(len(rows), -1)
    sees_twist = np.array([_sees_twist(rows[level == index]) for index in range(len(floors))])

    penalty = _drift_penalty(floors, bool(sees_twist.any()))
    upwards = np.array([place.vertical for place in places.values()])
    motions = []
    heaves = []
    names = []
    for shape, share in zip(modes.shapes[:, list(places)], vertical_shares(modes), strict=True):
        heaves.append(_heave(shape, upwards, np.array(sensor_floors), floors))
        if share >= _ONLY_VERTICAL:
            motions.append(np.zeros((len(floors), 3)))
            names.append("vertical")
            continue
        seen = np.isfinite(shape) & (upwards == 0)
        motion, is_rigid = _fit_floors(readings[seen], shape[seen], penalty)
        motions.append(motion)
        name = mode_name(motion, sees_twist, is_rigid)
        names.append(f"{name} and vertical motion" if name and share > _WORTH_NAMING else name)
    is_planar = bool(abs(rows[:, 1:]).max() < _ROUNDING)
    return FloorMotion(floors, np.array(motions), np.array(heaves), plan, tuple(names), is_planar)


def vertical_shares(modes: MeasuredModes) -> np.ndarray:
    """By mode, the share of its shape's square that is in vertical channels."""
    is_vertical = [bool(place and place.vertical) for place in modes.locations]
    return np.asarray(np.nansum(modes.shapes[:, is_vertical] ** 2, axis=1))


def is_vertical_only(modes: MeasuredModes) -> np.ndarray:
    return vertical_shares(modes) >= _ONLY_VERTICAL


def _heave(
    shape: np.ndarray, upwards: np.ndarray, sensor_floors: np.ndarray, floors: np.ndarray
) -> np.ndarray:
    """At `floors`, in a straight line between a still base and those with vertical channels."""
    seen = np.isfinite(shape) & (upwards != 0)
    measured = np.unique(sensor_floors[seen])
    means = [np.mean((shape * upwards)[seen & (sensor_floors == floor)]) for floor in measured]
    return np.asarray(np.interp(floors, [0, *measured], [0, *means]))


def radius_of_gyration(plan: np.ndarray) -> float:
    return float(np.hypot(*plan) / np.sqrt(12))


def mode_name(motion: np.ndarray, sees_twist: np.ndarray, is_rigid: bool) -> str:
    """Such as "sway along x with twist". `motion` is (floors, 3), and `sees_twist` by floor."""
    tells_twist = sees_twist.any()
    if not is_rigid:
        return "floors deform" if tells_twist else "twist, or floors deform"
    judged = motion[sees_twist] if tells_twist else motion
    squares = np.sum(judged**2, axis=0)
    least = _WORTH_NAMING * squares.sum()
    parts = [part for part in np.argsort(-squares) if squares[part] > least]
    axes = [axis for part, axis in enumerate("xy") if part in parts]
    if not axes:
        return "twist" if parts else ""
    sway = f"sway along {joined(axes)}"
    if _TWIST not in parts:
        return sway if tells_twist else f"{sway} (or twist)"
    return f"twist with {sway}" if parts[0] == _TWIST else f"{sway} with twist"


def _spanned_plan(points: np.ndarray) -> np.ndarray:
    """The sides of a plan that reaches the sensors, and is at most twice as long as it is wide."""
    reach = abs(points).max(axis=0)
    return 2 * np.maximum(reach, reach.max() / 2 or 1)


def _sees_twist(rows: np.ndarray) -> bool:
    with_twist = np.linalg.matrix_rank(rows, tol=_SHORTEST_LEVER)
    without = np.linalg.matrix_rank(rows[:, :_TWIST], tol=_SHORTEST_LEVER)
    return bool(with_twist > without)


def _drift_penalty(floors: np.ndarray, tells_twist: bool) -> np.ndarray:
    """Rows of a least-squares problem that prefer an even drift between the measured floors."""
    drifts = np.diff(np.eye(len(floors)), axis=0, prepend=0)
    drifts /= np.sqrt(np.diff(floors, prepend=0))[:, None]
    weights = _SMOOTHING * np.diag([1, 1, 1 if tells_twist else _UNSEEN_TWIST])
    return np.kron(drifts, weights)


def _fit_floors(
    readings: np.ndarray, shape: np.ndarray, penalty: np.ndarray
) -> tuple[np.ndarray, bool]:
    """The rigid floors' motion (floors, 3) that fits a shape best, and whether it fits well."""
    matrix = np.vstack([readings, penalty])
    motion = np.linalg.lstsq(matrix, np.pad(shape, (0, len(penalty))))[0]
    residual = np.sum((readings @ motion - shape) ** 2)
    return motion.reshape(-1, 3), bool(residual <= _NOT_RIGID * np.sum(shape**2))
