"""Which channels share a clock, and what each clock is."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from shm_update.numerics.fourier import power
from shm_update.records.lags.comparison import Clock, Comparison
from shm_update.records.lags.peak_lines import PeakLines

# These were set on the tuning buildings of benchmarks/modes/loggers.py and on measured records.
# The first four are in ln likelihood.
_NEW_CLOCK = 5.0  # what a lag must gain, besides the logarithm of the lags that it was chosen from
_DRIFT = 4.0  # and a drift on top of that
_TURN = 3.0  # and another quantity than the one that is stated
_RIVAL = 3.0  # a lag that fits within this of the best cannot be ruled out
_NOTABLE_PHASE = np.radians(20)  # less costs a shape 6 %, and may be the building's own
_FITS = 2.5  # sds of a peak's phase, within which a clock explains it
_EXPLAINED = 0.7  # of the peaks must be so; a wave's travel or a sensor's filter explains fewer
_PLAINLY_OFF = 3.5  # sds of a peak's phase, beyond which it is out of step
_BRIEF = 120.0  # s: a shorter record may well be an earthquake's
_DAMPER = 0.125  # of the lowest mode's cycle: simulated dampers held a floor back by about 0.05
_ENOUGH_PEAKS = 3  # with fewer, lags half a period apart often fit alike
_IN_PHASE = 0.95  # of a pair's coherence: its phases are then within about 13°
_COHERENT = 0.7  # of what its peaks allow: a long lag leaves less, and so do close modes
_CLEAR_PAIR = 0.1  # in peaks that stand wholly above the noise: with less, a pair tells nothing
_MOST_REFERENCES = 16  # channels, the clearest first; more add time and nothing else


@dataclass(frozen=True, eq=False)
class ClockGroup:
    channels: list[int]
    clock: Clock  # its time counts from the middle of the blocks
    errors: np.ndarray = field(default_factory=lambda: np.zeros(1))  # that its lag may have, in s
    chances: np.ndarray = field(default_factory=lambda: np.ones(1))  # of each of those
    is_ambiguous: bool = False  # whether some of them would change a shape's signs


class Grouping(NamedTuple):
    groups: list[ClockGroup]  # the largest first
    out_of_step: list[int]  # channels that plainly keep none of their clocks


def are_in_step(record: PeakLines) -> bool:
    """A quick look: do pairs of channels that plainly keep step link them all?"""
    if not record.peaks:
        return True
    count = len(record.peaks[0].lines)
    in_phase, coherent, allowed = np.zeros((3, count, count))
    for peak in record.peaks:
        flat = peak.lines.reshape(count, -1)
        flat = flat / np.linalg.norm(flat, axis=1, keepdims=True).clip(1e-150)
        coherency = flat @ flat.conj().T
        most = np.outer(peak.own_share, peak.own_share)  # the coherence, were it all one mode
        in_phase += most**2 * coherency.real**2
        coherent += most**2 * power(coherency)
        allowed += most**3
    is_linked = (in_phase > _IN_PHASE * coherent) & (coherent > _COHERENT * allowed)
    is_linked &= allowed > _CLEAR_PAIR
    is_judged = allowed.diagonal() > _CLEAR_PAIR
    reached = np.arange(count) == allowed.diagonal().argmax()
    for _ in range(count):
        reached |= is_linked[reached].any(axis=0)
    return bool(reached[is_judged].all())


def group_by_clock(record: PeakLines, apart: Container[int] = ()) -> Grouping:
    """A channel that shares no peak with the others, or that no clock fits, is in no group.

    Those `apart` have a file or a device to themselves.
    """
    clocks = _settled(record, _one_by_one(record))
    is_brief = np.ptp(record.times) < _BRIEF
    first, *others = (_group(record, channels, clocks) for channels in _groups(clocks))
    others = [group for group in others if _is_credible(record, group, clocks, is_brief)]
    is_lone = len(others) == 1 and others[0].channels[0] not in apart
    if is_lone and _may_be_a_damper(record, first, others[0]):
        others = []
    groups = [first, *others]
    clocks = {channel: clocks[channel] for group in groups for channel in group.channels}
    # Between the peaks a tall building's waves turn the phase too, so only known loggers ask this.
    if others:
        groups = _placed_by_valleys(record, groups, clocks)
    # The others are measured against the first, and hold all the error.
    groups[0] = ClockGroup(groups[0].channels, groups[0].clock)
    placed = {channel for group in groups for channel in group.channels}
    unplaced = [] if is_brief else [at for at in _channels(record) if at not in placed]
    return Grouping(groups, [at for at in unplaced if _is_out_of_step(record, at, clocks)])


def _channels(record: PeakLines) -> range:
    return range(len(record.peaks[0].lines))


def _settled(record: PeakLines, clocks: dict[int, Clock]) -> dict[int, Clock]:
    """Each channel again, now that all clocks are known; then each clock from all its channels."""
    if len(_groups(clocks)) == 1:
        return clocks
    for channel in list(clocks):
        clocks[channel] = _clock_of(record, [channel], clocks) or clocks[channel]
    for channels in _groups(clocks)[:0:-1]:
        clocks = _confirmed(record, channels, clocks)
    return _with_fine_drifts(record, clocks)


def _placed_by_valleys(
    record: PeakLines, groups: list[ClockGroup], clocks: dict[int, Clock]
) -> list[ClockGroup]:
    """The channels that show few peaks, such as a base that drives the building."""
    valleys = replace(record, peaks=record.valleys)
    for channel in _channels(record):
        if len(_against_the_rest(record, [channel], clocks).frequency) >= _ENOUGH_PEAKS:
            continue
        if clock := _clock_of(valleys, [channel], clocks, _ENOUGH_PEAKS):
            groups = _joined(groups, _group(valleys, [channel], clocks | {channel: clock}))
    return groups


def _is_credible(
    record: PeakLines, group: ClockGroup, clocks: dict[int, Clock], is_brief: bool
) -> bool:
    """Complex modes often fit some ambiguous lag: an earthquake's waves in its few cycles, or a
    damper's higher modes. But a damper leaves the lowest mode in step."""
    if not group.is_ambiguous:
        return True
    comparison = _against_the_rest(record, group.channels, clocks)
    others = {clocks[channel] for channel in clocks if channel not in group.channels}
    return not is_brief and all(comparison.phases(clock)[0] > _NOTABLE_PHASE for clock in others)


