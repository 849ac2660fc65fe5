"""Each mode's values, window by window."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from shm_update.records.location import Location


@dataclass(frozen=True, eq=False)
class Track:
    """Windows in order of time. NaN marks what a window did not give.

    A table of frequencies has no channels, files, damping or amplitudes.
    """

    time: np.ndarray  # of each window's start, in seconds since 1970
    window: float  # s; 0 for a table
    modes: tuple[str, ...]
    ln_frequency: np.ndarray  # (windows, modes), as are the next three
    ln_frequency_sd: np.ndarray
    damping: np.ndarray
    amplitude: np.ndarray  # rms along the unit shape
    shapes: np.ndarray  # (windows, modes, channels), of length 1
    levels: np.ndarray  # (windows, channels): rms, and 0 for a dead channel
    channels: tuple[str, ...] = ()
    locations: tuple[Location | None, ...] = ()
    files: tuple[str, ...] = ()  # by window

    def __len__(self) -> int:
        return len(self.time)

    def part(self, windows: slice) -> Track:
        by_window = ("time", "ln_frequency", "ln_frequency_sd", "damping", "amplitude", "shapes")
        parts = {name: getattr(self, name)[windows] for name in (*by_window, "levels", "files")}
        return replace(self, **parts)

    @classmethod
    def of_frequencies(
        cls, time: np.ndarray, modes: tuple[str, ...], frequency: np.ndarray, sd: np.ndarray
    ) -> Track:
        unknown = np.full_like(frequency, np.nan)
        return cls(
            time=time,
            window=0.0,
            modes=modes,
            ln_frequency=np.log(frequency),
            ln_frequency_sd=sd / frequency,
            damping=unknown,
            amplitude=unknown,
            shapes=np.zeros((*frequency.shape, 0)),
            levels=np.zeros((len(time), 0)),
        )
