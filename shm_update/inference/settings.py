"""The sizes of a run, from the caller's options and the problem's dimension."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shm_update.messages import InputError

METHODS = ("calibrated", "paper", "abus")
_FEWEST_SAMPLES = 20  # a level of fewer has too few seeds for a spread
_FEWEST_CHAINS = 4  # two in each half, whose difference is a move
_PAPER_SAMPLES = 1000  # of a level, in the paper
_PAPER_PROBABILITY = 0.1  # of a level, in the paper
_PROBABILITY = 0.2  # more seeds than the paper's, to fit the moves to and to keep each peak
_GUIDED_PROBABILITY = 0.1  # Guided levels need keep no peak, so they take longer strides.
_GUIDED_LENGTH = 2  # Short chains make large batches, which the likelihood computes fastest.
_REMAINDER = 0.01  # of z, well within the levels' own error
MOST_SAMPLES = 1_000_000  # of a level; with 30 parameters, the levels then take gigabytes
MOST_EXTRA_SAMPLES = 10_000_000  # These take gigabytes too.
LEAST_PROBABILITY = 1e-5  # a chain is as long as its inverse

# Rough rules for what a problem of d dimensions takes. They serve only to share out a budget.
_LEVELS = 3  # It takes 3 + 1.3 d levels.
_LEVELS_PER_DIMENSION = 1.3  # Each parameter that the data narrow adds about a level.
_MOVES = 0.5  # A kept sample takes 0.5 + d / 5 moves.
_DIMENSIONS_PER_MOVE = 5  # Chains mix more slowly in more dimensions.
_FEWEST_PLANNED = 200  # samples of a level under a budget; it then saves on moves instead
_MOVES_PER_CALL = 1.2  # a move that the prior rejects costs none
_AMPLE = 5  # calls for each sample, from which a budget can afford the last levels


class _Effort(NamedTuple):
    """A level's size where no budget limits it: the greater of the first two."""

    samples: int
    samples_per_dimension: int
    most_moves: int  # for each sample kept


_FULL_EFFORT = _Effort(2000, 40, 5)  # judged enough to find each peak, and to keep it
_GUIDED_EFFORT = _Effort(320, 4, 6)  # far less, since it only looks out for unknown peaks
_LIGHT_SAMPLES = 80  # of such a level: eight seeds, which still climb


@dataclass(frozen=True)
class Settings:
    method: str
    samples: int  # of each level
    probability: float
    most_moves: int = 1  # for each sample kept
    remainder: float = _REMAINDER  # the levels stop when no more of z can lie above them
    guided: bool = False
    light: bool = False  # levels and rounds are as small as the dimension allows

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
    light: bool = False,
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
        samples = int(min(samples or _PAPER_SAMPLES, max_calls))
        return Settings(method, samples, probability or _PAPER_PROBABILITY)
    # Under a budget, the levels that a problem of this dimension usually takes get half of it.
    allowance = max_calls / 2 / (_LEVELS + _LEVELS_PER_DIMENSION * dimension)
    effort = _GUIDED_EFFORT if guided else _FULL_EFFORT
    wanted = max(effort.samples, effort.samples_per_dimension * dimension)
    afforded = allowance / (_MOVES + dimension / _DIMENSIONS_PER_MOVE)
    planned = np.clip(afforded, _FEWEST_PLANNED, wanted)
    light = light and guided and samples is None
    if light:
        planned = min(planned, max(_LIGHT_SAMPLES, effort.samples_per_dimension * dimension))
    samples = int(min(samples or planned, max_calls))
    most_moves = int(np.clip(_MOVES_PER_CALL * allowance / samples, 1, effort.most_moves))
    # The last slice has no cap, so stopping early risks only a spike that no sample has met.
    remainder = _REMAINDER if allowance > _AMPLE * samples and not guided else 1.0
    probability = probability or (_GUIDED_PROBABILITY if guided else _PROBABILITY)
    return Settings(method, samples, probability, most_moves, remainder, guided, light)
