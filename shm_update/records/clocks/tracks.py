"""Channels that share a clock, and the search for their clean rows."""

from __future__ import annotations

import math
import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path
from typing import Literal

import numpy as np

from shm_update.messages import InputError
from shm_update.records.clocks import resample
from shm_update.records.clocks.lost_rows import LOST
from shm_update.records.clocks.stamps import NEGLIGIBLE, UnbrokenRows, refuse_fragments
from shm_update.records.clocks.time_column import Clock
from shm_update.records.columns import Column, SampleTable
from shm_update.records.limits import LARGEST_SAMPLE, blocks

_NOTABLE_LOSS = 0.1  # of the worst column's missing values, for another to be named too


@dataclass(frozen=True, eq=False)
class Bridges:
    """The samples that stand in for those lost in short gaps."""

    rows: np.ndarray  # rising
    values: np.ndarray  # (rows, channels)
    were_lost: np.ndarray  # (rows, channels): the others are as measured


@dataclass(frozen=True)
class Holding:
    """A sensor's values repeat. The repeats were thinned out, taken as lost, or kept."""

    polled: float  # Hz
    true_rate: float
    remedy: Literal["thinned", "lost", "kept"]


@dataclass(eq=False)
class ClockedChannel:
    """A track: the columns of one file that share a clock."""

    file: Path | None
    clock: Clock
    missing: list[float]
    columns: list[Column] = field(default_factory=list)
    slots: list[int] = field(default_factory=list)
    """Where each column stands among the record's channels."""
    bridges: Bridges | None = None
    holding: Holding | None = None
    lacking: list[int] = field(default_factory=list)
    """The slots of the columns for whose missing values rows were left out."""

    @property
    def label(self) -> str:
        return f"{self.columns[0].name!r}" + (f" of {self.file.name}" if self.file else "")

    @property
    def width(self) -> int:
        return max(len(self.columns), *(column.store.shape[1] for column in self.columns))

    @property
    def bridged_shares(self) -> np.ndarray:
        """Of each column's samples."""
        if not self.bridges:
            return np.zeros(len(self.columns))
        rows = sum(run.stop - run.start for run in self.clock.runs)
        return np.asarray(self.bridges.were_lost.sum(axis=0) / rows)

    def only(self, columns: Sequence[int]) -> ClockedChannel:
        """Some of its columns, before any gap is bridged."""
        chosen = [self.columns[column] for column in columns]
        return replace(self, columns=chosen, slots=[self.slots[column] for column in columns])

    def rows(self, start: int, stop: int) -> np.ndarray:
        """(rows, channels), as the clock's runs count them."""
        if self.clock.file_rows is None:
            values = self._file_rows(start, stop)
        else:
            wanted = self.clock.file_rows[start:stop]
            values = np.full((stop - start, len(self.columns)), np.nan)
            if len(present := wanted[wanted != LOST]):
                in_file = self._file_rows(present[0], present[-1] + 1)
                values[wanted != LOST] = in_file[present - present[0]]
        if self.bridges:
            inside = slice(*np.searchsorted(self.bridges.rows, [start, stop]))
            values[self.bridges.rows[inside] - start] = self.bridges.values[inside]
        return values

    def _file_rows(self, start: int, stop: int) -> np.ndarray:
        by_store: dict[SampleTable, list[int]] = defaultdict(list)
        for slot, column in enumerate(self.columns):
            by_store[column.store].append(slot)
        values = np.empty((stop - start, len(self.columns)))
        for store, slots in by_store.items():
            block = store.read(start, stop, [self.columns[slot].index for slot in slots])
            if self.missing:
                # The marks are rounded as the samples were, or single precision would miss them.
                marks = np.array(self.missing, _float_type(block))
                block = np.where(np.isin(block, marks), np.nan, block)
            values[:, slots if len(by_store) > 1 else slice(None)] = block
        return values

    def sample(
        self, run: UnbrokenRows, time: float, step: float, count: int, exact: bool
    ) -> np.ndarray:
        """`count` samples of a run from `time` on: its own rows if `exact`, else interpolated."""
        if exact:
            first = round(run.row(time))
            return self.rows(first, first + count)
        ratio = step / run.step
        reach = resample.reach(ratio) + (0 if run.stamps is None else 4 * resample.REACH)
        start = max(math.floor(run.row(time)) - reach, run.start)
        stop = min(math.ceil(run.row(time + (count - 1) * step)) + reach + 1, run.stop)
        values = self.rows(start, stop)
        if run.stamps is None:
            positions = run.row(time) - start + ratio * np.arange(count)
            return resample.from_even(values, positions, ratio)
        stamps = run.stamps[start - run.start : stop - run.start] - time
        if resample.reach(ratio) == resample.REACH:
            return resample.from_uneven(values, stamps / step, 0, count)
        # A faster sensor: first even out its own samples, then filter them down.
        first, last = math.ceil(stamps[0] / run.step), math.floor(stamps[-1] / run.step)
        even = resample.from_uneven(values, stamps / run.step, first, last - first + 1)
        return resample.from_even(even, ratio * np.arange(count) - first, ratio)


