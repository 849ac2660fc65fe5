"""Whether a later survey's channels are mixed up, by its shapes and the baseline's alone.

A turned sensor or a swapped cable changes the shapes as no loss of stiffness would, yet some loss
will always be the nearest explanation. This test needs no model: it asks whether another wiring
makes the shapes agree far better.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth

from shm_update.messages import joined
from shm_update.modal.measured import MeasuredModes
from shm_update.notices import Notice
from shm_update.studies.damage.matching import shared_channels

_LARGEST_SHIFT = 0.35  # of all ln frequencies together: half of the stiffness
_WINDOW = 0.06  # in ln frequency, after that shift: modes this close may have mixed or crossed
_FEWEST_MODES = 2  # one shape can be made to agree by chance
_LEAST_GAIN = 0.15  # in the sum of 1 − MAC: several times what noise or a sensor's tilt leaves
_MOST_LEFT = 0.25  # of that sum: another wiring must explain most of it, as it does no real change
_MOST_FAULTS = 3  # more would fit anything
_MOST_NAMED = 6  # channels; more would bury the message


class _Wiring(NamedTuple):
    """Each of the later channels reads `signs` times the baseline's channel `sources`."""

    sources: np.ndarray
    signs: np.ndarray


def wiring_notices(before: MeasuredModes, after: MeasuredModes) -> list[Notice]:
    old, new = shared_channels(before, after)
    if len(old) < 2:
        return []
    shapes, basis, mode_of_row = _comparable(before, after, old, new)
    if len(set(mode_of_row)) < _FEWEST_MODES:
        return []

    def misfit(wiring: _Wiring) -> float:
        """The sum of 1 − MAC, each with the nearest mixture of the later modes."""
        rewired = shapes[:, wiring.sources] * wiring.signs
        cosines = np.sum(basis * rewired[mode_of_row], axis=1)
        return len(shapes) - float(cosines @ cosines)

    best = _Wiring(np.arange(len(old)), np.ones(len(old)))
    as_stated = misfit(best)
    places = [after.locations[channel] for channel in new]
    floors = np.array([place.floor or 0 if place else 0 for place in places])
    for _ in range(_MOST_FAULTS):
        if misfit(best) < _LEAST_GAIN:
            break
        candidate = min(_neighbours(best, floors), key=misfit)
        if misfit(best) - misfit(candidate) < _LEAST_GAIN:
            break
        best = candidate
    if as_stated < _LEAST_GAIN or misfit(best) > _MOST_LEFT * as_stated:
        return []
    return [_notice(best, [after.channels[channel] for channel in new])]


def _comparable(
    before: MeasuredModes, after: MeasuredModes, old: np.ndarray, new: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The baseline's unit shapes; for each, orthonormal rows that span the later shapes of about
    its frequency; and each row's mode.

    Modes are matched by frequency alone, since their shapes are in doubt.
    """
    gaps = np.log(after.frequency / before.frequency[:, None])
    shifts = [0.0, *gaps[abs(gaps) < _LARGEST_SHIFT]]
    shift = min(shifts, key=lambda tried: abs(gaps - tried).min(axis=1).clip(0, _WINDOW).sum())
    later = after.shapes[:, new]
    shapes: list[np.ndarray] = []
    basis, mode_of_row = [], []
    for shape, is_near in zip(before.shapes[:, old], abs(gaps - shift) < _WINDOW, strict=True):
        near = later[is_near]
        if len(near) and np.isfinite(near).all() and np.isfinite(shape).all() and shape.any():
            for row in orth(near.T).T:
                basis.append(row)
                mode_of_row.append(len(shapes))
            shapes.append(shape / np.linalg.norm(shape))
    return np.array(shapes), np.array(basis), np.array(mode_of_row, dtype=int)


def _neighbours(wiring: _Wiring, floors: np.ndarray) -> Iterator[_Wiring]:
    """After one more fault: a sensor turned round, two channels swapped, or the floors reversed."""
    channels = np.arange(len(floors))
    for channel in channels:
        yield wiring._replace(signs=np.where(channels == channel, -wiring.signs, wiring.signs))
    for pair in combinations(channels, 2):
        order = channels.copy()
        order[list(pair)] = pair[::-1]
        yield _Wiring(wiring.sources[order], wiring.signs[order])
    for moved in (channels, np.flatnonzero(floors)):  # with any on the base, and without
        rising = moved[np.argsort(floors[moved], kind="stable")]
        order = channels.copy()
        order[rising] = moved[np.argsort(-floors[moved], kind="stable")]
        yield _Wiring(wiring.sources[order], wiring.signs[order])


def _notice(wiring: _Wiring, names: list[str]) -> Notice:
    def named(is_faulty: np.ndarray) -> str:
        return joined((repr(names[channel]) for channel in np.flatnonzero(is_faulty)), _MOST_NAMED)

    is_moved = wiring.sources != np.arange(len(names))
    is_turned = wiring.signs < 0
    faults = []
    if is_moved.any():
        faults.append(f"{named(is_moved)} in each other's places")
    if is_turned.any():
        faults.append(f"the sign of {named(is_turned)} reversed")
    message = (
        f"Its shapes agree far better with the baseline's with {', and '.join(faults)}. Such a "
        "mix-up passes for damage. Check the channels' places and directions in both surveys."
    )
    return Notice("floor_order" if is_moved.any() else "flipped_sign", message)
