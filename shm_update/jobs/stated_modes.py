"""Modes as a table states them, with no covariance."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shm_update.messages import InputError
from shm_update.modal.measured import SHAPE, Cluster, MeasuredModes
from shm_update.models import Location

# Where no sd is stated: those of half an hour of ambient vibration.
_LN_FREQUENCY_SD, _LN_DAMPING_SD = 0.002, 0.25
_SHAPE_SD = 0.01  # of the shape's rms


class StatedModes(NamedTuple):
    """In any order, each shape in any scale, and NaN for whatever is not stated."""

    frequency: np.ndarray
    frequency_sd: np.ndarray
    damping: np.ndarray
    damping_sd: np.ndarray
    shapes: np.ndarray  # (modes, channels)
    shape_sd: np.ndarray

    def measured(self, names: Sequence[str], locations: Sequence[Location]) -> MeasuredModes:
        seen = ~np.isnan(self.shapes)
        lengths = np.sqrt(np.nansum(self.shapes**2, axis=1, keepdims=True))
        for mode in np.flatnonzero(seen.any(axis=1) & (lengths[:, 0] == 0)).tolist():
            remedy = "Give its shape, or nan in place of each value."
            raise InputError(f"the shape of mode {mode + 1} is 0 at every channel", remedy)
        lengths[lengths == 0] = 1
        usual = _SHAPE_SD / np.sqrt(np.maximum(seen.sum(axis=1, keepdims=True), 1))
        sds = np.column_stack(
            [
                np.nan_to_num(self.frequency_sd / self.frequency, nan=_LN_FREQUENCY_SD),
                np.nan_to_num(self.damping_sd / self.damping, nan=_LN_DAMPING_SD),
                np.where(np.isnan(self.shape_sd), usual, self.shape_sd / lengths) * seen,
            ]
        )
        shapes, clusters = self.shapes / lengths, []
        for mode, (sd, shape) in enumerate(zip(sds, np.nan_to_num(shapes), strict=True)):
            across = np.eye(len(sd))
            across[SHAPE, SHAPE] -= np.outer(shape, shape)
            clusters.append(Cluster((mode,), (across * sd**2 @ across)[None, :, None]))
        places = tuple(names), tuple(locations)
        modes = MeasuredModes(*places, self.frequency, self.damping, shapes, tuple(clusters))
        return modes.only(np.argsort(self.frequency, kind="stable"))
