"""Faults of single samples: clipping, spikes and dropouts."""

from __future__ import annotations

from collections import Counter, defaultdict

import numpy as np

from shm_update.messages import joined
from shm_update.notices import Notice
from shm_update.records.mending.excerpts import true_ranges
from shm_update.records.record import Record

# The sizes are tuning values. The tests hold them to planted faults and to sound records.
_MOST_CANDIDATES = 50  # spikes or dropouts in a block of a channel; it bounds the time

# Clipping.
_LEVELS = 6  # of the highest values are counted: the top, and enough to show how it should thin out
_FIRST_LOOK = 512  # samples, of which about one in a hundred is among their highest few
_LEAST_PILE = 4  # samples at the top, where no lower value occurs twice
_COARSE_PILE = 6  # where values do repeat by chance, as with a coarse converter
_COARSE_FACTOR = 3  # and on top of that, so many times the count just under the top

# Spikes. A "bend" is the size of a second difference.
_SPIKE_SIGMAS = 7.0  # Gaussian noise passes it once in 4e11 samples
_SIGMA_QUANTILE = 0.85  # of the sizes, which a few outliers do not move
_SIGMAS_AT_QUANTILE = 1.44  # where it lies for Gaussian values
_ENOUGH_BENDS = 4096  # of a block, to give its sd within a few per cent
_NEIGHBOURS = 100  # samples on each side, with which a spike is compared
_FEWEST_NEIGHBOURS = 20  # on one side, for its sd to count
_SPIKE_WIDTH = 8  # samples on each side, over which a logger's filter may spread a spike
_RINGING = slice(6, 16)  # samples after a spike, in which a knock on the structure still rings
_RINGING_SHARE = 1 / 3  # of its first bend, at least
_OVER_VIBRATION = 2.4  # a bend is twice a spike's height, so it then stands 20 % over the vibration

# Dropouts.
_DROPOUT = 10  # equal samples in a row, at least
_DROPOUT_IF_COARSE = 200  # and this times the share of samples that repeat by chance
_LIVELY = 30  # samples on each side, which must keep changing
_LIVELY_REPEATS = 2  # but for so many

_IF_CLIPPED = (
    "Pick an unclipped part with `start` and `end`, drop the channel, or record with a wider range."
)


def check_samples(
    record: Record, if_clipped: str = _IF_CLIPPED
) -> tuple[list[Notice], list[float]]:
    """The warnings, and the times of the spikes and dropouts."""
    highest: dict[int, Counter[float]] = defaultdict(Counter)
    lowest: dict[int, Counter[float]] = defaultdict(Counter)
    spikes: dict[int, list[float]] = defaultdict(list)
    dropouts: dict[int, list[float]] = defaultdict(list)
    for channels, time, step, block in record.as_recorded():
        for channel, values in zip(channels, np.ascontiguousarray(block.T), strict=True):
            _count_highest(values, highest[channel])
            _count_highest(-values, lowest[channel])
            spikes[channel] += [time + sample * step for sample in _spikes(values)]
            dropouts[channel] += [time + sample * step for sample in _dropouts(values)]

    notices = []
    clipped = []
    for channel, name in enumerate(record.names):
        count = _piled_up(highest[channel]) + _piled_up(lowest[channel])
        if count:
            clipped.append(f"{name!r} ({count} samples)")
    if clipped:
        message = (
            f"Samples pile up at the extreme value of {joined(clipped, 5)}: the sensor or logger "
            f"seems to clip. {if_clipped}"
        )
        notices.append(Notice("clipped", message))
    if any(spikes.values()):
        message = (
            f"Isolated spikes in {_places(record, spikes)}. They raise the noise at every "
            "frequency. Replace them with NaN, list a logger's error value in `missing`, or pick a "
            "part without them with `start` and `end`."
        )
        notices.append(Notice("spikes", message))
    if any(dropouts.values()):
        message = (
            f"The signal stands still in {_places(record, dropouts)}, as when a logger fills in "
            "lost samples. Replace those with NaN, list the value in `missing`, or avoid them with "
            "`start` and `end`."
        )
        notices.append(Notice("dropouts", message))
    glitches = [time for times in (*spikes.values(), *dropouts.values()) for time in times]
    return notices, glitches


