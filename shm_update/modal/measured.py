"""Measured modes with their covariance: what identification gives, and updating takes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from shm_update.brief import brief_repr
from shm_update.messages import counted, joined
from shm_update.records.location import Location
from shm_update.stored import stored

LN_FREQUENCY, LN_DAMPING, SHAPE = 0, 1, slice(2, None)
"""Where a mode's values lie on an axis of a covariance."""

HIGHEST_MODE = 0.48  # of the sampling rate; a peak nearer to Nyquist's frequency is cut off
_MODES_SHOWN = 16  # frequencies in a `repr`: about two lines


@stored("Cluster", "modes covariance")
@dataclass(frozen=True, eq=False)
class Cluster:
    """Close modes, whose errors are correlated. Those of different clusters are independent."""

    modes: tuple[int, ...]
    covariance: np.ndarray
    """(modes, 2 + channels, modes, 2 + channels), of ln frequency, ln damping and the shape.

    It is singular, since a unit shape cannot err along itself, and 0 where a shape is NaN.
    """

    __repr__ = brief_repr


@stored("MeasuredModes", "channels locations frequency damping shapes clusters")
@dataclass(frozen=True, eq=False)
class MeasuredModes:
    """Modes in rising order of frequency. Each belongs to exactly one cluster."""

    channels: tuple[str, ...]
    locations: tuple[Location | None, ...]
    frequency: np.ndarray  # Hz
    damping: np.ndarray  # ratio to critical
    shapes: np.ndarray
    """(modes, channels): real, in one quantity, of length 1, NaN where a mode was not seen."""
    clusters: tuple[Cluster, ...]

    def __repr__(self) -> str:
        text = f"{counted(len(self), 'mode')} at {counted(len(self.channels), 'channel')}"
        if len(self):
            text += f"; {joined((f'{value:.4g}' for value in self.frequency), _MODES_SHOWN)} Hz"
        return f"<MeasuredModes: {text}>"

    def __len__(self) -> int:
        return len(self.frequency)

    def covariance(self, mode: int) -> np.ndarray:
        """One mode's (2 + channels, 2 + channels) covariance."""
        cluster = next(cluster for cluster in self.clusters if mode in cluster.modes)
        index = cluster.modes.index(mode)
        return cluster.covariance[index, :, index]

    @property
    def _sd(self) -> np.ndarray:
        variance = [self.covariance(mode).diagonal() for mode in range(len(self))]
        return np.sqrt(np.maximum(variance, 0)).reshape(len(self), 2 + len(self.channels))

    @property
    def ln_frequency_sd(self) -> np.ndarray:
        return self._sd[:, LN_FREQUENCY]

    @property
    def ln_damping_sd(self) -> np.ndarray:
        return self._sd[:, LN_DAMPING]

    @property
    def frequency_sd(self) -> np.ndarray:
        return self.frequency * self.ln_frequency_sd

    @property
    def damping_sd(self) -> np.ndarray:
        return self.damping * self.ln_damping_sd

    @property
    def shape_sd(self) -> np.ndarray:
        return np.where(np.isnan(self.shapes), np.nan, self._sd[:, SHAPE])

    def only(self, modes: Sequence[int] | np.ndarray) -> MeasuredModes:
        """Some of the modes, in the order given."""
        chosen = [int(mode) for mode in modes]
        clusters = []
        for cluster in self.clusters:
            kept = [index for index, mode in enumerate(cluster.modes) if mode in chosen]
            if kept:
                numbers = tuple(chosen.index(cluster.modes[index]) for index in kept)
                clusters.append(Cluster(numbers, cluster.covariance[kept][:, :, kept]))
        return replace(
            self,
            frequency=self.frequency[chosen],
            damping=self.damping[chosen],
            shapes=self.shapes[chosen],
            clusters=tuple(clusters),
        )


def mac(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The modal assurance criterion of each real shape in `first` with each in `second`.

    (..., a, channels) and (..., b, channels) give (..., a, b). A pair is compared on the channels
    at which neither is NaN, and has a MAC of 0 if one of them is still on all of those.
    """
    seen_first = ~np.isnan(first)
    seen_second = ~np.isnan(second).swapaxes(-1, -2)
    first = np.nan_to_num(first)
    second = np.nan_to_num(second).swapaxes(-1, -2)
    lengths = (first**2 @ seen_second) * (seen_first @ second**2)
    return (first @ second) ** 2 / np.where(lengths > 0, lengths, 1)


def with_nulls(shape: np.ndarray) -> list[float | None]:
    """A value for each channel as JSON holds it, which has no NaN."""
    return [None if np.isnan(value) else value for value in shape.tolist()]
