"""The sizes of a run, from the caller's options and the problem's dimension."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from shm_update.messages import InputError

METHODS = ("calibrated", "paper", "abus")
_FEWEST_SAMPLES = 20  # a level of fewer has too few seeds for a spread
_FEWEST_CHAINS = 4  # two in each half, whose difference is a move
_PAPER = 1000, 0.1  # its samples and probability of a level
_PROBABILITY = 0.2  # more seeds than the paper's, to fit the moves to and to keep each peak
_REMAINDER = 0.01  # of z, well within the levels' own error
_LEVELS, _LEVELS_PER_DIMENSION = 3, 1.3  # that a problem usually takes
_MOVES, _DIMENSIONS_PER_MOVE = 0.5, 5  # that a kept sample usually takes
_FEWEST_PLANNED = 200  # samples of a level under a budget; it then saves on moves instead
_MOVES_PER_CALL = 1.2  # a move that the prior rejects costs none
_AMPLE = 5  # calls for each sample, from which a budget can afford the last levels
_FULL_EFFORT = 2000, 40, 5  # samples, or samples per dimension, and most moves: to find each peak
_GUIDED_EFFORT = 320, 4, 6  # the same, to look out for others than the known ones
_GUIDED_PROBABILITY, _GUIDED_LENGTH = 0.1, 2  # long strides, and short chains for large batches
# With 30 parameters, each of these takes gigabytes.
MOST_SAMPLES, MOST_EXTRA_SAMPLES = 1_000_000, 10_000_000
LEAST_PROBABILITY = 1e-5  # a chain is as long as its inverse


@dataclass(frozen=True)
class Settings:
    method: str
    samples: int  # of each level
    probability: float
    most_moves: int = 1  # for each sample kept
    remainder: float = _REMAINDER  # the levels stop when no more of z can lie above them
    guided: bool = False

    @property
    def length(self) -> int:
        if self.guided:
            return _GUIDED_LENGTH
        return max(2, round(1 / self.probability))

    @property
    def chains(self) -> int:
        return max(_FEWEST_CHAINS, round(self.samples / self.length))


def choose_settings(
    method: str,
    dimension: int,
    samples: int | None,
    probability: float | None,
    max_calls: float,
    guided: bool,
) -> Settings:
    """`guided` says that the posterior's peaks are known. The levels are then a look-out for
    others, and take less effort than where they must find the posterior and keep all of it."""
    if method not in METHODS:
        raise InputError(
            f"there is no method {method!r}", f"Choose from {', '.join(METHODS)}.", code="bad_value"
        )
    if probability is not None and not LEAST_PROBABILITY <= probability <= 0.5:
        remedy = f"Give a value from {LEAST_PROBABILITY:g} to 0.5."
        raise InputError(f"level_probability is {probability}", remedy, code="bad_value")
    if samples is not None and not _FEWEST_SAMPLES <= samples <= MOST_SAMPLES:
        remedy = f"Give at least {_FEWEST_SAMPLES}, and at most {MOST_SAMPLES:,}."
        raise InputError(f"samples_per_level is {samples}", remedy, code="bad_value")
    if not max_calls >= _FEWEST_SAMPLES:
        raise InputError(
            f"max_calls is {max_calls}", f"Give at least {_FEWEST_SAMPLES}.", code="bad_value"
        )
    if method != "calibrated":
        return Settings(method, int(min(samples or _PAPER[0], max_calls)), probability or _PAPER[1])
    # Under a budget, the levels that a problem of this dimension usually takes get half of it.
    allowance = max_calls / 2 / (_LEVELS + _LEVELS_PER_DIMENSION * dimension)
    fewest, per_dimension, moves = _GUIDED_EFFORT if guided else _FULL_EFFORT
    afforded = allowance / (_MOVES + dimension / _DIMENSIONS_PER_MOVE)
    planned = np.clip(afforded, _FEWEST_PLANNED, max(fewest, per_dimension * dimension))
    samples = int(min(samples or planned, max_calls))
    most_moves = int(np.clip(_MOVES_PER_CALL * allowance / samples, 1, moves))
    # The last slice has no cap, so stopping early risks only a spike that no sample has met.
    remainder = _REMAINDER if allowance > _AMPLE * samples and not guided else 1.0
    probability = probability or (_GUIDED_PROBABILITY if guided else _PROBABILITY)
    return Settings(method, samples, probability, most_moves, remainder, guided)
