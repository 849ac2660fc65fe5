"""Modes as a table states them: with standard deviations at most, and no correlations."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from shm_update.messages import InputError
from shm_update.modal.measured import SHAPE, Cluster, MeasuredModes, with_nulls
from shm_update.models import Location
from shm_update.notices import Notice

# Where no sd is stated, those of about half an hour of ambient vibration are assumed.
_LN_FREQUENCY_SD = 0.002  # √(ζ / 2πN) is 0.1 % for 2,000 periods at 1.5 % damping; twice that
_LN_DAMPING_SD = 0.25  # a judgement: identified damping is seldom better than a quarter
_SHAPE_SD = 0.01  # of the shape's rms; a judgement, for a mode that stands clear of the noise


class StatedModes(NamedTuple):
    """In any order, each shape in any scale, and NaN for whatever is not stated."""

    frequency: np.ndarray
    frequency_sd: np.ndarray
    damping: np.ndarray
    damping_sd: np.ndarray
    shapes: np.ndarray  # (modes, channels)
    shape_sd: np.ndarray
    account: str = ""  # of the file that they are from: what was used, and what was left out
    notices: tuple[Notice, ...] = ()  # of reading it

    def scaled(self, scales: np.ndarray) -> StatedModes:
        """With each channel multiplied by its scale."""
        return self._replace(shapes=self.shapes * scales, shape_sd=self.shape_sd * np.abs(scales))

    def measured(self, names: Sequence[str], locations: Sequence[Location]) -> MeasuredModes:
        """In rising order, with shapes of length 1, and each mode's errors independent."""
        lengths = self._shape_lengths()
        shapes = self.shapes / lengths
        clusters = []
        for mode, sd in enumerate(self._sds(lengths)):
            covariance = _covariance(sd, np.nan_to_num(shapes[mode]))
            clusters.append(Cluster((mode,), covariance[None, :, None]))
        modes = MeasuredModes(
            tuple(names), tuple(locations), self.frequency, self.damping, shapes, tuple(clusters)
        )
        return modes.only(np.argsort(self.frequency, kind="stable"))

    def _shape_lengths(self) -> np.ndarray:
        """(modes, 1); 1 for a mode that has no shape."""
        has_shape = ~np.isnan(self.shapes).all(axis=1)
        lengths = np.sqrt(np.nansum(self.shapes**2, axis=1))
        motionless = np.flatnonzero(has_shape & (lengths == 0))
        if len(motionless):
            cause = f"the shape of mode {motionless[0] + 1} is 0 at every channel"
            raise InputError(cause, "Give its shape, or nan in place of each value.")
        return np.where(has_shape, lengths, 1)[:, None]

    def _sds(self, lengths: np.ndarray) -> np.ndarray:
        """(modes, 2 + channels): of ln frequency, ln damping and the unit shape."""
        ln_frequency = np.nan_to_num(self.frequency_sd / self.frequency, nan=_LN_FREQUENCY_SD)
        ln_damping = np.nan_to_num(self.damping_sd / self.damping, nan=_LN_DAMPING_SD)
        is_measured = ~np.isnan(self.shapes)
        channel_counts = np.maximum(is_measured.sum(axis=1, keepdims=True), 1)
        assumed = _SHAPE_SD / np.sqrt(channel_counts)
        shape = np.where(np.isnan(self.shape_sd), assumed, self.shape_sd / lengths)
        return np.column_stack([ln_frequency, ln_damping, shape * is_measured])


def _covariance(sd: np.ndarray, shape: np.ndarray) -> np.ndarray:
    """Of independent errors, less their part along the shape, which keeps its length of 1."""
    projection = np.eye(len(sd))
    projection[SHAPE, SHAPE] -= np.outer(shape, shape)
    return projection * sd**2 @ projection


def stated_table(modes: MeasuredModes) -> dict[str, Any]:
    """The `[measured_modes]` table that states these modes, as JSON holds it."""
    channels = [
        {"name": name} | (location.as_keys() if location else {})
        for name, location in zip(modes.channels, modes.locations, strict=True)
    ]
    return {
        "channels": channels,
        "frequency": modes.frequency.tolist(),
        "frequency_sd": modes.frequency_sd.tolist(),
        "damping": modes.damping.tolist(),
        "shapes": list(map(with_nulls, modes.shapes)),
        "shape_sd": list(map(with_nulls, modes.shape_sd)),
    }
