"""A record: channels in SI units on one clock, read on demand."""

from __future__ import annotations

import bisect
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from shm_update.messages import joined
from shm_update.notices import Notice
from shm_update.records.clocks.align import Stretch, cut_out
from shm_update.records.clocks.resample import reach
from shm_update.records.clocks.tracks import ClockedChannel
from shm_update.records.lags.logger import Logger
from shm_update.records.limits import blocks
from shm_update.records.spec import ChannelSpec
from shm_update.units import Quantity

if TYPE_CHECKING:
    from shm_update.records.sensors.removal import ResponseRemoval


@dataclass(frozen=True)
class Source:
    file: str
    sha256: str


class Record:
    """What `load_record` returns. `stretches` are the (start, stop) ranges of clean samples."""

    loggers: tuple[Logger, ...] = ()
    """Those whose lags were removed, the first channel's first; none if they share a clock."""

    def __init__(
        self,
        names: Sequence[str],
        quantities: Sequence[Quantity],
        sampling_rate: float,
        notices: Sequence[Notice],
        sources: Sequence[Source],
        *,
        tracks: Sequence[ClockedChannel],
        stretches: Sequence[Stretch],
        factors: Sequence[float],
        offset: float,
        sensors: Sequence[ChannelSpec],
        scaled: Sequence[bool],
        account: Sequence[tuple[str, str]],
        may_be_shifted: bool = True,
    ) -> None:
        self.names = tuple(names)
        self.quantities = tuple(quantities)
        self.sampling_rate = sampling_rate
        self.notices = tuple(notices)
        self.sources = tuple(sources)
        self.stretches = tuple((stretch.start, stretch.stop) for stretch in stretches)
        self.offset = offset
        """The time of sample 0, in the seconds that the job's `start` and `end` count."""
        self.sensors = tuple(sensors)
        self.scaled = tuple(scaled)
        """For each channel, whether its unit is known, so that its samples are in SI."""
        self.account = tuple(account)
        """For each file, its name and what was used and left out of it."""
        self.may_be_shifted = may_be_shifted
        """Whether lags between its loggers are yet to be sought and removed."""
        self.measured_share = 1 - max(float(track.bridged_shares.max()) for track in tracks)
        """Of the samples. The rest bridge gaps, and must not count as data."""
        self.idle = np.zeros(len(names))
        """For each channel, the share of the time that its stopping costs the record."""
        self.masking: Callable[[int, int], np.ndarray] | None = None
        """Gives the noise that covers false peaks in spectra, for a range of samples."""
        self.removal: ResponseRemoval | None = None
        """Turns what geophones and seismometers gave into the motion."""
        self.unknown_sensors: tuple[int, ...] = ()
        """The channels of velocity of whose sensors the job says nothing."""
        self._tracks = tracks
        self._stretches = stretches
        self._factors = np.array(factors)

    @property
    def duration(self) -> float:
        """The clean time, in seconds."""
        return sum(stop - start for start, stop in self.stretches) / self.sampling_rate

    @property
    def end(self) -> float:
        """Of the last stretch, in the seconds of `offset`."""
        return self.offset + self.stretches[-1][1] / self.sampling_rate

    @property
    def is_as_recorded(self) -> bool:
        """Whether no channel is interpolated."""
        return all(all(stretch.exact) for stretch in self._stretches)

    def listed(self, channels: Iterable[int], most: int) -> str:
        """Their names for a message, as "'a', 'b' and 2 more"."""
        return joined([repr(self.names[channel]) for channel in channels], most)

    def warned(self, notices: Sequence[Notice]) -> Record:
        """A copy with more warnings."""
        record = copy(self)
        record.notices = (*self.notices, *notices)
        return record

    def without(self, ranges: Sequence[tuple[int, int]]) -> Record | None:
        """A copy with gaps in these ranges of samples; None if nothing is left."""
        record = copy(self)
        record._stretches = cut_out(self._stretches, ranges, 1 / self.sampling_rate)
        record.stretches = tuple((stretch.start, stretch.stop) for stretch in record._stretches)
        return record if record.stretches else None

    def unmasked(self) -> Record:
        """A copy for those who want the motion in time, and no spectrum."""
        record = copy(self)
        record.masking = None
        return record

    def read(self, start: int, stop: int) -> np.ndarray:
        """Samples `start` to `stop` as (samples, channels). Outside the stretches they are NaN."""
        if self.removal:
            return self.removal(self._masked, self.stretches, int(start), int(stop))
        return self._masked(start, stop)

    def _masked(self, start: int, stop: int) -> np.ndarray:
        values = self.measured(start, stop)
        if self.masking:
            values += self.masking(int(start), int(stop))
        return values

    def measured(self, start: int, stop: int) -> np.ndarray:
        """As `read`, but just as the sensors gave them."""
        start, stop = int(start), int(stop)
        values = np.full((stop - start, len(self.names)), np.nan)
        step = 1 / self.sampling_rate
        first = bisect.bisect_right(self._stretches, start, key=lambda stretch: stretch.stop)
        last = bisect.bisect_left(self._stretches, stop, key=lambda stretch: stretch.start)
        for stretch in self._stretches[first:last]:
            for track, run, exact in zip(self._tracks, stretch.runs, stretch.exact, strict=True):
                width = track.width if exact else track.width + 2 * reach(step / run.step)
                slots = track.slots if len(self._tracks) > 1 else slice(None)
                for begin, end in blocks(max(start, stretch.start), min(stop, stretch.stop), width):
                    time = stretch.time + (begin - stretch.start) * step
                    block = track.sample(run, time, step, end - begin, exact)
                    values[begin - start : end - start, slots] = block
        values *= self._factors
        return values

    def as_recorded(self) -> Iterator[tuple[list[int], float, float, np.ndarray]]:
        """Blocks of the files' own samples, unscaled, before interpolation can blur a fault.

        Each is (channels, time of the first sample, time step, values).
        """
        for stretch in self._stretches:
            begin = self.offset + stretch.start / self.sampling_rate
            end = stretch.time + (stretch.stop - stretch.start - 1) / self.sampling_rate
            for track, run in zip(self._tracks, stretch.runs, strict=True):
                first = round(run.row(stretch.time))
                last = min(round(run.row(end)) + 1, run.stop)
                for start, stop in blocks(first, last, track.width):
                    time = begin + (start - first) * run.step
                    yield track.slots, time, run.step, track.rows(start, stop)

    def __repr__(self) -> str:
        return (
            f"<Record: {len(self.names)} channels, {self.duration:g} s, {self.sampling_rate:g} Hz>"
        )
