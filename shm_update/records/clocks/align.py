"""Tracks on one clock: the stretches of time in which every channel is clean."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from shm_update.messages import InputError
from shm_update.notices import Notice
from shm_update.records.clocks import resample
from shm_update.records.clocks.stamps import NEGLIGIBLE, UnbrokenRows
from shm_update.records.clocks.tracks import ClockedChannel, on_grid


@dataclass(frozen=True)
class Stretch:
    start: int
    stop: int
    time: float
    runs: tuple[UnbrokenRows, ...]
    exact: tuple[bool, ...]
    """For each track, whether its rows are used as they are."""


def span(tracks: Sequence[ClockedChannel]) -> tuple[float, float]:
    """From when the last track starts to when the first one ends."""
    return (
        max(track.clock.runs[0].time for track in tracks),
        min(track.clock.runs[-1].end for track in tracks),
    )


def share_origin(tracks: Sequence[ClockedChannel], align: str | None) -> list[Notice]:
    """Count every track's time from the same moment."""
    first = tracks[0].clock
    timed = [track for track in tracks if track.clock.origin is not None]
    by_clock = align != "start" and len(timed) == len(tracks)
    origins = {track.clock.origin for track in timed}
    if align != "start" and not by_clock and len(origins) > 1:
        untimed = next(track for track in tracks if track not in timed)
        raise InputError(
            f"channel {untimed.label} has no clock, and the others start at different times",
            'Add its times, or set align = "start" if all first samples are simultaneous.',
            code="ambiguous_file",
        )
    offsets = []
    for track in tracks:
        clock = track.clock
        offset = (clock.origin or 0.0) - (first.origin or 0.0) if track in timed else 0.0
        if period := clock.period and first.period:
            offset = math.remainder(offset, period)
        offsets.append(offset)
        shift = offset if by_clock else -clock.runs[0].time
        if shift:
            track.clock = replace(clock, runs=[run.shifted(shift) for run in clock.runs])
    begin, end = span(tracks)
    if end <= begin and len(tracks) > 1:
        late = max(tracks, key=lambda track: track.clock.runs[0].time)
        early = min(tracks, key=lambda track: track.clock.runs[-1].end)
        raise InputError(
            f"the channels are unsynchronised: by their clocks, {late.label} starts "
            f"{begin - end:.6g} s after {early.label} ends",
            "Record with synchronised sensors. If the first samples are simultaneous and only "
            'the clocks differ, set align = "start"; if these are separate setups, give each '
            "its own [[records]].",
            code="bad_file",
        )
    spread = max(offsets) - min(offsets)
    if align == "start" and len(timed) == len(tracks) and spread * first.rate > 0.5:
        message = (
            f"The channels' clocks start up to {spread:.6g} s apart, and their first samples were "
            'taken as simultaneous (align = "start"). If they were not, the mode shapes are '
            "wrong: record with synchronised sensors."
        )
        return [Notice("unsynchronised", message)]
    return []


def reference_track(tracks: Sequence[ClockedChannel]) -> int:
    """The track whose samples give the record's clock: the first even one of the slowest."""
    slowest = min(track.clock.rate for track in tracks)
    fastest = resample.NEARLY_SAME_RATE * slowest
    slow = [index for index, track in enumerate(tracks) if track.clock.rate < fastest]
    even = (index for index in slow if all(run.stamps is None for run in tracks[index].clock.runs))
    return next(even, slow[0])


def _overlaps(tracks: Sequence[ClockedChannel]) -> Iterator[tuple[UnbrokenRows, ...]]:
    """Each choice of one run from every track in which all the runs share some time."""
    at = [0] * len(tracks)
    while all(index < len(track.clock.runs) for index, track in zip(at, tracks, strict=True)):
        runs = tuple(track.clock.runs[index] for index, track in zip(at, tracks, strict=True))
        if max(run.time for run in runs) < min(run.end for run in runs):
            yield runs
        at[min(range(len(runs)), key=lambda index: runs[index].end)] += 1


def _grid(anchor: float, step: float, begin: float, end: float) -> tuple[float, int]:
    """The first time and the count of the samples from `begin` to `end`, in step with `anchor`."""
    first = math.ceil((begin - anchor) / step - NEGLIGIBLE)
    last = math.floor((end - anchor) / step + NEGLIGIBLE)
    return anchor + first * step, last - first + 1


def common_stretches(
    tracks: Sequence[ClockedChannel], reference: int, earliest: float, latest: float
) -> list[Stretch]:
    """Stretches numbered in samples from `earliest`, so that a gap keeps its length."""
    step = tracks[reference].clock.runs[0].step
    stretches: list[Stretch] = []
    for runs in _overlaps(tracks):
        anchor = runs[reference].time
        begin = max(earliest, *(run.time for run in runs))
        end = min(latest, *(run.end for run in runs))
        time, count = _grid(anchor, step, begin, end)
        exact = tuple(on_grid(run, time, step, count) for run in runs)
        for run, as_it_is in zip(runs, exact, strict=True):
            if not as_it_is:
                margin = resample.reach(step / run.step) * run.step
                begin, end = max(begin, run.time + margin), min(end, run.end - margin)
        time, count = _grid(anchor, step, begin, end)
        if count > 1:
            start = round((time - earliest) / step)
            start = max(start, stretches[-1].stop + 1) if stretches else start
            stretches.append(Stretch(start, start + count, time, runs, exact))
    return stretches


def cut_out(
    stretches: Sequence[Stretch], ranges: Sequence[tuple[int, int]], step: float
) -> list[Stretch]:
    """The stretches, less these ranges of samples."""
    ranges = sorted(ranges)
    parts = []
    for stretch in stretches:
        start = stretch.start
        inside = [cut for cut in ranges if cut[0] < stretch.stop and cut[1] > stretch.start]
        for stop, resume in [*inside, (stretch.stop, stretch.stop)]:
            if stop - start > 1:
                time = stretch.time + (start - stretch.start) * step
                parts.append(replace(stretch, start=start, stop=stop, time=time))
            start = max(start, resume)
    return parts
