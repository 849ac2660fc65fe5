"""An earthquake's record as accelerations on one clock: the ground's, and the floors'."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage

from shm_update.notices import Notice
from shm_update.records import Record

_LONGEST_BRIDGE = 0.1  # s; a straight line over so short a gap harms less than cutting the record
_STRONG_SHAKING = np.array([0.01, 0.99])  # it lies between these shares of the record's energy
_QUIET_BEFORE = 30.0  # s kept before it, which show the frequency before the event
_QUIET_AFTER = 60.0  # s kept after it, at least, in which the building rings down
_DERIVATIVES = {"acceleration": 0, "velocity": 1, "displacement": 2}


@dataclass(frozen=True)
class Shaking:
    """The channels, and how far each moves when the ground moves by 1 in each direction."""

    names: tuple[str, ...]
    acceleration: np.ndarray  # (channels, samples), absolute
    rate: float
    start: float  # s, of sample 0 in the record
    influence: np.ndarray  # (channels, directions)
    on_base: np.ndarray  # by channel

    @property
    def time(self) -> np.ndarray:
        return self.start + np.arange(self.acceleration.shape[1]) / self.rate

    @property
    def ground(self) -> np.ndarray:
        """(directions, samples): the best fit to the base's channels, however they point."""
        return np.linalg.pinv(self.influence[self.on_base]) @ self.acceleration[self.on_base]

    @property
    def relative(self) -> np.ndarray:
        """(channels above the base, samples), less the ground's motion."""
        return (self.acceleration - self.influence @ self.ground)[~self.on_base]

    def only(self, channels: np.ndarray) -> Shaking:
        return replace(
            self,
            names=tuple(np.array(self.names)[channels].tolist()),
            acceleration=self.acceleration[channels],
            influence=self.influence[channels],
            on_base=self.on_base[channels],
        )

    def advanced(self, lags: np.ndarray) -> Shaking:
        """With each channel moved earlier by its lag in samples, and cut to what all share."""
        first = max(0, -lags.min())
        last = self.acceleration.shape[1] - max(0, lags.max())
        rows = [
            row[first + lag : last + lag] for row, lag in zip(self.acceleration, lags, strict=True)
        ]
        return replace(self, acceleration=np.array(rows), start=self.start + first / self.rate)


def smoothed(power: np.ndarray, lines: int = 5) -> np.ndarray:
    """A running mean along the last axis, which keeps faint values beside strong ones."""
    return ndimage.convolve1d(power, np.full(lines, 1 / lines))


def shaking_of(
    record: Record, channels: np.ndarray, influence: np.ndarray, on_base: np.ndarray
) -> tuple[Shaking, list[Notice]]:
    """The event in some of a record's channels, with the record's notices."""
    rate = record.sampling_rate
    first, values, notices = _unbroken(record)
    rows = [
        _differentiated(values[:, channel], _DERIVATIVES[record.quantities[channel]], rate)
        for channel in channels
    ]
    acceleration = np.array(rows) - np.median(rows, axis=1, keepdims=True)
    event = _around_the_event(acceleration, rate)
    acceleration = acceleration[:, event] - acceleration[:, event].mean(axis=1, keepdims=True)
    start = record.offset + (first + event.start) / rate
    names = tuple(record.names[channel] for channel in channels)
    return Shaking(names, acceleration, rate, start, influence, on_base), notices


def _unbroken(record: Record) -> tuple[int, np.ndarray, list[Notice]]:
    """The most energetic part with no long gap: its first sample, its values and the notices."""
    parts = [list(record.stretches[0])]
    for start, stop in record.stretches[1:]:
        if start - parts[-1][1] > _LONGEST_BRIDGE * record.sampling_rate:
            parts.append([start, stop])
        parts[-1][1] = stop
    read = [(start, record.read(start, stop)) for start, stop in parts]
    first, values = max(read, key=lambda part: len(part[1]) * np.nanvar(part[1], axis=0).sum())
    if len(record.stretches) == 1:
        return first, values, list(record.notices)
    rows = np.arange(len(values))
    known = ~np.isnan(values).any(axis=1)
    values = np.column_stack([np.interp(rows, rows[known], column[known]) for column in values.T])
    begin, end = record.offset + (first + np.array([0, len(values)])) / record.sampling_rate
    message = (
        f"The record has gaps. The part from {begin:.4g} s to {end:.4g} s was used, with "
        f"{np.sum(~known)} missing samples bridged by straight lines. A peak outside it or in a "
        "gap is missed: if one channel has the gaps, leave it out."
    )
    others = [notice for notice in record.notices if notice.code != "gaps"]
    return first, values, [*others, Notice("gaps", message)]


def _differentiated(values: np.ndarray, times: int, rate: float) -> np.ndarray:
    """Exact up to the Nyquist frequency. The signal is mirrored, so that its ends do not jump."""
    if not times:
        return values
    level = values - np.linspace(values[0], values[-1], len(values))
    periodic = np.concatenate([level, -level[-2:0:-1]])
    s = 2j * np.pi * fft.rfftfreq(len(periodic), 1 / rate)
    return fft.irfft(fft.rfft(periodic) * s**times, len(periodic))[: len(values)]


def _around_the_event(acceleration: np.ndarray, rate: float) -> slice:
    """A continuous record is cut to the shaking and some quiet on each side."""
    energy = np.cumsum(np.sum(acceleration**2, axis=0))
    begin, end = np.searchsorted(energy, energy[-1] * _STRONG_SHAKING)
    first = max(0, begin - round(_QUIET_BEFORE * rate))
    return slice(int(first), int(end + max(_QUIET_AFTER * rate, end - begin)))
