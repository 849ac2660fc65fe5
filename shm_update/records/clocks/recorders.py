"""Seismic recorders that were triggered, or whose clocks were set, at different times."""

from __future__ import annotations

from collections.abc import Sequence

from shm_update.messages import joined
from shm_update.notices import Notice
from shm_update.records.clocks.align import span
from shm_update.records.clocks.stamps import NEGLIGIBLE
from shm_update.records.clocks.tracks import ClockedChannel
from shm_update.units import DAY

_ONE_EVENT = DAY  # stations whose records start farther apart recorded different events


def _starts(starts: dict[ClockedChannel, float]) -> str:
    """Which channels start how long after the first ones."""
    first = min(starts.values())
    names: dict[str, list[str]] = {}
    for track in sorted(starts, key=starts.__getitem__):
        late = f"{starts[track] - first:.6g}"
        names.setdefault(late, []).extend(repr(column.name) for column in track.columns)
    groups = [(late, joined(channels, 4)) for late, channels in names.items()]
    _, earliest = groups[0]
    return "; ".join(f"{group} began {late} s after {earliest}" for late, group in groups[1:6])


def choose_alignment(
    tracks: Sequence[ClockedChannel], align: str | None
) -> tuple[str | None, list[Notice]]:
    """The job's `align`, or "start" if the only clocks that disagree are marked as unreliable."""
    starts = {track: track.clock.origin for track in tracks if track.clock.origin is not None}
    trusted = {start for track, start in starts.items() if not track.columns[0].start_is_doubtful}
    times = set(starts.values())
    if align or len(times) < 2 or len(trusted) > 1:
        return align, []
    stations = {sensor.station for track in tracks if (sensor := track.columns[0].sensor)}
    if len(stations) > 1 and max(times) - min(times) > _ONE_EVENT:
        return align, []
    message = (
        f"By the recorders' clocks, {_starts(starts)}. The files mark these times as unreliable, "
        "so the first samples were taken as simultaneous. If the clocks are right, set align = "
        '"clock"; if not, align = "start".'
    )
    return "start", [Notice("started_apart", message)]


def started_apart(tracks: Sequence[ClockedChannel]) -> list[Notice]:
    """Name the recorders that began late, once the tracks share their origin."""
    starts = {track: track.clock.runs[0].time for track in tracks}
    begin, end = span(tracks)
    late = (begin - min(starts.values())) * tracks[0].clock.rate
    if late < 1 - NEGLIGIBLE or not any(track.columns[0].sensor for track in tracks):
        return []
    message = (
        f"The recorders started apart: {_starts(starts)}. They were aligned by their clocks, and "
        f"the {end - begin:.6g} s that they share were used. If only their clocks differ, set "
        'align = "start".'
    )
    return [Notice("started_apart", message)]
