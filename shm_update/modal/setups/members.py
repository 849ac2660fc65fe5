"""Which modes of different setups are one mode of the building."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.modal.matching import match_modes
from shm_update.modal.measured import MeasuredModes, mac
from shm_update.modal.setups.sensors import SetupSensors

# Two modes may be one if their costs add up to less than 1. The sizes are judgements.
_DRIFT = 0.04  # in ln Hz: how far the weather and the amplitude may move a mode between setups
_FREQUENCY_SDS = 3  # and on top of that, so many sds of the difference
_LEAST_MAC = 0.5  # at the references; this MAC alone costs 1
_SHAPE_ERRORS = 20  # a shape counts half if its square at the references is so many variances
_LEAST_SQUARE = 1e-3  # or this small, whatever its variance: the references are then near a node
_MANY_SETUPS = 4  # the references are in all of them, so a peak in only one is no mode

Members = dict[int, int]
"""A merged mode's index in each setup that has it."""


def members_of_modes(setups: Sequence[MeasuredModes], sensors: SetupSensors) -> list[Members]:
    """Match each setup's modes to those of the setups before it. The rest are new modes."""
    modes: list[Members] = []
    for setup in sensors.linked_order():
        count = len(setups[setup])
        costs = np.zeros((2, len(modes), count))
        for mode, members in enumerate(modes):
            of_members = [
                _costs(setups, sensors, earlier, index, setup) for earlier, index in members.items()
            ]
            costs[:, mode] = np.mean(of_members, axis=0)
        pairs = match_modes(frequency_cost=costs[0], shape_cost=costs[1], limit=1)
        for mode, index in zip(pairs.first.tolist(), pairs.second.tolist(), strict=True):
            modes[mode][setup] = index
        modes += [{setup: index} for index in range(count) if index not in pairs.second]
    if len(setups) < _MANY_SETUPS:
        return modes
    return [members for members in modes if len(members) > 1]


def _costs(
    setups: Sequence[MeasuredModes], sensors: SetupSensors, first: int, mode: int, second: int
) -> tuple[np.ndarray, np.ndarray]:
    """The costs of frequency and of shape, of a `mode` of one setup with each of a second's."""
    known = setups[first]
    new = setups[second]
    sd = np.hypot(known.ln_frequency_sd[mode], new.ln_frequency_sd)
    apart = np.log(new.frequency / known.frequency[mode]) / (_DRIFT + _FREQUENCY_SDS * sd)

    shape = sensors.widened(first, known.shapes[[mode]])
    shapes = sensors.widened(second, new.shapes)
    unlike = (1 - mac(shape, shapes)[0]) / (1 - _LEAST_MAC)
    # A shape at the references says little if it is small there, or free to turn.
    shared = ~np.isnan(shape + shapes)
    square = np.minimum(np.nansum(shared * shape**2, axis=1), np.nansum(shared * shapes**2, axis=1))
    variance = np.sum(known.shape_sd[mode] ** 2) + np.sum(new.shape_sd**2, axis=1)
    trust = square / (square + _SHAPE_ERRORS * variance + _LEAST_SQUARE)
    return apart**2, unlike * trust
