"""Forces and damping that belong to the nominal modes, handed on to each sample's own.

Where modes are close, their order and their turn change from sample to sample, so a force by mode
number would mean something else in each. Here it is a fixed pattern of load: that of a nominal
mode. Within a group of close ones the forces may be correlated, as under a diagonal wind.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

# A mode takes nothing from a group that it resembles less than this share of its likeliest one.
# Otherwise a strong force on one mode would leak into its neighbours as their shapes change.
_FAINT = 0.25


class Tracking:
    """`groups` are the runs of close modes among the references, and those that are alone."""

    def __init__(self, groups: Sequence[range], fitted: int) -> None:
        self.references = groups[-1].stop
        self.correlated = [mode for group in groups for mode in group[:-1] if mode < fitted]
        """Each of these modes' force has a correlation with the next one's."""
        self._starts = [group.start for group in groups]
        self._sizes = list(map(len, groups))
        self._grouped = [mode for group in groups if group[1:] for mode in group]

    def directions(self, overlap: np.ndarray) -> np.ndarray:
        """(samples, modes, references): each mode as a vector of length 1 among the references,
        or less as far as it is none of them."""
        shares = np.add.reduceat(overlap**2, self._starts, axis=2)
        other = np.maximum(1 - shares.sum(axis=2, keepdims=True), 0)
        floor = _FAINT * np.maximum(shares.max(axis=2, keepdims=True), other)
        kept = np.maximum(shares - floor, 0)
        total = np.sum(kept**2, axis=2, keepdims=True) + np.maximum(other - floor, 0) ** 2
        scale = kept / np.sqrt(total * np.maximum(shares, 1e-300))
        return overlap * np.repeat(scale, self._sizes, axis=2)

    def handed_on(
        self, directions: np.ndarray, values: np.ndarray, other: np.ndarray
    ) -> np.ndarray:
        """From (samples, references) `values`, and (samples, 1) for all `other` modes."""
        return other + (directions**2 @ (values - other)[..., None])[..., 0]

    def forces(
        self,
        directions: np.ndarray,
        levels: np.ndarray,
        other: np.ndarray,
        correlation: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each mode's force, and off the diagonal the cross-spectra of the lowest ones."""
        loads = directions * np.sqrt(levels)[:, None]
        # Each force is a share of the one before it, plus a part of its own.
        for column, mode in reversed(list(enumerate(self.correlated))):
            share = correlation[:, column, None]
            loads[..., mode] += share * loads[..., mode + 1]
            loads[..., mode + 1] *= np.sqrt(1 - share**2)
        rest = np.maximum(1 - np.einsum("nmr,nmr->nm", directions, directions), 0)
        by_mode = np.einsum("nmr,nmr->nm", loads, loads) + rest * other
        # The part that is equal in all of a group's directions correlates nothing.
        mean = np.repeat(
            np.add.reduceat(levels, self._starts, axis=1) / self._sizes, self._sizes, 1
        )
        even = directions * np.sqrt(mean)[:, None]
        loads = loads[:, : self.references, self._grouped]
        even = even[:, : self.references, self._grouped]
        return by_mode, loads @ loads.mT - even @ even.mT
