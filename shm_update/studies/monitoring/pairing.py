"""The modes to track, and which of a window's modes is which.

Shapes decide between close frequencies, so that modes keep their names through a crossing.
A window's modes are rows: frequency, the sd of its logarithm, damping, amplitude, shape.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shm_update.modal.matching import ModePairs, match_modes
from shm_update.modal.measured import Cluster, MeasuredModes, mac
from shm_update.studies.monitoring.robust import median

# The columns of a row.
FREQUENCY, SD, DAMPING, AMPLITUDE = range(4)
SHAPE = slice(4, None)

# The sizes are judgements. Shifts are in ln Hz.
_USUAL_SHIFT = 0.03  # from one window to any other, as the weather makes it
_NEAR = 0.1  # how far a mode may move with any shape, as a turned sensor gives it
_FAR = 0.4  # and with its known shape: a loss of half the stiffness is 0.35
_SHAPE_COST = 8.0  # of a MAC of 0: as much as a shift of 0.22 costs
_NEVER = 1e3  # the cost of a pair that is not allowed: more than all others together
_ALIKE = 0.7  # a MAC above which two shapes are one mode's
_TWINS = 0.02  # the shapes of closer modes mix freely
_FEWEST_FOR_COMMON = 3  # pairs, for their median shift to be proof against one wrong pair
_RECURRING = 1 / 3  # the share of the first windows in which a mode or a tone must be seen
_NEIGHBOURS = 3  # windows on each side in which a new shape is looked for, to confirm it
_VOUCHING = 2  # of those must have it too: one could be the same stray peak again
_USUAL_MODES = 9  # three in each direction: more cost time, and need a longer training
_LEAST_MOTION = 0.05  # of a unit shape: channels that hold less of it cannot show the mode


@dataclass(frozen=True, eq=False)
class ReferenceModes:
    rows: np.ndarray
    tones: tuple[tuple[float, float], ...] = ()  # bands in Hz

    def seen_by(self, channels: Sequence[int]) -> MeasuredModes:
        """Those that move the channels. They are a start for a fit, and have no covariance."""
        shapes = np.nan_to_num(self.rows[:, SHAPE][:, channels])
        size = np.linalg.norm(shapes, axis=1)
        moves = size > _LEAST_MOTION
        rows = self.rows[moves]
        no_covariance = np.zeros((1, 2 + len(channels)) * 2)
        return MeasuredModes(
            channels=tuple(map(str, channels)),
            locations=(None,) * len(channels),
            frequency=rows[:, FREQUENCY],
            damping=rows[:, DAMPING],
            shapes=shapes[moves] / size[moves, None],
            clusters=tuple(Cluster((mode,), no_covariance) for mode in range(len(rows))),
        )


def reference_of(
    windows: Sequence[np.ndarray], tones: Sequence[Sequence[float]], most: int | None = None
) -> ReferenceModes:
    """The lowest modes that recur in the searched windows. `tones` are their (Hz, low, high)."""
    groups = _grouped(windows)
    least = _RECURRING * max(map(len, groups))
    recurring = _typical_modes([group for group in groups if len(group) >= least])
    lowest = np.argsort(recurring[:, FREQUENCY])[: most or _USUAL_MODES]
    bands = set()
    for _, low, high in tones:
        sightings = sum(low <= frequency <= high for frequency, _, _ in tones)
        if sightings >= _RECURRING * len(windows):
            bands.add((low, high))
    return ReferenceModes(recurring[lowest], tuple(sorted(bands)))


def _grouped(windows: Sequence[np.ndarray]) -> list[list[np.ndarray]]:
    """The windows' rows by mode. The windows with most modes come first, and start the groups."""
    groups: list[list[np.ndarray]] = []
    for rows in sorted(windows, key=len, reverse=True):
        group_of = {}
        if groups:
            pairs = _paired(_typical_modes(groups), rows, strict=True)
            group_of = dict(zip(pairs.second, pairs.first, strict=True))
        for index, row in enumerate(rows):
            if index in group_of:
                groups[group_of[index]].append(row)
            else:
                groups.append([row])
    return groups


def _typical_modes(groups: Sequence[Sequence[np.ndarray]]) -> np.ndarray:
    return np.array([typical_mode(np.array(group)) for group in groups])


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
    pairs = _paired(reference.rows, rows, strict=False)
    return pairs.first, pairs.second


def _paired(known: np.ndarray, rows: np.ndarray, strict: bool) -> ModePairs:
    """If `strict`, a pair needs both a near frequency and a like shape. If not, either will do."""
    shift = np.log(rows[:, FREQUENCY] / known[:, FREQUENCY, None])
    macs = mac(known[:, SHAPE], rows[:, SHAPE])
    is_alike = _twins(known) @ macs > _ALIKE
    is_near = np.abs(shift) < _NEAR
    is_in_reach = np.abs(shift) < _FAR
    allowed = is_near & is_alike if strict else is_near | (is_alike & is_in_reach)
    shape_cost = np.where(allowed, _SHAPE_COST * (1 - macs), _NEVER)

    def with_common_shift(common: float) -> ModePairs:
        # The heavy tails of Student's t let one mode move far.
        frequency_cost = 2 * np.log1p(((shift - common) / _USUAL_SHIFT) ** 2)
        return match_modes(frequency_cost=frequency_cost, shape_cost=shape_cost).where(allowed)

    # A first matching shows the shift that all modes share, as after an earthquake.
    pairs = with_common_shift(0.0)
    shifts = sorted(shift[pairs.first, pairs.second].tolist())
    if len(shifts) < _FEWEST_FOR_COMMON:
        return pairs
    return with_common_shift(shifts[len(shifts) // 2])


def _twins(rows: np.ndarray) -> np.ndarray:
    """(modes, modes): which are so close that their shapes mix. A mode is its own twin."""
    return np.abs(np.log(rows[:, FREQUENCY] / rows[:, FREQUENCY, None])) < _TWINS


def strangers(reference: ReferenceModes, shapes: np.ndarray) -> np.ndarray:
    """(windows, modes): estimates whose shape is neither the mode's, nor seen in nearby windows.

    They are other peaks, taken where the mode was too weak to be seen.
    """
    is_stranger = np.zeros(shapes.shape[:2], bool)
    twins = _twins(reference.rows)
    for mode in range(shapes.shape[1]):
        seen = np.flatnonzero(~np.isnan(shapes[:, mode]).all(axis=1))
        estimates = shapes[seen, mode]
        is_known = mac(estimates, reference.rows[twins[mode], SHAPE]).sum(axis=1) > _ALIKE
        vouching = np.zeros(len(seen))
        for back in range(1, _NEIGHBOURS + 1):
            is_alike = mac(estimates[back:, None], estimates[:-back, None])[:, 0, 0] > _ALIKE
            vouching[back:] += is_alike
            vouching[:-back] += is_alike
        is_stranger[seen, mode] = ~is_known & (vouching < _VOUCHING)
    return is_stranger
