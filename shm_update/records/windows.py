"""One file of a long series: when it was recorded, and its windows, without their dead channels."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from shm_update.messages import InputError
from shm_update.records.channels import Channel, channel_names, find_channels
from shm_update.records.columns import Column
from shm_update.records.limits import blocks
from shm_update.records.load import assemble, load_record
from shm_update.records.readers.dates import has_zone, is_ambiguous
from shm_update.records.record import Record
from shm_update.records.spec import ChannelSpec, RecordSpec
from shm_update.units import SI_UNIT

ALL_DEAD = "every channel is dead"
LEAST_SPAN, _LEAST_CLEAN = 0.8, 0.5  # of a window, that the file must reach and hold
_USUAL_WINDOW, _SHORTEST_FILE = 1800.0, 20.0  # s, where no window is given
_CALENDAR = 6e8, 2.9e9  # 1989 to 2061: other clocks count from a start, or from 1900 or 1904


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
    """Read once. With no `window`, that is 30 minutes, or the whole of a shorter file."""

    def __init__(self, spec: RecordSpec, window: float | None) -> None:
        channels = find_channels(spec, need_units=False, with_dead=True)
        self.names = tuple(channel_names(channels))
        self._live = [index for index, each in enumerate(channels) if _is_live(each.column)]
        if not self._live:
            raise InputError(ALL_DEAD, "Check the logger.", spec.file, code="bad_channel")
        self.record = assemble([channels[index] for index in self._live], spec)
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
        rate, end = self.record.sampling_rate, self.record.stretches[-1][1]
        for index in range(self.count)[first:stop]:
            start, last = (round(each * self.window * rate) for each in (index, index + 1))
            samples = self.record.read(start, min(last, end))
            clean = samples[~np.isnan(samples[:, 0])]
            if len(clean) < _LEAST_CLEAN * (last - start):
                continue
            # A channel that stands still for much of the window died in it.
            moving = np.flatnonzero(_longest_stillness(clean) < len(clean) / 4)
            if len(moving):
                live, levels = [self._live[each] for each in moving], np.zeros(len(self.names))
                levels[live] = _rms(clean[:, moving])
                part = self._in_memory(samples[:, moving], moving)
                yield Window(self.record.offset + start / rate, part, live, levels)

    def _in_memory(self, samples: np.ndarray, channels: np.ndarray) -> Record:
        names, quantities = self.record.names, self.record.quantities
        specs = [
            ChannelSpec(column=column, name=names[each], unit=SI_UNIT[quantities[each]])
            for column, each in enumerate(channels, 1)
        ]
        rate = self.record.sampling_rate
        return load_record(
            RecordSpec(data=samples, channels=specs, sampling_rate=rate, time_column=False)
        )


def _is_live(column: Column) -> bool:
    """A channel that is mostly missing would take the others' samples with it."""
    low, high, count = np.inf, -np.inf, 0
    for start, stop in blocks(0, column.samples, column.store.shape[1]):
        values = column.read(start, stop)
        if len(values := values[np.isfinite(values)]):
            low, high, count = min(low, values.min()), max(high, values.max()), count + len(values)
    return bool(high > low and count > _LEAST_CLEAN * column.samples)


def _longest_stillness(samples: np.ndarray) -> np.ndarray:
    moves = (np.flatnonzero(np.diff(channel)) for channel in samples.T)
    return np.array([np.diff(each, prepend=0, append=len(samples)).max() for each in moves])


def _rms(samples: np.ndarray) -> np.ndarray:
    ramp, centred = np.linspace(-1, 1, len(samples)), samples - samples.mean(axis=0)
    return np.std(centred - np.outer(ramp, ramp @ centred / (ramp @ ramp)), axis=0)


def _own_time(channel: Channel, spec: RecordSpec) -> FileTime | None:
    """The first stamp is read directly: loading has found the clock to be sound."""
    timing, column = channel.file.timing, channel.column
    time = timing.time_column(column)
    if time is not None and time.dates:
        seconds = float(np.nanmin(time.read(0, 4096)))
        if seconds % 86400 == 0 and np.ptp(np.nan_to_num(time.read(0, 4096))) == 0:
            return None  # a date with no time of day
    else:
        seconds = timing.clock(column).origin or 0.0
    if not _CALENDAR[0] < seconds < _CALENDAR[1]:
        return None
    stamp = time.first_stamp if time is not None else None
    if stamp is None:  # Unix time, as instruments keep it
        return FileTime(seconds, True, False)
    return FileTime(seconds, has_zone(stamp), is_ambiguous(stamp) and not spec.time_format)
