"""A channel that a logger wrote in pieces, each with its own starting time."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from shm_update.messages import InputError
from shm_update.records.columns import Column, InMemory

_SCATTER = 0.1
"""Seconds by which a busy computer may stamp a piece late. A smaller overlap is only that."""


def _steps(starts: Sequence[float], counts: Sequence[int], rate: float) -> np.ndarray:
    """How long after the end of the one before each piece begins, in seconds."""
    return np.diff(starts) - np.array(counts[:-1]) / rate


def time_pieces(
    column: Column, starts: Sequence[float], counts: Sequence[int], stamped_by_computer: bool
) -> None:
    """Give `column` a clock that shows the pauses between its pieces, or a fault if they overlap.

    `starts` are in seconds. A recorder's own are exact to half a sample.
    """
    assert column.rate
    rate = column.rate
    steps = _steps(starts, counts, rate)
    slack = (2 + 1e-3 * np.array(counts[:-1]) if stamped_by_computer else 0.5) / rate
    back = -float(np.min(steps, initial=0, where=steps < -slack))
    if back > (_SCATTER if stamped_by_computer else 0) + 2.5 / rate:
        column.clock = Column("time", InMemory(np.zeros(column.samples)), unit="s")
        column.clock.fault = InputError(
            f"the clock of {column.name!r} steps back by {back:.6g} s after "
            f"{sum(counts[: int(steps.argmin()) + 1]) / rate:.6g} s, and the samples do not repeat",
            "Split the file there. If only the clock was set, and no sample was lost, "
            "set time_column = false.",
            code="bad_file",
        )
        return
    if back:
        column.warn(
            "timestamps",
            "The pieces of ",
            f" overlap by up to {back:.3g} s by their stamps, and were joined end to end. If the "
            "logger did pause that briefly, split the file.",
        )
    pauses = steps > np.maximum(slack, 2 * back)
    if pauses.any():
        begins = [0.0]
        for start, count, paused in zip(starts[1:], counts, pauses, strict=False):
            following = begins[-1] + count / rate
            begins.append(max(start - starts[0], following + 1 / rate) if paused else following)
        first_rows = np.array([0, *accumulate(counts[:-1])])
        delays = np.repeat(np.array(begins) - first_rows / rate, counts)
        column.clock = Column("time", InMemory(delays + np.arange(len(delays)) / rate), unit="s")
