"""A logger's clock, against that of a record's first channel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


@dataclass(frozen=True, eq=False)
class Logger:
    """Channels that show at time t what the record's first channel showed at t − lag − drift × t,
    with t from the record's first sample."""

    channels: tuple[int, ...]
    lag: float  # s
    drift: float
    errors: np.ndarray  # s: what the lag may still be off by
    chances: np.ndarray  # of each of those

    def shape_variance(self, frequency: np.ndarray) -> np.ndarray:
        """Of the factor that such an error leaves on its part of a real shape."""
        turns = np.cos(2 * np.pi * np.outer(frequency, self.errors))
        return np.asarray((turns - 1) ** 2 @ self.chances)

    def rows(self, samples: np.ndarray, rate: float) -> np.ndarray:
        """Where it holds what happened at these samples."""
        return (samples + self.lag * rate) / (1 - self.drift)


class ChannelLag(NamedTuple):
    channel: str
    lag: float
    drift: float


def channel_lags(loggers: Sequence[Logger], names: Sequence[str]) -> list[ChannelLag]:
    """In the channels' order."""
    logger_of = {channel: logger for logger in loggers for channel in logger.channels}
    return [
        ChannelLag(names[channel], logger_of[channel].lag, logger_of[channel].drift)
        for channel in sorted(logger_of)
    ]
