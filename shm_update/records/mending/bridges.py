"""Many short gaps, which are filled in, since cutting a record at each would blur its peaks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from shm_update.messages import joined
from shm_update.notices import Notice
from shm_update.records.clocks.lost_rows import FEWEST_GAPS, FEWEST_ROWS, longest_bridge
from shm_update.records.clocks.stamps import UnbrokenRows
from shm_update.records.clocks.tracks import Bridges, ClockedChannel
from shm_update.records.limits import LARGEST_SAMPLE
from shm_update.records.mending.excerpts import true_ranges

# The sizes were tuned on simulated buildings.
_MOST_LOST = 0.45  # of a channel's samples in a piece: the rest no longer fix them
_PIECE = 2**15  # rows that are filled together, which bounds the memory
_FEWEST_IN_PIECE = 256  # fewer predict too roughly
_REPEATED = 3  # times, which a value of a finely resolved signal does not occur by chance
_OVERLAP = 2048  # rows beyond each end of a piece, so that even the last one has enough
_MOST_NAMED = 5  # channels in a message, to keep it readable


def bridge_gaps(track: ClockedChannel, earliest: float, latest: float) -> None:
    """Give the track the samples of its short gaps between two times, if they are many."""
    longest = longest_bridge(track.clock.rate)
    runs = [part for run in track.clock.runs if (part := run.between(earliest, latest))]
    if sum(run.stop - run.start for run in runs) < FEWEST_ROWS:
        return
    gaps = 0
    rows, values, were_lost = [], [], []
    for first, samples, core in _pieces_with_gaps(track, runs, longest):
        # Imported here, so that reading a sound record does not wait for SciPy.
        from shm_update.records.mending.prediction import filled

        is_lost = np.isnan(samples)
        longest_gap = max(np.diff(true_ranges(lost)).max(initial=0) for lost in is_lost.T)
        is_bridged = is_lost.any(axis=1) & core
        gaps += len(true_ranges(is_bridged))
        rows.append(first + np.flatnonzero(is_bridged))
        values.append(_as_logged(filled(samples, int(longest_gap))[is_bridged], samples))
        were_lost.append(is_lost[is_bridged])
    if gaps >= FEWEST_GAPS:
        track.bridges = Bridges(*map(np.concatenate, (rows, values, were_lost)))


def _as_logged(bridged: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Channels that are rounded or clipped get the nearest of their own values, and so stay so."""
    for column, measured in zip(bridged.T, samples.T, strict=True):
        levels, counts = np.unique(measured[~np.isnan(measured)], return_counts=True)
        if counts.mean() > _REPEATED or max(counts[0], counts[-1]) > _REPEATED:
            column[:] = levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, column)]
    return bridged


def _pieces_with_gaps(
    track: ClockedChannel, runs: Sequence[UnbrokenRows], longest: int
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Pieces with only short gaps: the first row, the samples, and which rows are no overlap."""
    for run in runs:
        for start in range(run.start, run.stop, _PIECE):
            first = max(start - _OVERLAP, run.start)
            samples = track.rows(first, min(start + _PIECE + _OVERLAP, run.stop))
            is_lost = ~(np.abs(samples) < LARGEST_SAMPLE)
            if not is_lost.any():
                continue
            samples[is_lost] = np.nan
            for begin, end in _between_long_gaps(is_lost, longest):
                share = is_lost[begin:end].mean(axis=0).max()
                if end - begin >= _FEWEST_IN_PIECE and 0 < share <= _MOST_LOST:
                    rows = first + np.arange(begin, end)
                    core = (rows >= start) & (rows < start + _PIECE)
                    yield first + begin, samples[begin:end], core


def _between_long_gaps(is_lost: np.ndarray, longest: int) -> list[list[int]]:
    """Ranges of rows in which no channel has a long gap. A gap at an end counts as long."""
    is_usable = np.ones(len(is_lost), bool)
    for channel in is_lost.T:
        gaps = true_ranges(channel)
        is_long = (gaps[:, 1] - gaps[:, 0] > longest) | (gaps[:, 0] == 0)
        for start, stop in gaps[is_long | (gaps[:, 1] == len(channel))]:
            is_usable[start:stop] = False
    return list(true_ranges(is_usable).tolist())


def describe_bridges(tracks: Sequence[ClockedChannel], names: Sequence[str]) -> list[Notice]:
    shares = {}
    for track in tracks:
        if track.bridges:
            for slot, share in zip(track.slots, track.bridged_shares, strict=True):
                if share:
                    shares[repr(names[slot])] = share
    if not shares:
        return []
    message = (
        f"Up to {100 * max(shares.values()):.2g} % of the samples of {joined(shares, _MOST_NAMED)} "
        "are missing, in short gaps. These were bridged with what the signal on each side "
        "predicts, which keeps the modes, but not a brief peak. If much is lost, check the logger."
    )
    return [Notice("gaps", message)]
