"""The poles of a building on a measured base: add them for as long as the evidence wants them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from shm_update.modal.on_base.least_squares import TransferFit
from shm_update.modal.on_base.lines import Noise, TransferData
from shm_update.modal.on_base.scan import PoleScan

# The sizes are tuning values.
MOST_POLES = 24  # it bounds the time, since all are fitted again whenever one is added
_ROWS_PER_POLE = 6  # at least: more poles could follow the noise
_CHANCE_GAIN = 20  # in ln L: what the best place in noise seldom gains, beside its best shape
_CLEAR_GAIN = 2  # times the needed gain: after such a pole, its neighbourhood stays open
_SURELY_NEEDED = 10  # times the needed gain: no refit makes up for the loss of such a pole

# Shares of the channels' energy.
_STRONG = 0.002  # a pole that explains so much can be fitted before the noise is known
_OF_THE_REST = 0.05  # if that is so much of what is left, as a pole in noise does not explain
_MUCH_LEFT = 0.01  # a search that leaves more is made again, from those poles
_LITTLE_LEFT = 0.02  # if they leave less than this, and so the base does drive the floors
_FAR_LESS = 5  # and so many times less than the search left
_FEW_POLES = 8  # a search that found more has not stalled

# One mode shows as several poles of one shape if its frequency moves with its amplitude.
_WANDER = 0.12  # in ln Hz: how far it may move during an earthquake
_FARTHEST = 0.2  # and how far apart two such poles may be, if they are wide enough to overlap
_SAME_MAC = 0.85  # above which they have one shape
_RESOLVED_LINES = 1.5  # poles that lie nearer are told apart by their shapes alone
_UNRESOLVED_MAC = 0.5  # so those must differ more


@dataclass(frozen=True, eq=False)
class WeightedFit:
    """A fit, and the noise that whitened its rows. The properties are in the channels' units."""

    fit: TransferFit
    noise: Noise

    @property
    def shapes(self) -> np.ndarray:
        return self.fit.shapes @ self.noise.root.T

    @property
    def residuals(self) -> np.ndarray:
        return self.fit.residuals @ self.noise.root.T * np.sqrt(self.noise.level)[:, None]

    def mac(self) -> np.ndarray:
        """Of each pole's complex shape with each, in channels whose noise is alike."""
        shapes = self.shapes / np.linalg.norm(self.noise.root, axis=1)
        shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
        return np.abs(shapes @ shapes.conj().T) ** 2


def needed_gain(data: TransferData) -> float:
    """In ln L, for a pole to be more than chance."""
    inputs = data.inputs.shape[1]
    channels = data.outputs.shape[1]
    # The best l and φ gain about the largest squared singular value of a matrix of noise.
    best_shape = (np.sqrt(channels) + np.sqrt(inputs)) ** 2
    return float(2 * best_shape + _CHANCE_GAIN)