def _may_be_a_damper(record: PeakLines, rest: ClockGroup, group: ClockGroup) -> bool:
    """A floor beside a damper follows the others a little late, just as on a clock of its own."""
    cycles = abs(group.clock.lag - rest.clock.lag) * record.peaks[0].centre
    return len(group.channels) == 1 and group.clock.drift == rest.clock.drift and cycles < _DAMPER


def _with_fine_drifts(record: PeakLines, clocks: dict[int, Clock]) -> dict[int, Clock]:
    """Each clock against those before it, whose own drifts are then known."""
    first, *later = _groups(clocks)
    done = {channel: clocks[channel] for channel in first}
    for channels in later:
        clock = clocks[channels[0]]
        comparison = _against_the_rest(record, channels, done | {at: clocks[at] for at in channels})
        if len(comparison.frequency) >= _ENOUGH_PEAKS:
            clock = comparison.with_fine_drift(clock)
        done |= {at: replace(clock, is_turned=clocks[at].is_turned) for at in channels}
    return done


def _joined(groups: list[ClockGroup], new: ClockGroup) -> list[ClockGroup]:
    """With the channel of `new` moved to the group that has its clock, or else to `new`."""
    joined = []
    for group in groups:
        channels = set(group.channels) - set(new.channels)
        if (group.clock.lag, group.clock.drift) == (new.clock.lag, new.clock.drift):
            channels |= set(new.channels)
        if channels:
            joined.append(replace(group, channels=sorted(channels)))
    is_placed = any(new.channels[0] in group.channels for group in joined)
    return joined if is_placed else [*joined, new]


def _one_by_one(record: PeakLines) -> dict[int, Clock]:
    """Each channel against those before it, the clearest first."""
    clarity = np.sum([peak.own_share**2 for peak in record.peaks], axis=0)
    first, *waiting = np.argsort(-clarity, kind="stable").tolist()
    clocks = {first: Clock()}
    # One that is placed on little evidence could mislead the others, so it waits for them.
    for fewest_peaks in (_ENOUGH_PEAKS, 1):
        count = 0
        while waiting and len(clocks) > count:
            count = len(clocks)
            for channel in waiting:
                if clock := _clock_of(record, [channel], clocks, fewest_peaks):
                    clocks[channel] = clock
            waiting = [channel for channel in waiting if channel not in clocks]
    return clocks


