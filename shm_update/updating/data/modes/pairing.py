"""Which of a model's modes each measured mode is, and how far it lies from it.

Modes cross as a model changes, and some are not measured, so they are paired anew for every
sample. In the kernels, j counts the measured modes, k the model's, and c the channels.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from shm_update.models.structure import Modes
from shm_update.numerics.assignment import assign
from shm_update.numerics.compilation import kernel
from shm_update.updating.data.modes.blending import (
    NEIGHBOURS,
    blend,
    fit_shares,
    list_neighbours,
    turn_equal_pairs,
)

CLOSE = 0.25  # the gap in ln frequency beyond which modes do not mix
EQUAL = 0.04  # the same, for modes whose peaks overlap, so that no record fixes their rotation
NO_PARTNER = -1  # no index of a mode
# The costs of a pair. Only their ratios matter: a MAC of 0.9 costs as much as a gap of 8 %.
_GAP_COST = 6.0  # for a gap of 1 in ln frequency
_MAC_COST = 5.0  # for a MAC of 0
_FAINT_COST = 3.0  # for a mode that leaves the sensors still
_UNPAIRED_COST = 100.0  # above that of any real pair, so it is paid only where modes run out
_FAINT = 0.03  # of the modes' mean square at the sensors: half of such modes are found
# The share of a model's visible modes that a survey finds: judgements of what real ones show.
_FOUND = 0.8  # within the range of the measured ones
_LOWEST_FOUND = 0.99  # below it: the first mode is hardly ever missed
_FADING = 10  # the mode at which that has fallen by half: higher ones are weak and crowded
_NO_MATCH = 0.25  # the gap in ln frequency from which a partner counts as missed
_EDGE = 0.03  # in ln frequency: how softly the measured range ends


class Pairs(NamedTuple):
    """Each array starts with (samples, measured modes)."""

    partner: np.ndarray  # the model's mode, or NO_PARTNER
    ln_frequency: np.ndarray  # the partner's, with its neighbours' shares
    shape: np.ndarray  # (..., channels): the same, of length 1 and on the measured shape's side
    borrowed: np.ndarray  # (..., channels): the price of the neighbours' shares, as a shape's error
    ln_chance: np.ndarray  # (samples,): that these modes are found and turned, and the rest missed


def pair(frequency: np.ndarray, shapes: np.ndarray, modes: Modes, reach: float = CLOSE) -> Pairs:
    """`shapes` (measured modes, channels) are of length 1, and NaN where they are not known."""
    count = len(modes.frequency)
    measured, channels = shapes.shape
    pairs = Pairs(
        np.empty((count, measured), np.int64),
        np.empty((count, measured)),
        np.zeros((count, measured, channels)),
        np.zeros((count, measured, channels)),
        np.empty(count),
    )
    seen = np.ascontiguousarray(~np.isnan(shapes), dtype=float)
    ln_models = np.log(np.nan_to_num(modes.frequency, nan=1e300).clip(1e-300))
    known = np.ascontiguousarray(np.nan_to_num(shapes))
    _pair_all(np.log(frequency), known, seen, ln_models, modes.shapes, reach, *pairs)
    return pairs


@kernel
def _visibility(shapes: np.ndarray, visible: np.ndarray) -> None:
    """From 0 for a mode that leaves the sensors still, to 1."""
    for mode in range(len(visible)):
        visible[mode] = 1e-30
        for value in shapes[mode]:
            visible[mode] += value * value
    faint = _FAINT * visible.mean()
    for mode in range(len(visible)):
        visible[mode] = max(visible[mode] / (visible[mode] + faint), 1e-6)


@kernel
def _costs(
    ln_frequency: np.ndarray,
    shapes: np.ndarray,
    seen: np.ndarray,
    ln_model: np.ndarray,
    model: np.ndarray,
    visible: np.ndarray,
    cost: np.ndarray,
) -> None:
    for j in range(len(ln_frequency)):
        for k in range(len(ln_model)):
            along, square = 0.0, 1e-300
            for c in range(shapes.shape[1]):
                along += shapes[j, c] * model[k, c]
                square += seen[j, c] * model[k, c] * model[k, c]
            gap = abs(ln_model[k] - ln_frequency[j])
            total = _GAP_COST * gap + gap * gap + _MAC_COST * (1 - along * along / square)
            total += _FAINT_COST * (1 - visible[k])
            cost[j, k] = total if total < _UNPAIRED_COST else 2 * _UNPAIRED_COST


@kernel
def _ln_found_and_missed(
    ln_model: np.ndarray, visible: np.ndarray, matched: np.ndarray, lowest: float, highest: float
) -> float:
    """That the model's modes which are `matched` were found, and the others missed."""
    chance = 1.0
    for k, ln_frequency in enumerate(ln_model):
        within = 1 / (1 + math.exp((ln_frequency - highest) / _EDGE))
        below = 1 / (1 + math.exp((ln_frequency - lowest) / _EDGE))
        found = (_FOUND * within + (_LOWEST_FOUND - _FOUND) * below) / (1 + (k / _FADING) ** 4)
        chance *= matched[k] * visible[k] + (1 - matched[k]) * (1 - visible[k] * found)
    return math.log(chance)


@kernel
def _pair_all(
    ln_frequency: np.ndarray,
    shapes: np.ndarray,
    seen: np.ndarray,
    ln_models: np.ndarray,
    models: np.ndarray,
    reach: float,
    partners: np.ndarray,
    ln_blended: np.ndarray,
    blended: np.ndarray,
    borrowed: np.ndarray,
    ln_chance: np.ndarray,
) -> None:
    measured, modes = len(ln_frequency), ln_models.shape[1]
    cost = np.full((measured, max(modes, measured)), _UNPAIRED_COST)
    visible, matched = np.empty(modes), np.empty(modes)
    near = np.empty(2 * NEIGHBOURS + 1, np.int64)
    gaps, system = np.empty(len(near)), np.empty((len(near), len(near) + 1))
    ln_seen = np.empty(cost.shape[1])
    lowest, highest = ln_frequency.min(), ln_frequency.max()
    for row, ln_model in enumerate(ln_models):
        model, partner = models[row].copy(), partners[row]
        turn_equal_pairs(ln_frequency, shapes, ln_model, model)
        _visibility(model, visible)
        _costs(ln_frequency, shapes, seen, ln_model, model, visible, cost)
        assign(cost, partner)
        ln_seen[:modes] = ln_model
        for j, k in enumerate(partner):
            ln_seen[k] = ln_frequency[j]
        matched[:] = 0.0
        room = 0.0
        for j, k in enumerate(partner):
            if k >= modes:
                partner[j], ln_blended[row, j] = NO_PARTNER, ln_frequency[j]
                continue
            count = list_neighbours(ln_model, ln_seen, k, reach, near, gaps)
            ln_room = fit_shares(shapes[j], seen[j], model, near[:count], gaps, system)
            parts = near[:count], gaps, system[:count, -1]
            ln_blended[row, j] = blend(
                seen[j], ln_model, model, *parts, blended[row, j], borrowed[row, j]
            )
            gap = (ln_model[k] - ln_frequency[j]) / _NO_MATCH
            matched[k] = math.exp(-(gap**4))
            room += ln_room
        ln_chance[row] = _ln_found_and_missed(ln_model, visible, matched, lowest, highest) - room
