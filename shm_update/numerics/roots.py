"""The root of a function of one variable, without the slow import of scipy.optimize."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from typing import NamedTuple

_ABSOLUTE_TOLERANCE = 2e-12  # the default of SciPy's `brentq`, whose roots these are to match
_RELATIVE_TOLERANCE = 4 * sys.float_info.epsilon  # likewise


class _Point(NamedTuple):
    x: float
    y: float


def brent_root(function: Callable[[float], float], low: float, high: float) -> float:
    """Where `function` is 0 between `low` and `high`, at which its signs must differ.

    This is Brent's method, with the same steps as SciPy's `brentq`.
    """
    previous = _Point(low, function(low))
    best = _Point(high, function(high))
    if min(previous.y, best.y) > 0 or max(previous.y, best.y) < 0:
        raise ValueError(f"the function has the same sign at {low} and at {high}")
    opposite = previous  # The root stays between this point and the best.
    step = earlier_step = high - low
    while True:
        if (previous.y < 0) != (best.y < 0):
            opposite = previous
            step = earlier_step = best.x - previous.x
        if abs(opposite.y) < abs(best.y):
            previous, best, opposite = best, opposite, best
        tolerance = (_ABSOLUTE_TOLERANCE + _RELATIVE_TOLERANCE * abs(best.x)) / 2
        bisection = (opposite.x - best.x) / 2
        if best.y == 0 or abs(bisection) < tolerance:
            return best.x

        trial = math.inf
        if abs(earlier_step) > tolerance and abs(best.y) < abs(previous.y):
            trial = _interpolated_step(previous, best, opposite)
        # Interpolation is trusted while its steps shrink, and end well inside the bracket.
        if 2 * abs(trial) < min(abs(earlier_step), 3 * abs(bisection) - tolerance):
            earlier_step, step = step, trial
        else:
            earlier_step = step = bisection
        x = best.x + (step if abs(step) > tolerance else math.copysign(tolerance, bisection))
        previous, best = best, _Point(x, function(x))


def _interpolated_step(previous: _Point, best: _Point, opposite: _Point) -> float:
    """From `best` to the root of a secant, or of a hyperbola where there are three points."""
    if previous.x == opposite.x:
        return -best.y * (best.x - previous.x) / (best.y - previous.y)
    near_slope = (previous.y - best.y) / (previous.x - best.x)
    far_slope = (opposite.y - best.y) / (opposite.x - best.x)
    numerator = -best.y * (opposite.y * far_slope - previous.y * near_slope)
    denominator = far_slope * near_slope * (opposite.y - previous.y)
    return numerator / denominator if denominator else math.inf
