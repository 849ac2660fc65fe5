"""Which later mode is which of the baseline's, and the terms in which the two are compared."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shm_update.modal.matching import match_modes
from shm_update.modal.measured import LN_FREQUENCY, SHAPE, MeasuredModes, mac

# The sizes are judgements. A shift is a change of ln frequency.
_SHIFTS = np.linspace(-0.7, 0.4, 23)  # tried as the one that all modes share: from × 0.5 to × 1.5
_COMMON_SHIFT_COST = 0.3  # for a shared shift of 1: so little that it only decides near ties
_SHIFT_COST = 2.5  # for a mode's further shift of 1, so that 10 % costs as much as a MAC of 0.87
_MAC_COST = 2.0  # for a MAC of 0
_MOST_COST = 1.3  # of a match: two equal modes that turn by 45° cost 1, and must still match


def shared_channels(before: MeasuredModes, after: MeasuredModes) -> np.ndarray:
    """(2, channels): the positions in each of the sensors that stand alike in both."""
    unused = list(after.locations)
    pairs = []
    for position, location in enumerate(before.locations):
        if location and location in unused:
            twin = unused.index(location)
            unused[twin] = None
            pairs.append((position, twin))
    return np.array(pairs, dtype=int).reshape(-1, 2).T


def match(frequency: np.ndarray, shapes: np.ndarray, after: MeasuredModes) -> np.ndarray:
    """(2, matches): positions among the baseline's modes, and among the later ones.

    `shapes` are the baseline's at the later channels. Modes cross, appear and vanish, so the match
    goes by shape, and by frequency once the change that they share is taken out.
    """
    share_a_channel = ~np.isnan(shapes) @ ~np.isnan(after.shapes).T
    shape_cost = _MAC_COST * (1 - mac(shapes, after.shapes)) * share_a_channel
    shifts = np.log(after.frequency) - np.log(frequency)[:, None]
    trials = []
    totals = []
    for common in _SHIFTS:
        frequency_cost = _SHIFT_COST * np.abs(shifts - common)
        pairs = match_modes(frequency_cost=frequency_cost, shape_cost=shape_cost, limit=_MOST_COST)
        trials.append(pairs)
        totals.append(pairs.cost.sum() + _COMMON_SHIFT_COST * abs(common))
    best = trials[np.argmin(totals)]
    return np.array([best.first, best.second])


@dataclass(frozen=True)
class Side:
    """The matched modes of one record. A mode's values are its ln frequency, then its shape."""

    modes: MeasuredModes
    seen: np.ndarray  # (modes, channels): where both records know the shape
    maps: np.ndarray  # (terms, modes, 1 + channels): from the values to the terms compared

    def unit(self, shapes: np.ndarray) -> np.ndarray:
        """(..., modes, channels), of length 1 on the channels that are compared."""
        return _unit(np.where(self.seen, shapes, 0))

    def terms(self, ln_frequency: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        values = np.concatenate([ln_frequency[..., None], self.unit(shapes)], axis=-1)
        return values.reshape(*values.shape[:-2], -1) @ self.maps.reshape(len(self.maps), -1).T

    @property
    def measured(self) -> np.ndarray:
        return self.terms(np.log(self.modes.frequency), self.modes.shapes)

    @property
    def covariance(self) -> np.ndarray:
        """Of the measured terms."""
        maps = self.maps.copy()
        channels = self.seen.shape[1]
        lengths = np.linalg.norm(np.where(self.seen, self.modes.shapes, 0), axis=1)
        maps[..., 1:] /= np.where(lengths > 0, lengths, 1)[:, None]
        values = [LN_FREQUENCY, *range(2 + channels)[SHAPE]]
        total = np.zeros((len(maps), len(maps)))
        for cluster in self.modes.clusters:
            jacobian = maps[:, list(cluster.modes)].reshape(len(maps), -1)
            covariance = cluster.covariance[:, values][..., values]
            total += jacobian @ covariance.reshape(jacobian.shape[1], -1) @ jacobian.T
        return total


@dataclass(frozen=True)
class Matched:
    """The terms are each mode's ln frequency, and then the ways in which each shape can change."""

    before: Side
    after: Side
    mode_of_term: np.ndarray

    @classmethod
    def of(cls, before: MeasuredModes, after: MeasuredModes) -> Matched:
        """Of the same modes, in the same order."""
        in_before, in_after = shared_channels(before, after)
        both = np.stack([before.shapes[:, in_before], after.shapes[:, in_after]])
        seen = ~np.isnan(both).any(axis=0)
        first, second = _unit(np.where(seen, both, 0))
        signs = np.where(np.sum(first * second, axis=1) < 0, -1.0, 1.0)

        # Two unit shapes differ at right angles to their sum.
        sums = first + signs[:, None] * second
        modes = np.arange(len(before))
        by_mode = [_across(sums[mode], seen[mode]) for mode in modes]
        mode_of_axis = np.repeat(modes, [len(axes) for axes in by_mode])
        axes = np.vstack(by_mode)
        return cls(
            before=_side(before, in_before, seen, axes, mode_of_axis),
            after=_side(after, in_after, seen, axes * signs[mode_of_axis, None], mode_of_axis),
            mode_of_term=np.append(modes, mode_of_axis),
        )

    def __len__(self) -> int:
        return len(self.before.modes)

    @property
    def change(self) -> np.ndarray:
        return self.after.measured - self.before.measured

    @property
    def mac(self) -> np.ndarray:
        """By mode; NaN where the shapes cannot be compared."""
        count = len(self)
        squares = np.bincount(self.mode_of_term[count:], self.change[count:] ** 2, count)
        return np.where(self.before.seen.sum(axis=1) > 1, (1 - squares / 2) ** 2, np.nan)


def _side(
    modes: MeasuredModes,
    channels: np.ndarray,
    seen: np.ndarray,
    axes: np.ndarray,
    mode_of_axis: np.ndarray,
) -> Side:
    """`seen` (modes, shared) and `axes` (axes, shared) are on the shared `channels` of `modes`."""
    count = len(modes)
    maps = np.zeros((count + len(axes), count, 1 + len(modes.channels)))
    maps[:count, :, 0] = np.eye(count)
    terms = count + np.arange(len(axes))
    maps[terms[:, None], mode_of_axis[:, None], 1 + channels] = axes
    is_compared = np.zeros(modes.shapes.shape, dtype=bool)
    is_compared[:, channels] = seen
    return Side(modes, is_compared, maps)


def _unit(shapes: np.ndarray) -> np.ndarray:
    return shapes / np.linalg.norm(shapes, axis=-1, keepdims=True).clip(1e-300)


def _across(shape: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """(axes, channels): unit vectors at right angles to `shape`, on the channels that see it."""
    axes = np.zeros((max(seen.sum() - 1, 0), len(seen)))
    if len(axes):
        axes[:, seen] = np.linalg.svd(shape[None, seen])[2][1:]
    return axes