def _count_highest(values: np.ndarray, counts: Counter[float]) -> None:
    """Keep, over all blocks, how often each of the highest few values occurs."""
    # The highest few of any part bound those of the whole, and spare sorting all of it.
    known = np.unique([*counts, *values[:_FIRST_LOOK].tolist()])
    if len(known) >= _LEVELS:
        values = values[values >= known[-_LEVELS]]
    levels, numbers = np.unique(values, return_counts=True)
    for level, number in zip(levels[-_LEVELS:].tolist(), numbers[-_LEVELS:].tolist(), strict=True):
        counts[level] += number
    for level in sorted(counts)[:-_LEVELS]:
        del counts[level]


def _piled_up(counts: Counter[float]) -> int:
    """How many samples pile up at the highest value, where a free signal's would thin out."""
    top, *below = [counts[level] for level in sorted(counts, reverse=True)]
    if len(below) < 2:
        return 0
    is_coarse = max(below) > 1
    least = _COARSE_PILE + _COARSE_FACTOR * max(below[:2]) if is_coarse else _LEAST_PILE
    return top if top >= least else 0


def _sigma(values: np.ndarray) -> float:
    """The standard deviation of Gaussian values about zero, unmoved by a few outliers."""
    rank = int(_SIGMA_QUANTILE * len(values))
    return float(np.partition(np.abs(values), rank)[rank]) / _SIGMAS_AT_QUANTILE


def _spikes(values: np.ndarray) -> list[int]:
    """Samples that leave their neighbours far more abruptly than any on either side."""
    if len(values) < _NEIGHBOURS:
        return []
    bend = np.abs(np.diff(np.pad(values, 1, "reflect"), 2))
    typical = _sigma(bend[:: len(bend) // _ENOUGH_BENDS + 1])
    if not typical:  # the signal seldom leaves one value, so take a step of the converter
        typical = float(bend[bend > 0].min(initial=np.inf))
    abrupt = np.flatnonzero(bend > _SPIKE_SIGMAS * typical)
    if not len(abrupt):
        return []

    vibration = values.copy()
    candidates = []
    for run in np.split(abrupt, np.flatnonzero(np.diff(abrupt) > _SPIKE_WIDTH) + 1):
        if run[-1] - run[0] <= 2 * _SPIKE_WIDTH:
            candidates.append(int(run[bend[run].argmax()]))
            vibration[max(run[0] - 1, 0) : run[-1] + 2] = np.nan
    candidates.sort(key=lambda sample: -bend[sample])
    return [at for at in candidates[:_MOST_CANDIDATES] if _is_spike(at, bend, vibration)]


def _is_spike(at: int, bend: np.ndarray, vibration: np.ndarray) -> bool:
    """`vibration` is the signal, with NaN at all that may be spikes."""
    before = slice(max(at - _NEIGHBOURS, 0), max(at - _SPIKE_WIDTH, 0))
    after = slice(at + _SPIKE_WIDTH, at + _NEIGHBOURS)
    sides = [side for side in (before, after) if len(bend[side]) >= _FEWEST_NEIGHBOURS]
    if bend[at] <= _SPIKE_SIGMAS * max(_sigma(bend[side]) for side in sides):
        return False
    # A knock on the structure rings on, where a fault of the signal ends at once.
    if bend[at:][_RINGING].max(initial=0) / bend[at] > _RINGING_SHARE:
        return False
    around = np.concatenate([vibration[side] for side in sides])
    amplitude = np.nanmax(np.abs(around - np.nanmedian(around)))
    return bool(bend[at] > _OVER_VIBRATION * amplitude)


def _dropouts(values: np.ndarray) -> list[int]:
    """Where a lively signal stands still, as when a logger writes zeros for lost samples."""
    if len(values) < 2 * _LIVELY:
        return []
    still = values[1:] == values[:-1]
    stretches = true_ranges(still)
    shortest = max(_DROPOUT, _DROPOUT_IF_COARSE * np.mean(still))
    long = stretches[stretches[:, 1] - stretches[:, 0] >= shortest]
    if not len(long):
        return []
    extremes = values.min(), values.max()  # standing still there is clipping
    dropouts = []
    for start, stop in long[:_MOST_CANDIDATES].tolist():
        if start < _LIVELY or stop + _LIVELY > len(still) or values[start] in extremes:
            continue
        repeats = still[start - _LIVELY : start].sum() + still[stop : stop + _LIVELY].sum()
        if repeats <= _LIVELY_REPEATS:
            dropouts.append(start)
    return dropouts


def _places(record: Record, times_by_channel: dict[int, list[float]]) -> str:
    places = []
    for channel, times in sorted(times_by_channel.items()):
        if times:
            listed = joined([f"{time:.2f} s" for time in sorted(times)], 4)
            places.append(f"{record.names[channel]!r} (at {listed})")
    return joined(places, 5)