def _float_type(block: np.ndarray) -> np.dtype:
    return block.dtype if block.dtype.kind == "f" else np.dtype(float)


def on_grid(run: UnbrokenRows, time: float, step: float, count: int) -> bool:
    """Whether the run's own rows were taken at the `count` times from `time` on."""
    first = run.row(time)
    last = run.row(time + (count - 1) * step) - (count - 1)  # the first row that the last implies
    error = max(abs(first - round(first)), abs(last - round(first)))
    return run.stamps is None and error <= NEGLIGIBLE


def keep_clean_rows(track: ClockedChannel, earliest: float, latest: float) -> list[tuple[int, int]]:
    """Cut the track's runs to rows with a number in every column, and refuse dead channels.

    Returns a fingerprint of each column, to find identical ones.
    """
    width = len(track.columns)
    low, high = np.full(width, np.inf), np.full(width, -np.inf)
    sums, counts = np.zeros(width, np.uint64), np.zeros(width, int)
    checksums = [0] * width
    total = 0
    clean: list[UnbrokenRows] = []
    for run in track.clock.runs:
        wanted = run.between(earliest, latest)
        if wanted is None:
            continue
        edges = []  # the rows at which clean stretches start and stop, in turn
        was_good = False
        for start, stop in blocks(wanted.start, wanted.stop, track.width):
            values = track.rows(start, stop)
            finite = np.abs(values) < LARGEST_SAMPLE
            if finite.all():
                good = np.ones(stop - start, bool)
                counts += stop - start
            else:
                good = finite.all(axis=1)
                values = np.where(finite, values, np.nan)
                counts += finite.sum(axis=0)
            by_channel = np.ascontiguousarray(values.T)
            low = np.fmin(low, np.fmin.reduce(by_channel, axis=1))
            high = np.fmax(high, np.fmax.reduce(by_channel, axis=1))
            sums += by_channel.view(np.uint64).sum(axis=1)
            checksums = [zlib.crc32(row, c) for row, c in zip(by_channel, checksums, strict=True)]
            edges += (start + np.flatnonzero(np.diff(good, prepend=was_good))).tolist()
            was_good = bool(good[-1])
            total += stop - start
            refuse_fragments(len(clean) + len(edges) // 2)
        if was_good:
            edges.append(wanted.stop)
        clean += [run.part(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True)]
    for column, least, greatest in zip(track.columns, low, high, strict=True):
        if total and not greatest - least > 1e-14 * abs(least):
            what = f"every sample is {least:g}" if least <= greatest else "it holds no numbers"
            raise InputError(
                f"channel {column.name!r} is dead: {what}",
                "Remove it from `channels`, or check the column and the sensor.",
                code="bad_channel",
            )
    if total and not any(run.stop - run.start > 1 for run in clean):
        raise InputError(
            "no two rows in succession have a number in every channel: "
            f"{track.columns[int(counts.argmin())].name!r} has {counts.min()} in {total} rows",
            "Remove that channel, or save each sensor in its own file, with its own times.",
            code="bad_channel",
        )
    lost = total - counts
    track.lacking = list(compress(track.slots, lost > _NOTABLE_LOSS * lost.max()))
    track.clock = replace(track.clock, runs=clean or track.clock.runs[:1])
    return list(zip(sums.tolist(), checksums, strict=True))
