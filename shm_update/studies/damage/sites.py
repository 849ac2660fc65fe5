"""Where a local loss may be, and what is believed of one before any record.

A site is a storey, a direction and a class of size. Given its sites, a change has a normal prior.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import gammaln

from shm_update.models.outline import Outline

PRIOR_OF_DAMAGE = 0.3
_ONE_MORE = 0.25  # the chance that a further storey has changed as well
_MOST_SITES = 6
# The usual loss of ln stiffness in each class, with its chance. The last is a repair.
_SIZES = {0.07: 0.27, 0.17: 0.35, 0.42: 0.22, 1.05: 0.09, -0.25: 0.07}
_SIZE_SPREAD = 0.4  # over the usual loss, as are the following sds
_WAYS: dict[tuple[int, ...], float] = {
    (1, 1): 0.4,
    (1, 0): 0.3,
    (0, 1): 0.3,
}  # along x and y, with the chance
_IN_ONE_PLANE: dict[tuple[int, ...], float] = {(1,): 1.0}
_UNEQUAL = 0.15  # of x and y, where both have lost
_OFF_CENTRE = 0.25  # the shift of the centre of stiffness, as a share of the plan
_TWIST = 0.2  # beyond what the loss along x and y takes from it
_NEIGHBOURS = 0.06  # the storeys above and below, with which it shares joints
PARTS = {"beams": 0.5, "walls": 0.4}  # which may lose more or less than the storey does


@dataclass(frozen=True)
class DamageSites:
    """Site 0 is none, and fills up the smaller sets. A set is a row of sites."""

    patterns: np.ndarray  # (changes, places, patterns): of a loss of 1, then its departures
    place: np.ndarray
    size: np.ndarray
    storey: np.ndarray  # or factor; −1 for none
    ln_prior: np.ndarray  # given its storey

    @classmethod
    def of(cls, outline: Outline, details: Mapping[str, np.ndarray]) -> DamageSites:
        """`details` of the structure's damage, each with its share in the factors along x and y."""
        storeys = len(outline.factor_names) // len(outline.directions)
        ways = _WAYS if len(outline.directions) > 1 else _IN_ONE_PLANE
        places = list(product(range(storeys), ways))
        neighbours = outline.storey_count > 0
        patterns = [_patterns(*each, storeys, neighbours, details) for each in places]
        rows = [
            (at, size, storey, np.log(ways[way] * _SIZES[size]))
            for (at, (storey, way)), size in product(enumerate(places), _SIZES)
        ]
        place, size, storey, ln_prior = map(np.array, zip((0, 0.0, -1, 0.0), *rows, strict=True))
        return cls(np.stack(patterns, axis=1), place, size, storey, ln_prior)

    @property
    def storeys(self) -> int:
        return int(self.storey.max()) + 1

    @property
    def most(self) -> int:
        """A loss in every storey is a common change."""
        return min(_MOST_SITES, self.storeys - 1)

    def ln_priors(self, sets: np.ndarray) -> np.ndarray:
        count, storeys = np.count_nonzero(sets, axis=1), self.storeys
        choices = gammaln(storeys + 1) - gammaln(count + 1) - gammaln(storeys - count + 1)
        of_count = np.log(PRIOR_OF_DAMAGE * (1 - _ONE_MORE) * _ONE_MORE ** (count - 1.0)) - choices
        of_count[count == 0] = np.log1p(-PRIOR_OF_DAMAGE)
        return of_count + self.ln_prior[sets].sum(axis=1)

    def columns(self, sets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(sets, amounts): which patterns they have, and in what scale."""
        count = self.patterns.shape[2]
        columns = count * self.place[sets][..., None] + np.arange(count)
        return columns.reshape(len(sets), -1), self.size[sets].repeat(count, axis=1)

    def usual_amounts(self, sites: int) -> np.ndarray:
        """The prior's mean, about which each amount has an sd of 1."""
        return np.tile(np.eye(self.patterns.shape[2])[0] / _SIZE_SPREAD, sites)

    def changes(self, sets: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """(sets, changes), from the amount of each pattern."""
        columns, scale = self.columns(sets)
        patterns = self.patterns.reshape(len(self.patterns), -1).T
        return np.einsum("sa,sac->sc", amounts * scale, patterns[columns])


def _patterns(
    storey: int,
    way: tuple[int, ...],
    storeys: int,
    neighbours: bool,
    details: Mapping[str, np.ndarray],
) -> np.ndarray:
    """(changes, patterns). A change has rows of storeys: the directions, then each detail's."""
    sways, count = np.array(way, dtype=float), len(way)
    directions = 3 if count > 1 else 1

    def pattern(row: int, values: np.ndarray, at: int = storey) -> np.ndarray:
        found = np.zeros((directions + count * len(details), storeys + 1))  # one spare, for ±1
        found[row : row + len(values), at] = values
        return found[:, :-1].ravel()

    patterns = [pattern(0, -_SIZE_SPREAD * sways)]
    patterns += [pattern(0, _NEIGHBOURS * sways, storey + step) for step in (-1, 1) if neighbours]
    if count > 1:
        patterns += [pattern(0, _UNEQUAL * all(way) * np.array([1, -1]))]
        patterns += [pattern(2, np.array([_TWIST]))]
    for number, (detail, shares) in enumerate(details.items()):
        row = directions + count * number
        if detail in PARTS:  # the other parts make up for it, so that the storey's loss stays
            own = PARTS[detail] * sways
            patterns += [pattern(row, own) - pattern(0, own * shares[storey::storeys])]
        else:
            patterns += [pattern(row, each) for each in _OFF_CENTRE * np.diag(sways / sways.sum())]
    return np.column_stack(patterns)
