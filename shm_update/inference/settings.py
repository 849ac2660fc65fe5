"""The sizes of a run, from the caller's options and the problem's dimension."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shm_update.messages import InputError

METHODS = ("calibrated", "paper", "abus")
_FEWEST_SAMPLES = 20


@dataclass(frozen=True)
class Settings:
    method: str
    samples: int  # of each level
    probability: float
    most_moves: int = 1  # for each sample kept
    remainder: float = 0.01  # the levels stop when no more than this share of z can lie above them

    @property
    def length(self) -> int:
        return max(2, round(1 / self.probability))

    @property
    def chains(self) -> int:
        return max(4, round(self.samples / self.length))


def choose_settings(
    method: str,
    dimension: int,
    samples: int | None,
    probability: float | None,
    max_calls: float,
    guided: bool,
) -> Settings:
    """`guided` says that the posterior's peaks are known and nearly Gaussian. The levels are then
    a check, and take less effort than where they must find the posterior and keep all of it."""
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}", f"Choose from {', '.join(METHODS)}.")
    if probability is not None and not 0 < probability <= 0.5:
        raise InputError(f"level_probability is {probability}", "Give a value above 0, to 0.5.")
    if samples is not None and not samples >= _FEWEST_SAMPLES:
        raise InputError(f"samples_per_level is {samples}", f"Give at least {_FEWEST_SAMPLES}.")
    if not max_calls >= _FEWEST_SAMPLES:
        raise InputError(f"max_calls is {max_calls}", f"Give at least {_FEWEST_SAMPLES}.")
    if method != "calibrated":
        return Settings(method, int(min(samples or 1000, max_calls)), probability or 0.1)
    # Under a budget, the levels that a problem of this dimension usually takes get half of it.
    allowance = max_calls / 2 / (3 + 1.3 * dimension)
    usual = max(800, 10 * dimension) if guided else max(2000, 40 * dimension)
    samples = int(min(samples or np.clip(allowance / (0.5 + dimension / 5), 200, usual), max_calls))
    most_moves = int(np.clip(1.2 * allowance / samples, 1, 3 if guided else 12))
    # The last slice has no cap, so stopping early risks only a spike that no sample has met.
    remainder = 0.01 if allowance > 5 * samples and not guided else 1.0
    return Settings(method, samples, probability or 0.2, most_moves, remainder)
