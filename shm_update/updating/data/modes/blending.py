"""A measured mode as a blend of a model's close modes.

A small error of the model turns close modes into each other, and equal modes may come from the
solver in any rotation. So a partner may borrow from its close neighbours, at a price that falls
to nothing with the gap between them.
"""

from __future__ import annotations

import math

import numpy as np

from shm_update.numerics.compilation import kernel

NEIGHBOURS = 2  # on each side: x, y and twist come in threes
_PRICE = 2.0  # the error of shape that counts as much as a turn of 1 across a gap of 1
_SAME = 5e-4  # in ln frequency: what a reduced model leaves between a symmetric plan's modes
_LEAST_PRICE = 1e-4  # of borrowing across no gap: keeps the regression regular


@kernel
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


@kernel
def list_neighbours(
    ln_model: np.ndarray,
    ln_seen: np.ndarray,
    partner: int,
    reach: float,
    near: np.ndarray,
    gaps: np.ndarray,
) -> int:
    """List the partner and the modes that it may borrow from, with gaps that grow without bound
    towards `reach`. Returns their count.

    A gap is no less than that of the measured modes, or a model could gain by closing it.
    """
    near[0], gaps[0], count = partner, 0.0, 1
    for k in range(max(partner - NEIGHBOURS, 0), min(partner + NEIGHBOURS + 1, len(ln_model))):
        gap = max(abs(ln_model[k] - ln_model[partner]), abs(ln_seen[k] - ln_seen[partner]))
        if k != partner and gap < reach:
            near[count] = k
            gaps[count] = math.copysign(gap / (1 - (gap / reach) ** 2), k - partner)
            count += 1
    return count


@kernel
def fit_shares(
    shape: np.ndarray,
    seen: np.ndarray,
    model: np.ndarray,
    near: np.ndarray,
    gaps: np.ndarray,
    system: np.ndarray,
) -> float:
    """Ridge regression of `shape` on the modes `near`, the partner first.

    The shares end in the last column of `system`. Returns ln of the Occam factor: how much
    more room the neighbours give to the shape.
    """
    count = len(near)
    for a in range(count):
        system[a, :] = 0.0
        for c in range(len(shape)):
            value = seen[c] * model[near[a], c]
            system[a, -1] += value * shape[c]
            for b in range(count):
                system[a, b] += value * model[near[b], c]
    system[0, 0] += 1e-100
    partner_square = system[0, 0]
    room = 1.0
    for a in range(count):  # Gauss–Jordan elimination, adding each price at its pivot
        if a:
            price = partner_square * ((_PRICE * gaps[a]) ** 2 + _LEAST_PRICE)
            system[a, a] += price
            room *= system[a, a] / price
        for b in range(count):
            if b != a:
                share = system[b, a] / system[a, a]
                for column in range(a + 1, count):
                    system[b, column] -= share * system[a, column]
                system[b, -1] -= share * system[a, -1]
    for a in range(count):
        system[a, -1] /= system[a, a]
    if system[0, -1] == 0:  # no shape is known
        system[0, -1] = 1.0
    return 0.5 * math.log(room)


@kernel
def blend(
    seen: np.ndarray,
    ln_model: np.ndarray,
    model: np.ndarray,
    near: np.ndarray,
    gaps: np.ndarray,
    shares: np.ndarray,
    shape: np.ndarray,
    borrowed: np.ndarray,
) -> float:
    """Write the blend's shape and price, and return its ln frequency."""
    ln_frequency, middle, weight = 0.0, 0.0, 0.0
    for a, k in enumerate(near):
        energy = shares[a] ** 2
        ln_frequency += energy * ln_model[k]
        middle += energy * gaps[a]
        weight += energy
    for a, k in enumerate(near):
        price = _PRICE * (gaps[a] - middle / weight)
        for c in range(len(shape)):
            shape[c] += shares[a] * seen[c] * model[k, c]
            borrowed[c] += shares[a] * seen[c] * model[k, c] * price
    square = 1e-300
    for value in shape:
        square += value * value
    inverse = 1 / math.sqrt(square)
    for c in range(len(shape)):
        shape[c], borrowed[c] = shape[c] * inverse, borrowed[c] * inverse
    return ln_frequency / weight
