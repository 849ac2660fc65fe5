"""Which of a model's modes each measured mode is, and how far it lies from it.

Modes cross as a model changes, and some are not measured, so they are paired anew for every
sample. In the kernels, j counts the measured modes, k the model's, and c the channels.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from shm_update.models.structure import Modes
from shm_update.numerics.assignment import assign
from shm_update.numerics.compilation import inlined, kernel
from shm_update.numerics.lanes import aligned, at_least, at_most, by_sample
from shm_update.numerics.simd import WIDTH, absolute, exp, if_less, load, log, spread, store
from shm_update.updating.data.modes.blending import (
    LN_FREQUENCY,
    SHAPE,
    SLOTS,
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
_FAR = 600.0  # an exponent that stands for infinity, and does not overflow


class Pairs(NamedTuple):
    """Each array starts with (samples, measured modes)."""

    partner: np.ndarray  # the model's mode, or NO_PARTNER
    ln_frequency: np.ndarray  # the partner's, with its neighbours' shares
    shape: np.ndarray  # (..., channels): the same, of length 1 and on the measured shape's side
    borrowed: np.ndarray  # (..., channels): the price of the neighbours' shares, as a shape's error
    ln_chance: np.ndarray  # (samples,): that these modes are found and turned, and the rest missed


def pair(frequency: np.ndarray, shapes: np.ndarray, modes: Modes, reach: float = CLOSE) -> Pairs:
    """`shapes` (measured modes, channels) are of length 1, and NaN where they are not known."""
    pairs = pair_in_lanes(frequency, shapes, modes, reach)
    return Pairs(*(by_sample(array, len(modes.frequency)) for array in pairs))


def pair_in_lanes(frequency: np.ndarray, shapes: np.ndarray, modes: Modes, reach: float) -> Pairs:
    """The same, with arrays that start with the blocks of samples and end with their lanes."""
    blocks = -(-len(modes.frequency) // WIDTH)
    measured, channels = shapes.shape
    pairs = Pairs(
        np.empty((blocks, measured, WIDTH), np.int64),
        np.empty((blocks, measured, WIDTH)),
        np.empty((blocks, measured, channels, WIDTH)),
        np.empty((blocks, measured, channels, WIDTH)),
        np.empty((blocks, WIDTH)),
    )
    seen = np.ascontiguousarray(~np.isnan(shapes))
    known = np.ascontiguousarray(np.where(seen, shapes, 0.0))
    ln_models = np.log(np.maximum(np.fmin(modes.frequency, 1e300), 1e-300))
    _pair_all(np.log(frequency), known, 1.0 * seen, ln_models, modes.shapes, float(reach), *pairs)
    return pairs


@inlined
def _visibility(model: np.ndarray, visible: np.ndarray) -> None:
    """From 0 for a mode that leaves the sensors still, to 1."""
    faint = spread(0.0)
    for k in range(len(visible)):
        square = spread(1e-30)
        for c in range(model.shape[1]):
            square += load(model, (k, c)) * load(model, (k, c))
        store(visible, k, square)
        faint += square * (_FAINT / len(visible))
    for k in range(len(visible)):
        store(visible, k, at_least(load(visible, k) / (load(visible, k) + faint), 1e-6))


@inlined
def _costs(
    ln_frequency: np.ndarray,
    shapes: np.ndarray,
    seen: np.ndarray,
    ln_model: np.ndarray,
    model: np.ndarray,
    visible: np.ndarray,
    cost: np.ndarray,
    cheapest: np.ndarray,
) -> None:
    """Of every pair; and each measured mode's `cheapest` partner."""
    for j in range(len(ln_frequency)):
        least, best = spread(_UNPAIRED_COST), spread(NO_PARTNER)
        for k in range(len(ln_model)):
            along, square = spread(0.0), spread(1e-300)
            for c in range(shapes.shape[1]):
                value = load(model, (k, c))
                along += value * shapes[j, c]
                square += value * value * seen[j, c]
            gap = absolute(load(ln_model, k) - ln_frequency[j])
            total = _GAP_COST * gap + gap * gap + _MAC_COST * (1.0 - along * along / square)
            total += _FAINT_COST * (1.0 - load(visible, k))
            store(cost, (j, k), if_less(total, _UNPAIRED_COST, total, 2 * _UNPAIRED_COST))
            best = if_less(total, least, k, best)
            least = if_less(total, least, total, least)
        store(cheapest, j, best)


