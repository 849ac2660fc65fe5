"""Gaps that leave too little time between them for a mode to ring down."""

from __future__ import annotations

import numpy as np

from shm_update.notices import Notice
from shm_update.records.record import Record

# A stretch of T seconds widens a peak as a decay rate of about 1 / T would.
_FEWEST_DECAYS = 12.0  # so damping then reads about 8 % high, which is near its usual sd


def check_stretches(record: Record, frequency: np.ndarray, damping: np.ndarray) -> list[Notice]:
    """`frequency` and `damping` are those of the modes that an ambient record gave."""
    if len(record.stretches) < 2 or not len(frequency):
        return []
    seconds = np.diff(record.stretches).ravel() / record.sampling_rate
    typical = np.average(seconds, weights=seconds)
    decay_time = 1 / (2 * np.pi * frequency * damping)
    is_blurred = typical < _FEWEST_DECAYS * decay_time
    if not is_blurred.any():
        return []
    message = (
        f"Gaps cut the record into short stretches, of about {typical:.3g} s. That widens the "
        f"peaks, so the damping of modes up to {frequency[is_blurred].max():.4g} Hz reads high, "
        "and may lie outside its interval. Leave out the channel with most gaps, or record again."
    )
    return [Notice("short_record", message)]