def most_poles(data: TransferData) -> int:
    return min(MOST_POLES, len(data.lines) // _ROWS_PER_POLE)


def find_poles(data: TransferData, keep: Sequence[float]) -> WeightedFit:
    """The first poles are those at the frequencies to keep."""
    scan = PoleScan(data)
    noise = data.noise(data.outputs)
    start = _refitted(data, TransferFit.without_poles(data.rows(noise)), noise)
    for frequency in keep:
        start = _refitted(data, scan.with_best_pole(start.fit, np.log(frequency)), start.noise)
    best = _completed(data, scan, start, len(keep))
    left = left_share(data, best)
    if best.fit.count <= _FEW_POLES and left > _MUCH_LEFT:
        # Strong modes that leak into each other can each gain too little alone.
        scan = PoleScan(data)
        start = strongest_poles(data, scan, keep, partial(_repeats, duration=data.duration))
        if left_share(data, start) < min(_LITTLE_LEFT, left / _FAR_LESS):
            return _completed(data, scan, _refitted(data, start.fit, start.noise), len(keep))
    return best


def strongest_poles(
    data: TransferData, scan: PoleScan, keep: Sequence[float], repeats: Callable[..., bool]
) -> WeightedFit:
    """Fitted with all rows weighted alike: noise that is judged from the rows would hide them.

    `repeats(fit, kept=…)` tells whether a pole is the same mode as an earlier one.
    """
    size = np.sqrt(np.mean(np.abs(data.outputs) ** 2, axis=0))
    flat = Noise(np.full(len(data.lines), _STRONG), np.diag(size), deviance=np.nan)
    best = WeightedFit(TransferFit.without_poles(data.rows(flat)), flat)
    for frequency in keep:
        best = WeightedFit(scan.with_best_pole(best.fit, np.log(frequency)).improved(), flat)
    while best.fit.count < most_poles(data) and (left := left_share(data, best)) > _STRONG:
        trial = WeightedFit(scan.with_best_pole(best.fit).improved(), flat)
        explained = left - left_share(data, trial)
        if explained < max(_STRONG, _OF_THE_REST * left) or repeats(trial, kept=len(keep)):
            break
        best = trial
    return best


def left_share(data: TransferData, weighted: WeightedFit) -> float:
    """Of the channels' energy: what a fit leaves, beyond that of their known background."""
    energy = np.sum(np.abs(data.outputs) ** 2, axis=0)
    left = np.sum(np.abs(weighted.residuals) ** 2, axis=0) / energy
    return float(np.mean(left - data.background))


def _completed(data: TransferData, scan: PoleScan, best: WeightedFit, kept: int) -> WeightedFit:
    """With all the poles that a scan adds, and without those that are then not needed."""
    needed = needed_gain(data)
    while scan.is_open and best.fit.count < most_poles(data):
        trial = _refitted(data, scan.with_best_pole(best.fit), best.noise)
        gain = 0 if _repeats(trial, data.duration, kept) else _gain(data, best, trial)
        if gain > needed:
            best = trial
        if gain < _CLEAR_GAIN * needed:
            # If the best pole that is left gains so little, its octave holds no more.
            scan.discourage(is_hopeless=0 < gain < needed / 2)
    if best.fit.count == MOST_POLES:
        return best
    best = _refitted(data, best.fit, best.noise)
    best = _pruned(data, best, needed, kept)
    return _refitted(data, best.fit, best.noise)


def _gain(data: TransferData, fewer: WeightedFit, more: WeightedFit) -> float:
    """In ln L, allowing for residuals that are not independent."""
    return (fewer.noise.deviance - more.noise.deviance) / data.dependence(more.fit.residuals)


def _refitted(data: TransferData, start: TransferFit, noise: Noise) -> WeightedFit:
    """Fit the poles, whose rows were whitened by `noise`, and then the noise."""
    fit = start.improved()
    noise = data.noise(WeightedFit(fit, noise).residuals)
    return WeightedFit(replace(fit, rows=data.rows(noise)), noise)


def _pruned(data: TransferData, best: WeightedFit, needed: float, kept: int) -> WeightedFit:
    """Early poles may only have stood in for later ones."""
    for pole in reversed(range(kept, best.fit.count)):
        without = best.fit.without(pole)
        if without.cost - best.fit.cost < _SURELY_NEEDED * needed:
            trial = _refitted(data, without, best.noise)
            if _gain(data, trial, best) < needed:
                best = trial
    return best


def _repeats(weighted: WeightedFit, duration: float, kept: int) -> bool:
    """Whether any pole, but for the first `kept`, is the same mode as an earlier one."""
    mac = weighted.mac()
    centre = weighted.fit.centre
    damping = weighted.fit.damping
    frequency = np.exp(centre)
    reach = np.clip(damping + damping[:, None], _WANDER, _FARTHEST)
    are_near = np.abs(centre - centre[:, None]) < reach
    are_unresolved = np.abs(frequency - frequency[:, None]) * duration < _RESOLVED_LINES
    are_same = (are_near & (mac > _SAME_MAC)) | (are_unresolved & (mac > _UNRESOLVED_MAC))
    return bool(np.triu(are_same, 1)[:, kept:].any())
