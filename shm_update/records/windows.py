"""One file of a long series: when it was recorded, and its windows, without their dead channels."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from shm_update.messages import InputError
from shm_update.records.channels import Channel, channel_names, find_channels
from shm_update.records.columns import Column
from shm_update.records.lags.synchronise import synchronised
from shm_update.records.limits import blocks
from shm_update.records.load import assemble, load_record
from shm_update.records.readers.dates import has_zone, is_ambiguous
from shm_update.records.record import Record
from shm_update.records.spec import ChannelSpec, RecordSpec
from shm_update.units import DAY, SI_UNIT

LEAST_SPAN = 0.8  # of a window that the file must reach: loggers' files often end a little early
_LEAST_CLEAN = 0.5  # of a window that must be free of gaps, for its modes to be comparable
_LONGEST_STILLNESS = 1 / 4  # of a window: a channel that stands still for longer died in it
_USUAL_WINDOW = 1800.0  # s: many cycles of a building's first mode, in nearly steady weather
_SHORTEST_FILE = 20.0  # s: a shorter file holds too few cycles to identify modes
_CALENDAR = 6e8, 2.9e9  # 1989 to 2061: other clocks count from a start, or from 1900 or 1904
_FIRST_STAMPS = 4096  # read to find the first time, which a few empty cells must not hide


@dataclass(frozen=True, eq=False)
class Window:
    offset: float  # s from the file's start
    record: Record  # of the live channels
    live: list[int]
    levels: np.ndarray  # each channel's rms about its trend; 0 if it is dead


@dataclass(frozen=True)
class FileTime:
    """What a file's own clock says of its first sample."""

    seconds: float  # since 1970
    has_zone: bool  # if so, they are UTC; if not, those of the clock on the wall
    is_ambiguous: bool  # day and month may be the other way round


class SeriesFile:
    """A file, read once and cut into windows: by default 30 minutes, or all of a shorter file."""

    def __init__(self, spec: RecordSpec, window: float | None) -> None:
        channels = find_channels(spec, need_units=False, with_dead=True)
        self.names = tuple(channel_names(channels))
        self._live = [index for index, channel in enumerate(channels) if _is_live(channel.column)]
        if not self._live:
            raise InputError(
                "every channel is dead", "Check the logger.", spec.file, code="no_signal"
            )
        # A channel that stops is left out of its windows, so that the others are still watched.
        live = [channels[index] for index in self._live]
        self.record = assemble(live, spec, keep_outages=True)
        self.time = _own_time(channels[self._live[0]], spec)
        seconds = self.record.stretches[-1][1] / self.record.sampling_rate
        self.window = window or min(_USUAL_WINDOW, max(seconds, _SHORTEST_FILE))
        self.count = int(seconds / self.window + 1 - LEAST_SPAN)
        if not self.count or self.record.duration < _LEAST_CLEAN * self.window:
            raise InputError(
                f"holds {self.record.duration:.4g} s, too little for a window of {self.window:g} s",
                "If the file is whole, shorten `window`.",
                spec.file,
                code="bad_file",
            )

    def windows(self, first: int = 0, stop: int | None = None) -> Iterator[Window]:
        rate = self.record.sampling_rate
        _, end = self.record.stretches[-1]
        for index in range(self.count)[first:stop]:
            start = round(index * self.window * rate)
            last = round((index + 1) * self.window * rate)
            samples = self.record.read(start, min(last, end))
            is_clean = ~np.isnan(samples[:, 0])
            clean = samples[is_clean]
            if len(clean) < _LEAST_CLEAN * (last - start):
                continue
            recorded = clean
            if self.record.removal or self.record.masking:  # either hides a channel's stillness
                recorded = self.record.measured(start, min(last, end))[is_clean]
            stillness = _longest_stillness(recorded)
            moving = np.flatnonzero(stillness < _LONGEST_STILLNESS * len(clean))
            if len(moving):
                live = [self._live[channel] for channel in moving]
                levels = np.zeros(len(self.names))
                levels[live] = _rms(clean[:, moving])
                part = self._in_memory(samples[:, moving], moving)
                yield Window(self.record.offset + start / rate, part, live, levels)

    def _in_memory(self, samples: np.ndarray, channels: np.ndarray) -> Record:
        names, quantities = self.record.names, self.record.quantities
        specs = [
            ChannelSpec(column=column, name=names[channel], unit=SI_UNIT[quantities[channel]])
            for column, channel in enumerate(channels, 1)
        ]
        rate = self.record.sampling_rate
        spec = RecordSpec(
            data=samples,
            channels=specs,
            sampling_rate=rate,
            time_column=False,
            synchronise=self.record.may_be_shifted,
        )
        return synchronised(load_record(spec))


def _is_live(column: Column) -> bool:
    """Whether a channel moves, and is mostly there: its gaps would be gaps in all the others."""
    low, high = np.inf, -np.inf
    count = 0
    for start, stop in blocks(0, column.samples, column.store.shape[1]):
        values = column.read(start, stop)
        values = values[np.isfinite(values)]
        if len(values):
            low, high = min(low, values.min()), max(high, values.max())
            count += len(values)
    return bool(high > low and count > _LEAST_CLEAN * column.samples)


def _longest_stillness(samples: np.ndarray) -> np.ndarray:
    """For each channel, the most samples in succession over which it does not change."""
    longest = []
    for channel in samples.T:
        changes = np.flatnonzero(np.diff(channel))
        longest.append(np.diff(changes, prepend=0, append=len(samples)).max())
    return np.array(longest)


def _rms(samples: np.ndarray) -> np.ndarray:
    """Of each channel, about its straight-line trend."""
    ramp = np.linspace(-1, 1, len(samples))
    centred = samples - samples.mean(axis=0)
    slopes = ramp @ centred / (ramp @ ramp)
    return np.std(centred - np.outer(ramp, slopes), axis=0)


def _own_time(channel: Channel, spec: RecordSpec) -> FileTime | None:
    """The first stamp is read directly: loading has found the clock to be sound."""
    timing, column = channel.file.timing, channel.column
    time = timing.time_column(column)
    if time is not None and time.dates:
        stamps = time.read(0, _FIRST_STAMPS)
        seconds = float(np.nanmin(stamps))
        if seconds % DAY == 0 and np.ptp(np.nan_to_num(stamps)) == 0:
            return None  # a date with no time of day
    else:
        seconds = timing.clock(column).origin or 0.0
    if not _CALENDAR[0] < seconds < _CALENDAR[1]:
        return None
    stamp = time.first_stamp if time is not None else None
    if stamp is None:  # Unix time, as instruments keep it
        return FileTime(seconds, has_zone=True, is_ambiguous=False)
    return FileTime(seconds, has_zone(stamp), is_ambiguous(stamp) and not spec.time_format)