@kernel
def _assign_lanes(cost: np.ndarray, cheapest: np.ndarray, partners: np.ndarray) -> None:
    """Near a peak no two modes want the same partner, and then nothing needs solving."""
    measured, modes, _ = cost.shape
    of_lane = np.full((measured, max(modes, measured)), _UNPAIRED_COST)
    partner = np.empty(measured, np.int64)
    for lane in range(WIDTH):
        is_contested = False
        for j in range(measured):
            partner[j] = cheapest[j, lane]
            is_contested |= partner[j] == NO_PARTNER
            for earlier in range(j):
                is_contested |= partner[earlier] == partner[j]
        if is_contested:
            for j, k in np.ndindex(measured, modes):
                of_lane[j, k] = cost[j, k, lane]
            assign(of_lane, partner)
        for j in range(measured):
            partners[j, lane] = partner[j] if partner[j] < modes else NO_PARTNER


@inlined
def _fading(x: Any) -> Any:
    """The logistic step from 1 to 0."""
    return 1.0 / (1.0 + exp(at_least(at_most(x, _FAR), -_FAR)))


@inlined
def _ln_found_and_missed(
    ln_model: np.ndarray, visible: np.ndarray, misses: np.ndarray, lowest: float, highest: float
) -> Any:
    """That the model's modes were found where they miss a measured one by little, and else not."""
    chance = spread(1.0)
    for k in range(len(ln_model)):
        within = _fading((load(ln_model, k) - highest) * (1 / _EDGE))
        below = _fading((load(ln_model, k) - lowest) * (1 / _EDGE))
        found = (_FOUND * within + (_LOWEST_FOUND - _FOUND) * below) / (1 + (k / _FADING) ** 4)
        square = load(misses, k) * load(misses, k) * (1 / _NO_MATCH**2)
        matched = exp(0.0 - at_most(square * square, _FAR))
        chance *= matched * load(visible, k) + (1.0 - matched) * (1.0 - load(visible, k) * found)
    return log(at_least(chance, 1e-300))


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
    measured, (count, modes, channels) = len(ln_frequency), models.shape
    model = aligned(modes * channels).reshape(modes, channels, WIDTH)
    ln_model, ln_seen = np.empty((modes, WIDTH)), np.empty((modes, WIDTH))
    visible, misses = np.empty((modes, WIDTH)), np.empty((modes, WIDTH))
    cost, cheapest = np.empty((measured, modes, WIDTH)), np.empty((measured, WIDTH))
    near = aligned(SLOTS * (SHAPE + channels)).reshape(SLOTS, SHAPE + channels, WIDTH)
    system = aligned(SLOTS * (SLOTS + 1)).reshape(SLOTS, SLOTS + 1, WIDTH)
    lowest, highest = ln_frequency.min(), ln_frequency.max()
    for block in range(len(partners)):
        partner = partners[block]
        for lane in range(WIDTH):
            row = min(block * WIDTH + lane, count - 1)
            for k in range(modes):
                ln_model[k, lane] = ln_seen[k, lane] = ln_models[row, k]
                for c in range(channels):
                    model[k, c, lane] = models[row, k, c]
            turn_equal_pairs(ln_frequency, shapes, ln_model[:, lane], model[:, :, lane])
        _visibility(model, visible)
        _costs(ln_frequency, shapes, seen, ln_model, model, visible, cost, cheapest)
        _assign_lanes(cost, cheapest, partner)
        misses[:] = np.inf
        for j, lane in np.ndindex(measured, WIDTH):
            mode = partner[j, lane]
            if mode != NO_PARTNER:
                ln_seen[mode, lane] = ln_frequency[j]
                misses[mode, lane] = ln_model[mode, lane] - ln_frequency[j]
        ln_found = _ln_found_and_missed(ln_model, visible, misses, lowest, highest)
        for j in range(measured):
            for slot, column in np.ndindex(SLOTS, SHAPE + channels):
                store(near, (slot, column), 0.0)
            store(near, (0, LN_FREQUENCY), ln_frequency[j])  # stays where there is no partner
            for lane in range(WIDTH):
                if partner[j, lane] != NO_PARTNER:
                    list_neighbours(ln_model, ln_seen, model, partner[j, lane], reach, lane, near)
            ln_found -= fit_shares(shapes[j], seen[j], near, system)
            store(
                ln_blended, (block, j), blend(near, system, blended[block, j], borrowed[block, j])
            )
        store(ln_chance, block, ln_found)
