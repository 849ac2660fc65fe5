"""An axis's range and its labelled ticks."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from shm_update.reporting.common.text import decimal, power_of_ten, printable

# Round numbers that lie about evenly on a logarithmic axis, the finest first.
_STEPS_IN_A_DECADE = ((1, 1.5, 2, 3, 4, 5, 7), (1, 2, 5), (1, 3), (1,))
_FARTHEST = 10  # lengths of the axis: out of sight, and it keeps a drawing's numbers short
_LONGEST_FLOOR_NAME = 8  # characters beside an axis, which leaves most of a small plot to the data
_LONGEST_IN_A_PAIR = 5  # the same where two names share a label
_CLOSER_NAMES = 2  # times as many ticks as numbers get, since names cannot be interpolated
_WIDE_LETTER = 0.07  # inches, at the size of a tick's label


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    ticks: Mapping[float, str]
    log: bool = False

    def share(self, values: ArrayLike) -> np.ndarray:
        """Where values lie: 0 at the low end, 1 at the high end, and never far beyond."""
        points = np.asarray(values, dtype=float)
        low, high = self.low, self.high
        if self.log:
            points = np.log(np.maximum(points, 1e-300))
            low, high = math.log(low), math.log(high)
        return np.clip((points - low) / (high - low), -_FARTHEST, _FARTHEST)

    def value(self, shares: np.ndarray) -> np.ndarray:
        """The inverse of `share`."""
        if self.log:
            return self.low * (self.high / self.low) ** shares
        return self.low + (self.high - self.low) * shares

    def in_column(self, column: int) -> Scale:
        """Numbers stand beside every plot of a row, and names beside the first alone."""
        are_numbers = all(label == f"{tick:.0f}" for tick, label in self.ticks.items())
        return self if are_numbers or not column else self.unlabelled()

    def unlabelled(self) -> Scale:
        return replace(self, ticks=dict.fromkeys(self.ticks, ""))


def linear(low: float, high: float, most: int = 6, margin: float = 0.0) -> Scale:
    """At most `most` round ticks. `margin` is the share of the range to add at each end."""
    spare = margin * (high - low) if high > low else 0.01 * abs(low) or 1.0
    low, high = low - spare, high + spare
    finest = math.floor(math.log10((high - low) / (most + 1)))
    ticks: dict[float, str] = {}
    for power, size in product((finest, finest + 1), (1, 2, 5)):
        step = size * 10.0**power
        multiples = range(math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6) + 1)
        if len(multiples) < 2:
            return Scale(low, high, dict(list(ticks.items())[::2]))
        ticks = {count * step: decimal(count * step, max(0, -power)) for count in multiples}
        if len(ticks) <= most:
            break
    return Scale(low, high, ticks)


def logarithmic(
    low: float, high: float, most: int = 8, margin: float = 0.0, decades: bool = False
) -> Scale:
    """With `decades`, only powers of ten are ticked."""
    spare = (high / low) ** margin if high > low else 2.0
    low, high = low / spare, high * spare
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for steps in _STEPS_IN_A_DECADE[-1 if decades else 0 :]:
        ticks = [float(f"{step}e{power}") for power in powers for step in steps]
        ticks = [tick for tick in ticks if low <= tick <= high]
        if len(ticks) <= most:
            break
    ticks = ticks[:: max(1, math.ceil(len(ticks) / most))]
    if len(ticks) < 2:
        ticks = sorted({float(f"{low * (high / low) ** at:.3g}") for at in (0.1, 0.5, 0.9)})
    ordinary = not decades and ticks[0] >= 1e-3 and ticks[-1] < 1e5
    labels = {tick: f"{tick:g}" if ordinary else _scientific(tick) for tick in ticks}
    return Scale(low, high, labels, log=True)


def whole(first: int, last: int, most: int = 12, margin: float = 0.5) -> Scale:
    """For storeys, floors and levels."""
    steps = (step * 10**power for power in range(9) for step in (1, 2, 5))
    step = next(step for step in steps if last - first < most * step)
    ticks = {float(tick): str(tick) for tick in range(first, last + 1) if tick % step == 0}
    return Scale(first - margin, last + margin, ticks)


def floors(top: int, names: Mapping[int, str], most: int, margin: float = 0.5) -> Scale:
    """From floor 0. With `names`, only floors that have one are ticked, from the highest down."""
    numbered = whole(0, top, most, margin)
    ticks: dict[float, str] = {}
    for floor in sorted(names, reverse=True):
        if not ticks or min(ticks) - floor >= top / (_CLOSER_NAMES * most):
            ticks[float(floor)] = floor_tick(names[floor])
    return replace(numbered, ticks=ticks or numbered.ticks)


def storeys(count: int, floor_names: Sequence[str], most: int) -> Scale:
    """From storey 1, each with the floors that it lies between if they have names."""
    scale = whole(1, count, most)
    return replace(scale, ticks={tick: storey_tick(int(tick), floor_names) for tick in scale.ticks})


def floor_tick(name: str) -> str:
    return printable(name, _LONGEST_FLOOR_NAME)


def storey_tick(storey: int, floor_names: Sequence[str]) -> str:
    """Such as "4 (G–1)"."""
    ends = [printable(name, _LONGEST_IN_A_PAIR) for name in floor_names[storey - 1 : storey + 1]]
    return f"{storey} ({'–'.join(ends)})" if ends else str(storey)


def room_for_names(labels: Iterable[str]) -> float:
    """The inches that these ticks' labels need beyond those of numbers."""
    lengths = [len(label) for label in labels if not label.isdecimal()]
    return _WIDE_LETTER * max(max(lengths, default=0) - 2, 0)


def named(names: Sequence[str], longest: int = 22) -> Scale:
    """Rows 1, 2, … from the top down."""
    ticks = {float(row): printable(name, longest) for row, name in enumerate(names, 1)}
    return Scale(len(names) + 0.5, 0.5, ticks)


def _scientific(value: float) -> str:
    mantissa, _, power = f"{value:.2e}".partition("e")
    return f"{float(mantissa):g}×".removeprefix("1×") + power_of_ten(int(power))
