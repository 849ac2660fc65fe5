"""What is found of one later run against the baseline, from modes or from spectra."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from shm_update.models.outline import Outline
from shm_update.notices import Doubts
from shm_update.studies.damage.places import Place
from shm_update.updating.results.statistics import SURE, Stats

_NOTABLE = 0.005  # the least common change that is spoken of: a smaller one rounds to 0 %
_OVER_LOCAL = 2  # a loss is put down to the whole if it is so many times likelier than a local one

Basis = Literal["change_of_modes", "sampled", "error_shared", "error_independent"]
DamageVerdict = Literal[
    "local_loss", "loss", "softer", "no_loss", "undecided", "not_identified", "fixed", "isolation"
]


@dataclass(frozen=True)
class Ratio:
    """Later over baseline, and the probability that it is below 1 − threshold."""

    stats: Stats
    p_loss: float


@dataclass(frozen=True)
class FactorChange:
    name: str
    ratio: Ratio  # on the comparison's basis
    local: Ratio | None  # with the common change divided out
    error_shared: Ratio | None  # both widths, where a run's model does not fit
    error_independent: Ratio | None
    identified: bool
    verdict: DamageVerdict
    at_bound: str  # the side on which a prior's bound may hide the true ratio, or "both"
    detectable: float | None = None  # from modes: the least local loss that would show


@dataclass(frozen=True)
class Pairing:
    """One solution of the baseline with one of the later run, each counted from 1."""

    baseline: int
    later: int
    weight: float
    ratio: np.ndarray  # by factor
    central: bool  # the means and medians are this pairing's


@dataclass(frozen=True)
class MatchedMode:
    """A measured mode of the baseline, counted from 1, and the same one later."""

    mode: int
    baseline: float  # Hz
    later: float
    mac: float | None


@dataclass(frozen=True)
class SoilChange:
    """The probabilities that the soil under the building has changed, either way."""

    p_softer: float
    p_stiffer: float


@dataclass(frozen=True)
class Comparison:
    run: str
    basis: Basis  # the width that `ratio` and `p_loss` rest on
    factors: tuple[FactorChange, ...]
    common: Ratio | None  # None where too few factors are identified to tell it from a local one
    frequency: tuple[Stats, ...]  # ratios by mode: of `matched`, or else of the updated models
    pairings: tuple[Pairing, ...]  # heaviest first
    p_damage: float  # of a local loss beyond the threshold anywhere
    where: tuple[Place, ...]  # likeliest first
    is_softer: bool  # as a whole
    matched: tuple[MatchedMode, ...] = ()
    unmatched: tuple[tuple[float, ...], ...] = ((), ())  # Hz: in the baseline, and later
    doubts: Doubts = ()
    soil: SoilChange | None = None  # None where the baseline's foundation is fixed

    @property
    def judged(self) -> list[int]:
        """The factors that are identified, but for those of isolators."""
        factors = enumerate(self.factors)
        return [at for at, factor in factors if factor.identified and factor.verdict != "isolation"]


@dataclass(frozen=True)
class LogRatios:
    """The draws behind a comparison."""

    factors: np.ndarray  # (draws, factors)
    common: np.ndarray | None  # (draws, 1)


def is_a_change(ratio: Stats) -> bool:
    return not ratio["q05"] <= 1 <= ratio["q95"] and abs(ratio["mean"] - 1) >= _NOTABLE


def is_softer_as_a_whole(
    common: Stats,
    first_frequency: Stats,
    p_damage: float,
    outline: Outline,
    soil: SoilChange | None = None,
) -> bool:
    """The frequency can show it where the storeys are too uncertain to, unless bearings or softer
    soil set it."""
    signs = [common]
    has_another_cause = outline.isolation or (soil and soil.p_softer >= SURE)
    if p_damage < 0.5 and common["q50"] < 1 and not has_another_cause:
        signs.append(first_frequency)
    return any(is_a_change(ratio) and ratio["mean"] < 1 for ratio in signs)


class Signs(NamedTuple):
    """What speaks for a loss in one factor."""

    p_loss: float
    p_local: float  # of a loss beside the common change
    is_lost: bool
    is_lost_locally: bool
    identified: bool

    def verdict(self, is_softer: bool, p_damage: float) -> DamageVerdict:
        """Among many uncertain storeys one may seem lost by chance, which `p_damage` allows for."""
        if self.is_lost_locally and p_damage > 0.5:
            return "local_loss"
        is_common = is_softer and self.p_loss > max(1 - SURE, _OVER_LOCAL * self.p_local)
        # While a local loss remains possible, a doubtful one is not put down to the whole.
        if is_common and (self.is_lost or (self.identified and self.p_local <= 1 - SURE)):
            return "softer"
        if self.is_lost and p_damage > 0.5 and not is_softer:
            return "loss"
        if not self.identified:
            return "not_identified"
        return "no_loss" if max(self.p_loss, self.p_local) <= 1 - SURE else "undecided"
