"""A bounded share of a record's own samples, for faults that run through all of it."""

from __future__ import annotations

import math

import numpy as np

from shm_update.records.clocks.tracks import ClockedChannel
from shm_update.records.limits import LARGEST_SAMPLE

_ROWS = 1024  # of an excerpt: many cycles, and too short for much drift
_MOST = 64  # excerpts, spread over the record: all of a short one, and quick to read of a long one
_FEWEST_ROWS = 64  # a shorter run says too little


def excerpts(track: ClockedChannel, most: int = _MOST) -> list[np.ndarray]:
    """Each is (rows, channels), unscaled, with NaN for a missing sample."""
    ranges = []
    for run in track.clock.runs:
        for start in range(run.start, run.stop - _FEWEST_ROWS + 1, _ROWS):
            ranges.append((start, min(start + _ROWS, run.stop)))
    chosen = ranges[:: math.ceil(len(ranges) / most) or 1]
    parts = [track.rows(start, stop) for start, stop in chosen]
    return [np.where(np.abs(part) < LARGEST_SAMPLE, part, np.nan) for part in parts]


def true_ranges(flags: np.ndarray) -> np.ndarray:
    """(ranges, 2): the start and stop of each run of True."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
