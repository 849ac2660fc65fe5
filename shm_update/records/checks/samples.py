"""Faults of single samples: clipping, spikes and dropouts."""

from __future__ import annotations

from collections import Counter, defaultdict

import numpy as np

from shm_update.messages import joined
from shm_update.notices import Notice
from shm_update.records.record import Record

_LEVELS = 6
_SPIKE_SIGMAS = 7.0
_NEIGHBOURS = 100
_SPIKE_WIDTH = 8
_RINGING = range(6, 16)
_DROPOUT, _LIVELY = 10, 30
_MOST_CANDIDATES = 50
_IF_CLIPPED = (
    "Pick an unclipped part with `start` and `end`, drop the channel, or record with a wider range."
)


def _count_highest(values: np.ndarray, counts: Counter[float]) -> None:
    """Keep, over all blocks, how often each of the highest few values occurs."""
    if len(counts) == _LEVELS:
        values = values[values >= min(counts)]
    levels, numbers = np.unique(values, return_counts=True)
    counts.update(dict(zip(levels[-_LEVELS:].tolist(), numbers[-_LEVELS:].tolist(), strict=True)))
    for level in sorted(counts)[:-_LEVELS]:
        del counts[level]


def _at_the_limit(counts: Counter[float]) -> int:
    """How many samples pile up at the highest value, where a free signal's would thin out."""
    top, *below = (counts[level] for level in sorted(counts, reverse=True))
    if len(below) < 2:
        return 0
    # A coarse converter repeats values by chance.
    return top if top >= (4 if max(below) == 1 else 6 + 3 * max(below[:2])) else 0


def _sigma(values: np.ndarray) -> float:
    """The standard deviation of Gaussian values about zero, unmoved by a few outliers."""
    rank = int(0.85 * len(values))
    return float(np.partition(np.abs(values), rank)[rank]) / 1.44


def _spikes(values: np.ndarray) -> list[int]:
    """Samples that leave their neighbours far more abruptly than any on either side."""
    if len(values) < _NEIGHBOURS:
        return []
    bend = np.abs(np.diff(np.pad(values, 1, "reflect"), 2))
    # The floor is one step of the converter, for a signal that seldom leaves one value.
    typical = _sigma(bend[:: len(bend) // 4096 + 1]) or float(bend[bend > 0].min(initial=np.inf))
    candidates = np.flatnonzero(bend > _SPIKE_SIGMAS * typical)
    clusters = np.split(candidates, np.flatnonzero(np.diff(candidates) > _SPIKE_WIDTH) + 1)
    clusters = [c for c in clusters if len(c) and c[-1] - c[0] <= 2 * _SPIKE_WIDTH]
    brief = [cluster[bend[cluster].argmax()] for cluster in clusters]
    if not brief:
        return []
    vibration, found = values.copy(), []
    for cluster in clusters:
        vibration[max(cluster[0] - 1, 0) : cluster[-1] + 2] = np.nan
    for at in sorted(brief, key=lambda at: -bend[at])[:_MOST_CANDIDATES]:
        before = slice(max(at - _NEIGHBOURS, 0), max(at - _SPIKE_WIDTH, 0))
        after = slice(at + _SPIKE_WIDTH, at + _NEIGHBOURS)
        sides = [side for side in (before, after) if len(bend[side]) >= 20]
        if bend[at] <= _SPIKE_SIGMAS * max(_sigma(bend[side]) for side in sides):
            continue
        # A knock on the structure rings on, where a fault of the signal ends at once.
        if 3 * bend[at + _RINGING.start : at + _RINGING.stop].max(initial=0) > bend[at]:
            continue
        # A spike is half its bend high, and must stand above the vibration around it.
        around = np.concatenate([vibration[side] for side in sides])
        if bend[at] > 2.4 * np.nanmax(np.abs(around - np.nanmedian(around))):
            found.append(int(at))
    return found


def _dropouts(values: np.ndarray) -> list[int]:
    """Where a lively signal stands still, as when a logger writes zeros for lost samples."""
    if len(values) < 2 * _LIVELY:
        return []
    still = values[1:] == values[:-1]
    edges = np.flatnonzero(np.diff(still, prepend=False, append=False)).reshape(-1, 2)
    shortest = max(_DROPOUT, 200 * np.mean(still))  # A coarse converter repeats values by chance.
    long = edges[edges[:, 1] - edges[:, 0] >= shortest][:_MOST_CANDIDATES].tolist()
    limits = (values.min(), values.max()) if long else ()
    return [
        start
        for start, stop in long
        if start >= _LIVELY and stop + _LIVELY <= len(still) and values[start] not in limits
        if still[start - _LIVELY : start].sum() + still[stop : stop + _LIVELY].sum() <= 2
    ]


def _places(record: Record, times: dict[int, list[float]]) -> str:
    if not any(times.values()):
        return ""
    return joined(
        [
            f"{record.names[channel]!r} (at {joined([f'{time:.2f} s' for time in sorted(own)], 4)})"
            for channel, own in sorted(times.items())
            if own
        ],
        5,
    )


def check_samples(
    record: Record, if_clipped: str = _IF_CLIPPED
) -> tuple[list[Notice], list[float]]:
    """The warnings, and the times of the spikes and dropouts."""
    extremes: dict[tuple[int, int], Counter[float]] = defaultdict(Counter)
    spikes: dict[int, list[float]] = defaultdict(list)
    dropouts: dict[int, list[float]] = defaultdict(list)
    for channels, time, step, block in record.as_recorded():
        for channel, values in zip(channels, np.ascontiguousarray(block.T), strict=True):
            for sign in (1, -1):
                _count_highest(sign * values, extremes[channel, sign])
            spikes[channel] += [time + at * step for at in _spikes(values)]
            dropouts[channel] += [time + at * step for at in _dropouts(values)]

    notices = []
    clipped = [
        f"{name!r} ({count} samples)"
        for channel, name in enumerate(record.names)
        if (count := sum(_at_the_limit(extremes[channel, sign]) for sign in (1, -1)))
    ]
    if clipped:
        message = (
            f"Samples pile up at the extreme value of {joined(clipped, 5)}: the sensor or logger "
            f"seems to clip. {if_clipped}"
        )
        notices.append(Notice("clipped", message))
    if places := _places(record, spikes):
        message = (
            f"Isolated spikes in {places}. They raise the noise at every frequency. Replace "
            "them with NaN, list a logger's error value in `missing`, or pick a part without them "
            "with `start` and `end`."
        )
        notices.append(Notice("spikes", message))
    if places := _places(record, dropouts):
        message = (
            f"The signal stands still in {places}, as when a logger fills in lost samples. Replace "
            "those with NaN, list the value in `missing`, or avoid them with `start` and `end`."
        )
        notices.append(Notice("dropouts", message))
    return notices, [time for times in (*spikes.values(), *dropouts.values()) for time in times]
