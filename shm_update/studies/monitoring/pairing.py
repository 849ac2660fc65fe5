"""The modes to track, and which of a window's modes is which.

Shapes decide between close frequencies, so that modes keep their names through a crossing.
A window's modes are rows: frequency, the sd of its logarithm, damping, amplitude, shape.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from shm_update.modal.measured import Cluster, MeasuredModes, mac
from shm_update.studies.monitoring.robust import median

FREQUENCY, SD, DAMPING, AMPLITUDE, SHAPE = 0, 1, 2, 3, slice(4, None)

_USUAL_SHIFT = 0.03  # in ln Hz, from one window to any other
_NEAR, _FAR = 0.1, 0.4  # in ln Hz: how far a mode may move with any shape, and with its own
_SHAPE_COST = 8.0  # of a MAC of 0, against a shift's logarithmic cost
_ALIKE = 0.7  # a MAC
_TWINS = 0.02  # in ln Hz: the shapes of closer modes mix freely
_RECURRING = 1 / 3  # the share of the first windows in which a mode or a tone must be seen
_NEIGHBOURS, _VOUCHING = 3, 2  # windows on each side, and those of them that must share a new shape
_USUAL_MODES = 9  # three in each direction: more cost time, and need a longer training
_NEVER = 1e3


@dataclass(frozen=True, eq=False)
class ReferenceModes:
    rows: np.ndarray
    tones: tuple[tuple[float, float], ...] = ()  # bands in Hz

    def seen_by(self, channels: Sequence[int]) -> MeasuredModes:
        """Those that move the channels. They are a start for a fit, and have no covariance."""
        shapes = np.nan_to_num(self.rows[:, SHAPE][:, channels])
        size = np.linalg.norm(shapes, axis=1)
        rows, shapes = self.rows[size > 0.05], shapes[size > 0.05] / size[size > 0.05, None]
        zero = np.zeros((1, 2 + len(channels)) * 2)
        clusters = tuple(Cluster((mode,), zero) for mode in range(len(rows)))
        names, places = tuple(map(str, channels)), (None,) * len(channels)
        return MeasuredModes(names, places, rows[:, FREQUENCY], rows[:, DAMPING], shapes, clusters)


def reference_of(
    windows: Sequence[np.ndarray], tones: Sequence[Sequence[float]], most: int | None = None
) -> ReferenceModes:
    """The lowest modes that recur in the searched windows. `tones` are their (Hz, low, high)."""
    groups: list[list[np.ndarray]] = []
    for rows in sorted(windows, key=len, reverse=True):
        paired = {}
        if groups:
            typical = np.array([typical_mode(np.array(group)) for group in groups])
            paired = {
                own: mode for mode, own in zip(*_assigned(typical, rows, strict=True), strict=True)
            }
        for index, row in enumerate(rows):
            if index in paired:
                groups[paired[index]].append(row)
            else:
                groups.append([row])
    least = _RECURRING * max(map(len, groups))
    kept = np.array([typical_mode(np.array(group)) for group in groups if len(group) >= least])
    steady = {
        (low, high)
        for _, low, high in tones
        if sum(low <= tone[0] <= high for tone in tones) >= _RECURRING * len(windows)
    }
    return ReferenceModes(
        kept[np.argsort(kept[:, FREQUENCY])[: most or _USUAL_MODES]], tuple(sorted(steady))
    )


def typical_mode(rows: np.ndarray) -> np.ndarray:
    return np.append(median(rows[:, : SHAPE.start]), median(aligned_shapes(rows[:, SHAPE])))


def aligned_shapes(shapes: np.ndarray) -> np.ndarray:
    """(windows, channels), each turned to the side of their principal direction."""
    known = np.nan_to_num(shapes)
    principal = np.linalg.eigh(known.T @ known)[1][:, -1]
    principal *= np.sign(principal[np.abs(principal).argmax()])
    return shapes * np.where(known @ principal < 0, -1, 1)[:, None]


def pair_with(reference: ReferenceModes, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The indices of reference modes, and of the rows that are theirs."""
    if not len(rows):
        return np.zeros(0, int), np.zeros(0, int)
    return _assigned(reference.rows, rows, strict=False)


def _assigned(known: np.ndarray, rows: np.ndarray, strict: bool) -> tuple[np.ndarray, np.ndarray]:
    """Unless `strict`, a near frequency will do with any shape, as a turned sensor makes it."""
    shift = np.log(rows[:, FREQUENCY] / known[:, FREQUENCY, None])
    own = mac(known[:, SHAPE], rows[:, SHAPE])
    alike = _twins(known) @ own > _ALIKE
    near = np.abs(shift) < _NEAR
    allowed = near & alike if strict else near | (alike & (np.abs(shift) < _FAR))
    cost = np.where(allowed, _SHAPE_COST * (1 - own), _NEVER)
    # What all modes share, as after an earthquake, is taken out first.
    common = 0.0
    for _ in range(2):
        modes, found = linear_sum_assignment(
            cost + 2 * np.log1p(((shift - common) / _USUAL_SHIFT) ** 2)
        )
        modes, found = modes[allowed[modes, found]], found[allowed[modes, found]]
        common = sorted(shift[modes, found].tolist())[len(modes) // 2] if len(modes) > 2 else 0.0
    return modes, found


def _twins(rows: np.ndarray) -> np.ndarray:
    return np.abs(np.log(rows[:, FREQUENCY] / rows[:, FREQUENCY, None])) < _TWINS


def strangers(reference: ReferenceModes, shapes: np.ndarray) -> np.ndarray:
    """(windows, modes): estimates whose shape is neither the mode's nor that of its neighbours.

    They are other peaks, taken where the mode was too weak to be seen.
    """
    is_stranger, twins = np.zeros(shapes.shape[:2], bool), _twins(reference.rows)
    for mode in range(shapes.shape[1]):
        seen = np.flatnonzero(~np.isnan(shapes[:, mode]).all(axis=1))
        own = shapes[seen, mode]
        is_known = mac(own, reference.rows[twins[mode], SHAPE]).sum(axis=1) > _ALIKE
        vouching = np.zeros(len(seen))
        for back in range(1, _NEIGHBOURS + 1):
            is_alike = mac(own[back:, None], own[:-back, None])[:, 0, 0] > _ALIKE
            vouching[back:] += is_alike
            vouching[:-back] += is_alike
        is_stranger[seen, mode] = ~is_known & (vouching < _VOUCHING)
    return is_stranger
