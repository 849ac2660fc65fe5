"""A record whose channels are read each at its own clock's times, so that they keep step."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from shm_update.records.clocks.resample import REACH, from_even
from shm_update.records.lags.logger import Logger
from shm_update.records.limits import blocks
from shm_update.records.record import Record

_MOST_KEPT = 2**24  # samples × channels that are interpolated once, and kept: 130 MB


class ShiftedRecord(Record):
    """Each stretch loses the times at its ends that not every logger has."""

    def __init__(self, record: Record, loggers: Sequence[Logger]) -> None:
        vars(self).update(vars(record))
        self.loggers = tuple(loggers)
        self._record = record
        self._moved = [logger for logger in loggers if logger.lag or logger.drift]
        shared = (self._shared(start, stop) for start, stop in record.stretches)
        self.stretches = tuple((start, stop) for start, stop in shared if stop > start + 1)

    def read(self, start: int, stop: int) -> np.ndarray:
        start, stop = int(start), int(stop)
        end = self.stretches[-1][1]
        if end * len(self.names) <= _MOST_KEPT and 0 <= start <= stop <= end:
            return self._whole[start:stop].copy()
        return self._interpolated(start, stop)

    @cached_property
    def _whole(self) -> np.ndarray:
        return self._interpolated(0, self.stretches[-1][1])

    def _shared(self, start: int, stop: int) -> tuple[int, int]:
        first, last = start, stop - 1
        for logger in self._moved:
            ends = np.array([start + REACH, stop - 1 - REACH])
            earliest, latest = ends * (1 - logger.drift) - logger.lag * self.sampling_rate
            first, last = max(first, math.ceil(earliest)), min(last, math.floor(latest))
        return first, last + 1

    def _interpolated(self, start: int, stop: int) -> np.ndarray:
        values = np.full((stop - start, len(self.names)), np.nan)
        width = len(self.names) + 2 * REACH
        for first, last in self.stretches:
            for begin, end in blocks(max(start, first), min(stop, last), width):
                values[begin - start : end - start] = self._block(begin, end)
        return values

    def _block(self, begin: int, end: int) -> np.ndarray:
        samples = np.arange(begin, end)
        rows = [logger.rows(samples, self.sampling_rate) for logger in self._moved]
        first = min(begin, *(math.floor(at[0]) + 1 - REACH for at in rows))
        last = max(end, *(math.floor(at[-1]) + 1 + REACH for at in rows))
        recorded = self._record.read(first, last)
        values = recorded[begin - first : end - first].copy()
        for logger, at in zip(self._moved, rows, strict=True):
            channels = list(logger.channels)
            values[:, channels] = from_even(recorded[:, channels], at - first, 1.0)
        return values
