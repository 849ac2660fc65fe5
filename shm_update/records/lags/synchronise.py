"""A record with its loggers' lags removed, and the warnings that go with that."""

from __future__ import annotations

from collections.abc import Iterable
from copy import copy

import numpy as np

from shm_update.messages import counted
from shm_update.notices import Notice
from shm_update.records.lags.grouping import ClockGroup, Grouping, are_in_step, group_by_clock
from shm_update.records.lags.logger import Logger
from shm_update.records.lags.peak_lines import peak_lines
from shm_update.records.lags.shifted import ShiftedRecord
from shm_update.records.record import Record

_MOST_NAMED = 6  # channels or loggers in a message, to keep it readable
_LEAST_LEFT = 0.5  # of the record: between many gaps, the shifts may cost more than they mend


def synchronised(record: Record) -> Record:
    """The record itself if it may not be shifted, or has been already."""
    if not record.may_be_shifted or len(record.names) < 2:
        return record
    quick = peak_lines(record, is_quick=True)
    lines = None if quick is None or are_in_step(quick) else peak_lines(record)
    if lines is None or not lines.peaks:
        return _done(record, record.notices)
    sources = [_source(record, channel) for channel in range(len(record.names))]
    apart = [channel for channel, source in enumerate(sources) if sources.count(source) == 1]
    grouping = group_by_clock(lines, apart)
    notices = [*record.notices, *_out_of_step(record, grouping)]
    if len(grouping.groups) < 2:
        return _done(record, notices)

    loggers = _loggers(record, grouping.groups, lines.middle)
    shifted = ShiftedRecord(record, loggers)
    if shifted.duration < _LEAST_LEFT * record.duration:
        message = (
            f"{_lags(record, loggers)} They were left in, since shifting the channels would cost "
            "most of what lies between the record's gaps. Correct the loggers' times."
        )
        return _done(record, [*notices, Notice("unsynchronised", message)])
    unplaced = _unplaced(record, grouping.groups)
    if not unplaced:  # what the files' own clocks left in doubt is settled
        notices = [notice for notice in notices if notice.code != "unsynchronised"]
    notices += [_removed(record, loggers, unplaced), *_ambiguous(record, grouping.groups)]
    return _done(shifted, notices)


def _done(record: Record, notices: Iterable[Notice]) -> Record:
    record = copy(record)
    record.may_be_shifted = False
    record.notices = tuple(notices)
    return record


def _loggers(record: Record, groups: list[ClockGroup], middle: float) -> list[Logger]:
    """With every channel in one, and lags counted from the first channel's."""
    group_of = {channel: group for group in groups for channel in group.channels}
    every = range(len(record.names))
    group_of = {channel: group_of[_companion(record, channel, group_of)] for channel in every}
    reference = group_of[0].clock
    loggers = []
    for group in dict.fromkeys(group_of.values()):
        drift = group.clock.drift - reference.drift
        lag = group.clock.lag - reference.lag - drift * middle
        channels = tuple(channel for channel in every if group_of[channel] is group)
        loggers.append(Logger(channels, lag, drift, group.errors, group.chances))
    return loggers


def _source(record: Record, channel: int) -> tuple[object, object]:
    return record.sensors[channel].file, record.sensors[channel].device


def _unplaced(record: Record, groups: list[ClockGroup]) -> list[int]:
    """The channels in no group, but for those whose file and device have just one clock."""
    sources = [{_source(record, channel) for channel in group.channels} for group in groups]
    placed = {channel for group in groups for channel in group.channels}
    return [
        channel
        for channel in range(len(record.names))
        if channel not in placed and sum(_source(record, channel) in at for at in sources) != 1
    ]


def _companion(record: Record, channel: int, placed: Iterable[int]) -> int:
    """The placed channel whose logger it likeliest shares: the nearest of its file and device."""

    def distance(index: int) -> tuple[bool, int, int]:
        is_elsewhere = _source(record, index) != _source(record, channel)
        return is_elsewhere, abs(index - channel), index

    return min(placed, key=distance)


def _lags(record: Record, loggers: list[Logger]) -> str:
    parts = []
    for logger in loggers[1:]:
        part = f"{np.round(logger.lag, 4):.4g} s in {record.listed(logger.channels, _MOST_NAMED)}"
        if logger.drift:
            part += f", changing by {1e6 * logger.drift:+.0f} ppm"
        parts.append(part)
    listed = "; ".join(parts[:_MOST_NAMED])
    if len(parts) > _MOST_NAMED:
        listed += f"; and {len(parts) - _MOST_NAMED} more"
    return (
        f"The modes' phases show {counted(len(loggers), 'clock')}. Behind {record.names[0]!r}, "
        f"the lag is {listed}."
    )


def _removed(record: Record, loggers: list[Logger], unplaced: list[int]) -> Notice:
    message = f"{_lags(record, loggers)} The lags were removed; `synchronise = false` keeps them."
    if not unplaced:
        return Notice("lags_removed", message)
    names = record.listed(unplaced, _MOST_NAMED)
    message += (
        f" No lag could be found for {names}, so each was given that of the "
        "nearest channel in the list. If it has a clock of its own, correct its times."
    )
    return Notice("unsynchronised", message)


def _ambiguous(record: Record, groups: list[ClockGroup]) -> list[Notice]:
    channels = [channel for group in groups if group.is_ambiguous for channel in group.channels]
    if not channels:
        return []
    names = record.listed(sorted(channels), _MOST_NAMED)
    message = (
        f"The lag of {names} is ambiguous: so few modes fit lags that "
        "are half a period apart. Their signs in the shapes may be wrong, which the shapes' errors "
        "allow for. Record for longer, or start all loggers side by side with a tap."
    )
    return [Notice("unsynchronised", message)]


def _out_of_step(record: Record, grouping: Grouping) -> list[Notice]:
    """A base that drives the building is out of step by nature."""
    channels = [channel for channel in grouping.out_of_step if record.sensors[channel].floor != 0]
    if not channels:
        return []
    names = record.listed(channels, _MOST_NAMED)
    message = (
        f"At the resonances, {names} should move with the other channels or "
        "against them, and does neither. Dampers and unlike filters can do that, and so can a lag. "
        "But that is ambiguous here, or none within 10 s and 300 ppm fits all the modes, so "
        "nothing was shifted. Check the timing and the sensors' filters."
    )
    return [Notice("unsynchronised", message)]
