"""Rows that a logger dropped, put back as empty ones, so that they can be bridged."""

from __future__ import annotations

import numpy as np

from shm_update.records.clocks import stamps
from shm_update.records.clocks.stamps import UnbrokenRows

LOST = -1
"""In place of the file's row, for a sample that the file lacks."""
FEWEST_GAPS = 4  # fewer leave long stretches, which serve as they are
FEWEST_ROWS = 1024  # to learn from how a signal goes on; a judgement

# A gap that can be bridged. The sizes were tuned on simulated buildings.
_SHORT_SECONDS = 1.0
_SHORT_SAMPLES = 8, 100  # whatever the rate: at least, and at most

# The rest are judgements.
_OFF_THE_GRID = 0.3  # of a step: a step further from a whole number of them is jitter
_MOST_OFF = 0.03  # of the steps; with more, a long step may be jitter too
_SAME_STEP = 0.01  # relative
_SPAN = 500  # rows, over which the local share of losses is measured
_SLOWER_RATE = 1.9  # steps for each row of such a span: the rate has changed, and nothing is lost


def longest_bridge(rate: float) -> int:
    """In samples."""
    return int(np.clip(round(_SHORT_SECONDS * rate), *_SHORT_SAMPLES))


def with_lost_rows(
    times: np.ndarray, runs: list[UnbrokenRows]
) -> tuple[np.ndarray, np.ndarray] | None:
    """The times with those of the short gaps added, and for each the file's row, or `LOST`.

    `runs` are those of the times as they are. None if the gaps are few, or the times too rough.
    """
    are_even = all(run.stamps is None for run in runs)
    if len(times) < FEWEST_ROWS or (are_even and len(runs) <= FEWEST_GAPS):
        return None
    step = _single_step(stamps.sample_steps(times))
    if not step or (are_even and abs(runs[0].step / step - 1) > _SAME_STEP):
        return None  # The long steps are those of a slower clock whose stamps are rounded.
    ratios = np.nan_to_num(np.diff(times) / step, nan=1.0)
    counts = np.rint(ratios).astype(int)
    is_off = (np.abs(ratios - counts) > _OFF_THE_GRID) | (counts < 1)
    # After a stamp that is only late, the next one makes up for it.
    is_made_up = np.append(counts[1:] < 1, False)
    counts[(counts < 1) | is_made_up | (counts > longest_bridge(1 / step) + 1)] = 1
    if is_off.mean() > _MOST_OFF or np.sum((counts > 1) & ~is_off) < FEWEST_GAPS:
        return None
    positions = np.append(0, np.cumsum(counts))
    if np.diff(positions[::_SPAN]).max() > _SLOWER_RATE * _SPAN:
        return None
    file_rows = np.full(positions[-1] + 1, LOST)
    file_rows[positions] = np.arange(len(times))
    completed = np.interp(np.arange(len(file_rows)), positions, times)
    completed[positions] = times
    return completed, file_rows


def _single_step(steps: np.ndarray) -> float:
    """The mean of the steps over which no sample was lost; 0 if most stamps repeat."""
    short = np.quantile(steps, 0.4, method="lower")  # Over half may be longer.
    singles = steps[np.abs(steps - short) < short / 2]
    return float(singles.mean()) if len(singles) else 0.0
