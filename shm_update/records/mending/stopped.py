"""Channels that stop, start late or stick. The record is used only where all of them work.

A mode would otherwise have one shape with the channel and another without, and be found twice.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from shm_update.messages import joined
from shm_update.notices import Finding, Notice
from shm_update.records.clocks.resample import REACH
from shm_update.records.mending.excerpts import true_ranges
from shm_update.records.record import Record

# The sizes are judgements. The tests hold them to planted faults and to sound records.
# A channel that stands still.
_STILL_SAMPLES = 50  # at least; a shorter stillness is a dropout, or clipping
_STILL_SECONDS = 1.0  # and at least so long
_BESIDE = 100  # samples next to it, in which the channel must be lively:
_FEWEST_VALUES = 6  # with so many values, where one that is only coarsely rounded has two or three,
_CHANGING = 0.6  # a new one at this share of them,
_LIVELY = 0.3  # and steps of this share of its usual ones, which a padded earthquake's tail lacks
_PADDING = 0.02  # of the record, at each end, where the taper of a spectrum hides it
_NEAREST = 12  # of those samples must have steps
_ABRUPT = 0.3  # of this share of the rest's: an earthquake sets in more gradually

# A channel that is left with its own noise.
_FRAME = 256  # samples, whose level then scatters little
_MOST_FRAMES = 128  # spread over a long record
_FEWEST_FRAMES = 4  # in succession, and as many in which the channel works
_FAINT = 0.4  # of its usual amplitude against the others'
_OTHERS_STEADY = 2.0  # the factor within which the others' amplitude stays meanwhile
_RELATED = 0.3  # its correlation with some other channel while it works, at least
_UNRELATED = 0.12  # and at most, while it does not: chance gives 0.06 to 0.08

_MOST_NAMED = 4  # channels in a message, to keep it readable


class Outage(NamedTuple):
    """The times, in the seconds that `start` and `end` count, in which a channel does not work."""

    channel: int
    begin: float
    end: float
    is_still: bool  # if not, it shows only noise


def _outages(record: Record, still: Sequence[Outage]) -> list[Outage]:
    still = [outage for outage in still if not _is_padding(outage, record)]
    moving = record.without(_ranges(record, still))
    return still + _faint(moving) if moving else still


def _is_padding(outage: Outage, record: Record) -> bool:
    """A brief stillness at an end only makes the channels equally long, and does no harm."""
    brief = _PADDING * record.duration
    begin = record.offset + record.stretches[0][0] / record.sampling_rate
    return outage.end < begin + brief or outage.begin > record.end - brief


def _ranges(record: Record, outages: Sequence[Outage]) -> list[tuple[int, int]]:
    """In samples, and with those that interpolation would spoil."""
    margin = 0 if record.is_as_recorded else REACH
    ranges = []
    for outage in outages:
        start, stop = (np.array([outage.begin, outage.end]) - record.offset) * record.sampling_rate
        ranges.append((round(start) - margin, round(stop) + margin))
    return ranges


def without_outages(record: Record) -> Record:
    """With a warning, and as it is if the channels never work together."""
    still, rounded_away = _abrupt_stillness(record)
    outages = _outages(record, still)
    if rounded_away:
        record = record.warned([_of_rounding(record, rounded_away)])
    if not outages:
        return record
    working = record.without(_ranges(record, outages))
    if working is None:
        outcome = "The channels never work all at once, so modes may be found twice"
        spares: tuple[Finding, ...] = ()
    else:
        outcome = (
            f"Only the {working.duration:.4g} s of {record.duration:.4g} s in which all the "
            "channels work were used"
        )
        spares = ("stiffness", "modes")
    message = f"{_described(record, outages)}. {outcome}. To use all of it, leave the channel out."
    mended = (working or record).warned([Notice("stopped_channel", message, spares)])
    mended.idle = np.zeros(len(record.names))
    for outage in outages:
        share = (outage.end - outage.begin) / record.duration if working else 1.0
        mended.idle[outage.channel] += share
    return mended


def _of_rounding(record: Record, channels: Sequence[int]) -> Notice:
    names = record.listed(channels, _MOST_NAMED)
    message = (
        f"The resolution of {names} is too coarse for this motion: as it fades it is rounded "
        "away, which distorts the damping and may hide weak modes. Export more digits, or record "
        "with a finer range or a more sensitive sensor."
    )
    return Notice("coarse_resolution", message)


def _described(record: Record, outages: Sequence[Outage]) -> str:
    spans: dict[tuple[int, bool], list[str]] = {}
    for outage in sorted(outages):
        span = f"from {round(outage.begin, 1):g} s to {round(outage.end, 1):g} s"
        spans.setdefault((outage.channel, outage.is_still), []).append(span)
    parts = []
    for (channel, is_still), of_channel in spans.items():
        fault = "stands still" if is_still else "shows only noise"
        parts.append(f"{record.names[channel]!r} {fault} {joined(of_channel, _MOST_NAMED)}")
    return f"Channel {joined(parts, _MOST_NAMED)}"


class _Stillness(NamedTuple):
    begin: float
    end: float
    value: float
    before: float  # the liveliness on that side
    after: float
    is_faded_into: bool  # whether the samples before it take only a few values


class _StillChannels(NamedTuple):
    outages: list[Outage]
    rounded_away: list[int]  # channels that work, and stand still only while their motion is small


def _abrupt_stillness(record: Record) -> _StillChannels:
    by_channel: dict[int, list[_Stillness]] = {channel: [] for channel in range(len(record.names))}
    sums = np.zeros(len(record.names))
    counts = np.zeros(len(record.names))
    for channels, time, step, block in record.as_recorded():
        steps = np.abs(np.diff(block, axis=0))
        moving = np.count_nonzero(steps, axis=0)
        sums[channels] += steps.sum(axis=0)
        counts[channels] += moving
        shortest = min(max(_STILL_SAMPLES, _STILL_SECONDS / step), len(steps))
        for column in np.flatnonzero(len(steps) - moving >= max(shortest, 1)):
            for stillness in _still_in_block(block[:, column], time, step, shortest):
                _append(by_channel[channels[column]], stillness)
    still = _StillChannels([], [])
    for channel, spells in by_channel.items():
        lively = _LIVELY * sums[channel] / max(counts[channel], 1)
        long = [spell for spell in spells if spell.end - spell.begin >= _STILL_SECONDS]
        abrupt = [spell for spell in long if max(spell.before, spell.after) > lively]
        stops = [spell for spell in abrupt if not _is_rest(spell, long, abrupt[0].end, lively)]
        if len(stops) < len(abrupt):
            still.rounded_away.append(channel)
        still.outages.extend(Outage(channel, spell.begin, spell.end, True) for spell in stops)
    return still


def _is_rest(spell: _Stillness, spells: Sequence[_Stillness], moved: float, lively: float) -> bool:
    """Whether it is the quiet before a blow, at a value to which the motion fades once `moved`."""
    rests = [later.value for later in spells if later.is_faded_into and later.begin > moved]
    return spell.before <= lively and spell.value in rests


def _still_in_block(
    values: np.ndarray, time: float, step: float, shortest: float
) -> Iterator[_Stillness]:
    ranges = true_ranges(values[1:] == values[:-1])
    for start, last in ranges[ranges[:, 1] - ranges[:, 0] >= shortest].tolist():
        before = values[max(start - _BESIDE, 0) : start]
        after = values[last + 1 : last + 1 + _BESIDE]
        yield _Stillness(
            begin=time + start * step,
            end=time + (last + 1) * step,
            value=values[start],
            before=_liveliness(before[::-1]),
            after=_liveliness(after),
            is_faded_into=0 < len(np.unique(before)) < _FEWEST_VALUES,
        )


def _liveliness(values: np.ndarray) -> float:
    """The mean step of the samples that lead away from a stillness.

    It is 0 if they are so coarsely rounded that they may well stand still, or rise only gradually.
    """
    if len(np.unique(values)) < _FEWEST_VALUES:
        return 0.0
    steps = np.abs(np.diff(values))
    is_abrupt = steps[:_NEAREST].mean() > _ABRUPT * steps.mean()
    return float(steps.mean()) if is_abrupt and np.mean(steps > 0) > _CHANGING else 0.0


def _append(spells: list[_Stillness], new: _Stillness) -> None:
    """One that goes on from the block before is joined to it."""
    if spells and spells[-1].value == new.value and new.begin - spells[-1].end < _STILL_SECONDS:
        old = spells.pop()
        new = old._replace(
            end=new.end, before=max(old.before, new.before), after=max(old.after, new.after)
        )
    spells.append(new)


def _faint(record: Record) -> list[Outage]:
    """Where a channel is far fainter than usual and unrelated to the others, which go on."""
    by_stretch = [np.arange(start, stop - _FRAME + 1, _FRAME) for start, stop in record.stretches]
    starts = np.concatenate(by_stretch)
    if len(record.names) < 2 or len(starts) < 2 * _FEWEST_FRAMES:
        return []
    starts = starts[:: math.ceil(len(starts) / _MOST_FRAMES)]
    frames = np.array([record.read(start, start + _FRAME) for start in starts])
    steps = np.diff(frames, axis=1)  # which leave drift out
    levels = steps.std(axis=1) + 1e-300
    steps /= levels[:, None]
    ln_levels = np.log(levels) - np.median(np.log(levels), axis=0)
    # Each frame stands for the time up to its neighbours, since the change lies in between.
    times = record.offset + starts / record.sampling_rate
    begins = np.append(record.offset, times[:-1])
    ends = np.append(times[1:] + _FRAME / record.sampling_rate, record.end)
    outages = []
    for channel in range(len(record.names)):
        others = np.delete(ln_levels, channel, axis=1).max(axis=1)
        for first, stop in _faint_frames(ln_levels[:, channel], others, steps, channel):
            outages.append(Outage(channel, begins[first], ends[stop - 1], is_still=False))
    return outages


def _faint_frames(
    ln_level: np.ndarray, of_others: np.ndarray, steps: np.ndarray, channel: int
) -> list[list[int]]:
    """Ranges of frames. `steps` is (frames, samples, channels), with an sd of 1 in each frame."""
    relative = ln_level - of_others
    usual = np.sort(relative)[-2 * _FEWEST_FRAMES :].mean()
    if relative.min() > usual + np.log(_FAINT):
        return []
    is_faint = relative < (usual + np.sort(relative)[:_FEWEST_FRAMES].mean()) / 2
    ranges = true_ranges(is_faint)
    ranges = ranges[ranges[:, 1] - ranges[:, 0] >= _FEWEST_FRAMES]
    if not len(ranges) or np.sum(~is_faint) < _FEWEST_FRAMES:
        return []

    def correlation(frames: np.ndarray | slice) -> float:
        products = np.einsum("fs,fsc->fc", steps[frames, :, channel], steps[frames]) / _FRAME
        return float(np.sqrt(np.delete(np.mean(products**2, axis=0), channel).max()))

    related = correlation(~is_faint)
    outages = []
    for first, stop in ranges.tolist():
        spell = slice(first, stop)
        fall = np.median(ln_level[spell]) - np.median(ln_level[~is_faint])
        change = np.median(of_others[spell]) - np.median(of_others[~is_faint])
        has_fallen = max(fall, fall - change) < np.log(_FAINT)
        others_go_on = abs(change) < np.log(_OTHERS_STEADY)
        if has_fallen and others_go_on and related > _RELATED and correlation(spell) < _UNRELATED:
            outages.append([first, stop])
    return outages
