"""Held samples: a sensor that is read more often than it measures gives each value again.

The staircase mirrors every mode about the sensor's rate, so each value is used only once, on the
sensor's own clock.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from shm_update.messages import joined
from shm_update.notices import Notice
from shm_update.records.clocks.lost_rows import FEWEST_ROWS, LOST, longest_bridge
from shm_update.records.clocks.stamps import UnbrokenRows
from shm_update.records.clocks.tracks import ClockedChannel, Holding
from shm_update.records.limits import blocks
from shm_update.records.mending.excerpts import excerpts, true_ranges

# The sizes are judgements. The tests hold them to planted faults and to sound records.
_FEWEST_REPEATS = 0.004  # of the values repeat, in most excerpts: 4 in each
_OVER_CHANCE = 5.0  # times as many repeats as rounding alone would give
_FEWEST_VALUES = 16  # new ones in an excerpt: with fewer it is a slow reading, such as a counter
_AT_TIMES = 0.25  # of the excerpts: a sensor that repeats in so many is held at times
_STRAY_ROWS = 1e-4  # the share in which one sensor's channels may differ, beyond chance
_LATEST = 3  # usual holds: a value that is held for longer stands for several
_SMOOTHED = 2048  # values, over which a sensor's clock keeps its rate
_SCATTER_IN_ROWS = 0.5  # the rms of the changes about that clock: even polling gives 0.29
_SCATTER_IN_TICKS = 0.25  # or this, for a poller with jitter
_FEW_FILLED = 1.5  # rows for each value: below it, irregular repeats stand in for lost samples
_RATE_DIGITS = 6  # finer than a record gives a sensor's rate
_MOST_NAMED = 5  # channels in a message, to keep it readable


class _Repeats(NamedTuple):
    chance: float  # how often a new value equals the last by rounding
    is_throughout: bool  # if not, only at times, as when the polls drift past the sensor's ticks


def without_held_samples(track: ClockedChannel) -> list[ClockedChannel]:
    """The track as it is; or one for each slow sensor in it, and one for its other channels."""
    if sum(run.stop - run.start for run in track.clock.runs) < FEWEST_ROWS:
        return [track]
    parts = excerpts(track)
    held = {}
    for column in range(len(track.columns)):
        if repeats := _repeats_if_held([part[:, column] for part in parts]):
            held[column] = repeats
    if not held:
        return [track]
    chances = {column: repeats.chance for column, repeats in held.items()}
    changes = {column: _changes(track.only([column])) for column in chances}
    free = [column for column in range(len(track.columns)) if column not in chances]
    tracks = [track.only(free)] if free else []
    for sensor in _sensors(changes, chances):
        is_new = np.any([changes[column] for column in sensor], axis=0)
        chance = math.prod(chances[column] for column in sensor)
        is_throughout = any(held[column].is_throughout for column in sensor)
        tracks.append(_on_its_own_clock(track.only(sensor), is_new, chance, is_throughout))
    return tracks


def _repeats_if_held(parts: Sequence[np.ndarray]) -> _Repeats | None:
    """None unless far more values repeat than rounding explains."""
    if not parts or np.mean(np.diff(np.concatenate(parts)) == 0) < _FEWEST_REPEATS / 2:
        return None  # The usual case, told quickly.
    moving = []
    shares: list[float] = []
    for part in parts:
        is_repeat = part[1:] == part[:-1]
        values = np.count_nonzero(~is_repeat & ~np.isnan(part[1:]))
        if values >= _FEWEST_VALUES:
            moving.append(part[~np.isnan(part)])
            shares.append(len(true_ranges(is_repeat)) / values)
    if not moving:
        return None
    chance = _chance(np.concatenate(moving))
    repeats = np.quantile(shares, 0.25)
    if repeats >= _FEWEST_REPEATS and repeats > _OVER_CHANCE * chance:
        return _Repeats(chance, is_throughout=True)
    if np.mean([_has_stale_values(part) for part in moving]) >= _AT_TIMES:
        return _Repeats(chance, is_throughout=False)
    return None


def _chance(values: np.ndarray) -> float:
    """Staying on a level is as likely as going to the next one up, or to the next one down."""
    _, levels = np.unique(values, return_inverse=True)
    steps = np.abs(np.diff(levels))
    return float(np.mean(steps[steps > 0] == 1)) / 2


def _has_stale_values(values: np.ndarray) -> bool:
    """Whether an excerpt repeats beyond its own rounding. Clipping, at its extremes, is none."""
    is_inside = (values > values.min()) & (values < values.max())
    share = len(true_ranges((values[1:] == values[:-1]) & is_inside[1:])) / len(values)
    return share > _FEWEST_REPEATS + _OVER_CHANCE * _chance(values)


def _changes(track: ClockedChannel) -> np.ndarray:
    """By row of a track of one channel: whether its value differs from the last that is known."""
    is_new = np.zeros(track.clock.runs[-1].stop, bool)
    last = np.nan
    for start, stop in blocks(0, len(is_new), track.width):
        values = track.rows(start, stop)[:, 0]
        known = np.flatnonzero(np.isfinite(values))
        if len(known):
            is_new[start + known] = np.diff(values[known], prepend=last) != 0
            last = values[known[-1]]
    return is_new


def _sensors(changes: dict[int, np.ndarray], chances: dict[int, float]) -> list[list[int]]:
    """The channels, in groups whose values change in the same rows."""
    sensors: list[list[int]] = []
    for column, is_new in changes.items():
        for sensor in sensors:
            first = sensor[0]
            allowed = 2 * (chances[column] + chances[first]) * is_new.mean() + _STRAY_ROWS
            if np.mean(is_new != changes[first]) <= allowed:
                sensor.append(column)
                break
        else:
            sensors.append([column])
    return sensors


def _on_its_own_clock(
    track: ClockedChannel, is_new: np.ndarray, chance: float, is_throughout: bool
) -> ClockedChannel:
    clock = track.clock
    file_rows = np.arange(len(is_new)) if clock.file_rows is None else clock.file_rows
    lengths = np.diff(np.flatnonzero(is_new))
    hold = float(lengths[lengths <= _LATEST * np.median(lengths) + 1].mean())  # rows for each value
    parts = []
    for run in clock.runs:
        changes = run.start + 1 + np.flatnonzero(is_new[run.start + 1 : run.stop])
        if len(changes) >= _FEWEST_VALUES:
            if changes[0] - run.start > _LATEST * hold + 1:  # The channel starts late.
                changes = np.append(run.start, changes)
            rows = _row_of_each_tick(changes, run.stop, hold, chance)
            parts.append((rows, run.times(rows) - run.step / 2))  # It came after the last poll.
    holding = Holding(clock.rate, clock.rate / hold, "kept")
    if not is_throughout:  # Stale values then come in runs, of which only the first is a repeat.
        return replace(track, holding=holding)
    if parts and _keep_time([times for _, times in parts], 1 / clock.rate, hold):
        runs = _even_runs([times for _, times in parts])
        file_rows = file_rows[np.concatenate([rows for rows, _ in parts])]
        clock = replace(clock, runs=runs, file_rows=file_rows, evened=False)
        holding = Holding(holding.polled, clock.rate, "thinned")
    elif hold < _FEW_FILLED:
        file_rows = file_rows.copy()
        for start, stop in true_ranges(~is_new):
            if stop - start <= longest_bridge(clock.rate):  # In a longer one the channel is stuck.
                file_rows[start:stop] = LOST
        clock = replace(clock, file_rows=file_rows)
        holding = replace(holding, remedy="lost")
    return replace(track, clock=clock, holding=holding)


def _row_of_each_tick(changes: np.ndarray, stop: int, hold: float, chance: float) -> np.ndarray:
    """The first row of each of the sensor's values, among them those that equal the one before."""
    lengths = np.diff(changes, append=stop)
    is_several = lengths >= max(math.floor(2 * hold), math.ceil(hold) + 1)
    if is_several.mean() > _OVER_CHANCE * chance:  # Most are then only late polls.
        is_several = lengths > _LATEST * hold + 1
    ticks = np.where(is_several, np.rint(lengths / hold), 1).astype(int)
    within = np.arange(ticks.sum()) - np.repeat(np.cumsum(ticks) - ticks, ticks)
    offsets = np.rint(within * np.repeat(lengths / ticks, ticks)).astype(int)
    return np.asarray(np.repeat(changes, ticks) + offsets)


