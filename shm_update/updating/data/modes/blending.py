"""A measured mode as a blend of a model's close modes.

A small error of the model turns close modes into each other, and equal modes may come from the
solver in any rotation. So a partner may borrow from its close neighbours, at a price that falls
to nothing with the gap between them. Each SIMD lane holds one model.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from shm_update.numerics.compilation import inlined
from shm_update.numerics.lanes import at_most
from shm_update.numerics.simd import absolute, if_less, load, log, spread, sqrt, store

SLOTS = 5  # a partner, and two neighbours on each side: x, y and twist come in threes
GAP, LN_FREQUENCY, SHAPE = range(3)  # the columns of a slot; a shape has one for each channel
_PRICE = 2.0  # the error of shape that counts as much as a turn of 1 across a gap of 1
_SAME = 5e-4  # in ln frequency: what a reduced model leaves between a symmetric plan's modes
_LEAST_PRICE = 1e-4  # of borrowing across no gap: keeps the regression regular


@inlined
def turn_equal_pairs(
    ln_frequency: np.ndarray, shapes: np.ndarray, ln_model: np.ndarray, model: np.ndarray
) -> None:
    """Turn each pair of equal modes in place, until the first faces the measured mode that is
    most like them. Nothing then depends on the solver's rotation, not even a derivative."""
    for k in range(len(ln_model) - 1):
        if not ln_model[k + 1] - ln_model[k] < _SAME:
            continue
        one, other, size = model[k], model[k + 1], 1e-300
        cos, sin, best = 0.0, 0.0, -np.inf
        for c in range(len(one)):  # any fixed projection serves where no shape is known
            cos, sin = cos + one[c] * math.cos(c), sin + other[c] * math.cos(c)
            size += one[c] ** 2 + other[c] ** 2
        for j, shape in enumerate(shapes):
            a, b = 0.0, 0.0
            for c, value in enumerate(shape):
                a, b = a + one[c] * value, b + other[c] * value
            likeness = (a * a + b * b) / size - abs(ln_frequency[j] - ln_model[k])
            if a * a + b * b > 0 and likeness > best:
                cos, sin, best = a, b, likeness
        length = math.hypot(cos, sin)
        if length > 0:
            for c in range(len(one)):
                a, b = one[c] / length, other[c] / length
                one[c], other[c] = cos * a + sin * b, cos * b - sin * a


@inlined
def list_neighbours(
    ln_model: np.ndarray,
    ln_seen: np.ndarray,
    model: np.ndarray,
    partner: int,
    reach: float,
    lane: int,
    near: np.ndarray,
) -> None:
    """Fill a lane of `near` with the partner, and then with the modes that it may borrow from.
    Their gaps grow without bound towards `reach`. A slot that has no such mode stays 0.

    A gap is no less than that of the measured modes, or a model could gain by closing it.
    """
    for slot in range(SLOTS):
        k = partner + (slot + 1) // 2 * (1 if slot % 2 else -1)
        if not 0 <= k < len(ln_model):
            continue
        apart = abs(ln_model[k, lane] - ln_model[partner, lane])
        gap = max(apart, abs(ln_seen[k, lane] - ln_seen[partner, lane]))
        if slot:
            if not gap < reach:
                continue
            near[slot, GAP, lane] = math.copysign(gap / (1 - (gap / reach) ** 2), k - partner)
        near[slot, LN_FREQUENCY, lane] = ln_model[k, lane]
        for c in range(model.shape[1]):
            near[slot, SHAPE + c, lane] = model[k, c, lane]


@inlined
def fit_shares(shape: np.ndarray, seen: np.ndarray, near: np.ndarray, system: np.ndarray) -> Any:
    """Ridge regression of `shape` on the modes `near`, whose unseen channels are set to 0.

    The shares end in the last column of `system`. Returns ln of the Occam factor: how much
    more room the neighbours give to the shape.
    """
    for a in range(SLOTS):
        along = spread(0.0)
        for c in range(len(shape)):
            value = load(near, (a, SHAPE + c)) * seen[c]
            store(near, (a, SHAPE + c), value)
            along += value * shape[c]
        store(system, (a, SLOTS), along)
        for b in range(a + 1):
            product = spread(0.0)
            for c in range(len(shape)):
                product += load(near, (a, SHAPE + c)) * load(near, (b, SHAPE + c))
            store(system, (a, b), product)
            store(system, (b, a), product)
    partner_square = load(system, (0, 0)) + 1e-100
    store(system, (0, 0), partner_square)
    room = spread(1.0)
    for a in range(SLOTS):  # Gauss–Jordan elimination, adding each price at its pivot
        pivot = load(system, (a, a))
        if a:
            gap = load(near, (a, GAP)) * _PRICE
            price = partner_square * (gap * gap + _LEAST_PRICE)
            pivot += price
            room *= pivot / price
        inverse = 1.0 / pivot
        for column in range(a + 1, SLOTS + 1):
            entry = load(system, (a, column)) * inverse
            store(system, (a, column), entry)
            for b in range(SLOTS):
                if b != a:
                    rest = load(system, (b, column)) - load(system, (b, a)) * entry
                    store(system, (b, column), rest)
    share = load(system, (0, SLOTS))
    store(system, (0, SLOTS), if_less(0.0, absolute(share), share, 1.0))  # if no shape is known
    return 0.5 * log(at_most(room, 1e300))


@inlined
def blend(near: np.ndarray, system: np.ndarray, shape: np.ndarray, borrowed: np.ndarray) -> Any:
    """Write the blend's shape and price, and return its ln frequency."""
    ln_frequency, middle, weight = spread(0.0), spread(0.0), spread(0.0)
    for a in range(SLOTS):
        energy = load(system, (a, SLOTS)) * load(system, (a, SLOTS))
        ln_frequency += energy * load(near, (a, LN_FREQUENCY))
        middle += energy * load(near, (a, GAP))
        weight += energy
    middle /= weight
    square = spread(1e-300)
    for c in range(len(shape)):
        value, price = spread(0.0), spread(0.0)
        for a in range(SLOTS):
            part = load(system, (a, SLOTS)) * load(near, (a, SHAPE + c))
            value += part
            price += part * (load(near, (a, GAP)) - middle)
        store(shape, c, value)
        store(borrowed, c, price * _PRICE)
        square += value * value
    inverse = 1.0 / sqrt(square)
    for c in range(len(shape)):
        store(shape, c, load(shape, c) * inverse)
        store(borrowed, c, load(borrowed, c) * inverse)
    return ln_frequency / weight