def _groups(clocks: dict[int, Clock]) -> list[list[int]]:
    """The channels of each clock, the most first."""
    groups: dict[tuple[float, float], list[int]] = {}
    for channel, clock in clocks.items():
        groups.setdefault((clock.lag, clock.drift), []).append(channel)
    return sorted(groups.values(), key=len, reverse=True)


def _confirmed(
    record: PeakLines, channels: list[int], clocks: dict[int, Clock]
) -> dict[int, Clock]:
    """The clocks, with that of these channels found afresh; or without them, if none fits."""
    found = _clock_of(record, channels, clocks)
    if found is None:
        return {channel: clock for channel, clock in clocks.items() if channel not in channels}
    turns = _turns(clocks, channels)
    moved = {at: replace(found, is_turned=found.is_turned != turns[at]) for at in channels}
    return clocks | moved


def _turns(clocks: dict[int, Clock], channels: list[int]) -> dict[int, bool]:
    """Against the first of these channels."""
    turned = [clocks.get(channel, Clock()).is_turned for channel in channels]
    return {channel: turn != turned[0] for channel, turn in zip(channels, turned, strict=True)}


def _against_the_rest(
    record: PeakLines, channels: list[int], clocks: dict[int, Clock]
) -> Comparison:
    rest = [channel for channel in clocks if channel not in channels][:_MOST_REFERENCES]
    return Comparison(record, _turns(clocks, channels), {at: clocks[at] for at in rest})


def _clock_of(
    record: PeakLines, channels: list[int], clocks: dict[int, Clock], fewest_peaks: int = 1
) -> Clock | None:
    """One of the other channels' clocks, unless a new one is far better. None if neither fits."""
    comparison = _against_the_rest(record, channels, clocks)
    if len(comparison.frequency) < fewest_peaks:
        return None

    def cost(clock: Clock) -> float:
        return comparison.misfit(clock) + _TURN * clock.is_turned

    others = dict.fromkeys(clocks[channel] for channel in clocks if channel not in channels)
    options = [replace(clock, is_turned=turn) for clock in others for turn in (False, True)]
    known = min(options, key=cost)
    if cost(known) < _NEW_CLOCK and _explains(comparison, known):
        return known

    def cost_of_new(clock: Clock) -> float:
        cycles = abs(clock.lag - known.lag) * comparison.frequency.max()
        return cost(clock) + _NEW_CLOCK + np.log1p(4 * cycles) + _DRIFT * bool(clock.drift)

    new = min(comparison.best_clocks(), key=cost_of_new)
    if cost_of_new(new) < cost(known) + _DRIFT:
        new = comparison.refined(new)
        is_notable = comparison.phases(known).max() > _NOTABLE_PHASE
        if cost_of_new(new) < cost(known) and is_notable and _explains(comparison, new):
            return new
    return known if _explains(comparison, known) else None


def _explains(comparison: Comparison, clock: Clock) -> bool:
    return bool(np.mean(comparison.phases(clock) < _FITS * comparison.scatter()) >= _EXPLAINED)


def _is_out_of_step(record: PeakLines, channel: int, clocks: dict[int, Clock]) -> bool:
    comparison = _against_the_rest(record, [channel], clocks)
    if not len(comparison.frequency):
        return False
    phases = [comparison.phases(clock) for clock in set(clocks.values())]
    is_odd = np.array(phases) > _PLAINLY_OFF * comparison.scatter()
    return bool(is_odd.mean(axis=1).min() >= 0.5)


def _group(record: PeakLines, channels: list[int], clocks: dict[int, Clock]) -> ClockGroup:
    clock = clocks[channels[0]]
    comparison = _against_the_rest(record, channels, clocks)
    if not len(comparison.frequency):
        return ClockGroup(sorted(channels), clock)
    lags, misfits = comparison.profile(clock)
    misfits -= misfits.min()
    errors, chances = lags - clock.lag, np.exp(-misfits)
    is_far = np.abs(errors) * comparison.frequency.max() > 0.25
    is_ambiguous = bool(np.any(is_far & (misfits < _RIVAL)))
    matters = chances > 1e-3
    chances = chances[matters] / chances[matters].sum()
    return ClockGroup(sorted(channels), clock, errors[matters], chances, is_ambiguous)