def _keep_time(times: Sequence[np.ndarray], poll: float, hold: float) -> bool:
    """Whether the values come at a steady rate, as those of a sensor with a clock do."""
    scatter = []
    for of_run in times:
        for part in np.array_split(of_run, math.ceil(len(of_run) / _SMOOTHED)):
            ticks = np.arange(len(part))
            scatter.append(np.std(part - np.polyval(np.polyfit(ticks, part, 1), ticks)))
    return bool(np.median(scatter) < poll * max(_SCATTER_IN_ROWS, _SCATTER_IN_TICKS * hold))


def _even_runs(times: Sequence[np.ndarray]) -> list[UnbrokenRows]:
    """At the rate that fits the longest."""
    longest = max(times, key=len)
    rate = 1 / np.polyfit(np.arange(len(longest)), longest, 1)[0]
    step = 1 / float(f"{rate:.{_RATE_DIGITS}g}")
    runs = []
    start = 0
    for of_run in times:
        first = float(np.mean(of_run - step * np.arange(len(of_run))))
        runs.append(UnbrokenRows(start, start + len(of_run), first, step))
        start += len(of_run)
    return runs


def describe_holding(tracks: Sequence[ClockedChannel], names: Sequence[str]) -> list[Notice]:
    """One warning for the sensors that were treated alike, at about the same rate."""
    alike: dict[tuple[str, str, str], list[str]] = {}
    for track in tracks:
        if holding := track.holding:
            key = holding.remedy, f"{holding.polled:.4g}", f"{holding.true_rate:.3g}"
            alike.setdefault(key, []).extend(repr(names[slot]) for slot in track.slots)
    notices = []
    for (remedy, polled, true_rate), channels in alike.items():
        message = (
            f"The values of {joined(channels, _MOST_NAMED)} repeat: there are {polled} rows a "
            f"second, but the true rate is about {true_rate} Hz"
        )
        if remedy == "thinned":
            message += (
                ", as when a slow sensor is polled fast. Each value was used once, at that rate. "
                "To end this warning, log at the sensor's rate."
            )
            notices.append(Notice("held_samples", message, spares=("stiffness", "modes", "drift")))
            continue
        if remedy == "lost":
            message += ", with no steady beat, so the repeats were taken for lost samples. "
        else:
            message += ", with no steady beat, so they were left as they are. "
        message += "Weak peaks may be false. Log each sample once, with the time it was taken."
        notices.append(Notice("held_samples", message))
    return notices
