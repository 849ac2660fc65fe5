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

# This prior is a judgement throughout.
PRIOR_OF_DAMAGE = 0.3  # the chance of a local change anywhere
_ONE_MORE = 0.25  # the chance that a further storey has changed as well
_MOST_SITES = 6  # a larger set has under 0.1 % of the prior
# The usual loss of ln stiffness in each class, with its chance. The last is a repair.
_SIZES = {0.07: 0.27, 0.17: 0.35, 0.42: 0.22, 1.05: 0.09, -0.25: 0.07}
# Whether a loss is along x and along y, with the chance.
_WAYS: dict[tuple[int, ...], float] = {(1, 1): 0.4, (1, 0): 0.3, (0, 1): 0.3}
_IN_ONE_PLANE: dict[tuple[int, ...], float] = {(1,): 1.0}
# These are sds, over the usual loss of the class.
_SIZE_SPREAD = 0.4  # of the loss itself, so that the classes overlap
_UNEQUAL = 0.15  # of the difference between x and y, where both have lost
_OFF_CENTRE = 0.25  # of the shift of the centre of stiffness, as a share of the plan
_TWIST = 0.2  # of the loss in twist, beyond what the loss along x and y takes from it
_NEIGHBOURS = 0.06  # of the storeys above and below, with which the storey shares joints
PARTS = {"beams": 0.5, "walls": 0.4}  # of the parts that may lose more or less than the storey does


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
        # A change of the bearings is always allowed for, and so is no local loss.
        layer = [outline.isolation - 1] if outline.isolation else []
        places = list(product(np.delete(range(storeys), layer).tolist(), ways))
        neighbours = outline.storey_count > 0
        patterns = [_patterns(storey, way, storeys, neighbours, details) for storey, way in places]
        rows = [(0, 0.0, -1, 0.0)]  # site 0
        for at, (in_storey, way) in enumerate(places):
            for loss, chance in _SIZES.items():
                rows.append((at, loss, in_storey, np.log(ways[way] * chance)))
        place, size, storey, ln_prior = map(np.array, zip(*rows, strict=True))
        by_place = np.stack(patterns, axis=1)
        by_place[np.isin(np.arange(len(by_place)) % storeys, layer)] = 0
        return cls(by_place, place, size, storey, ln_prior)

    @property
    def storeys(self) -> int:
        """How many have sites."""
        return len(np.unique(self.storey)) - 1

    @property
    def most(self) -> int:
        """A loss in every storey is a common change."""
        return min(_MOST_SITES, self.storeys - 1)

    def ln_priors(self, sets: np.ndarray) -> np.ndarray:
        count = np.count_nonzero(sets, axis=1)
        storeys = self.storeys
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
    sways = np.array(way, dtype=float)
    count = len(way)
    directions = 3 if count > 1 else 1

    def pattern(row: int, values: np.ndarray, at: int = storey) -> np.ndarray:
        # A spare column takes the neighbour below the lowest storey, and that above the highest.
        table = np.zeros((directions + count * len(details), storeys + 1))
        table[row : row + len(values), at] = values
        return table[:, :-1].ravel()

    patterns = [pattern(0, -_SIZE_SPREAD * sways)]
    if neighbours:
        patterns += [pattern(0, _NEIGHBOURS * sways, storey + step) for step in (-1, 1)]
    if count > 1:
        unequal = _UNEQUAL if all(way) else 0.0
        patterns.append(pattern(0, unequal * np.array([1, -1])))
        patterns.append(pattern(2, np.array([_TWIST])))
    for number, (detail, shares) in enumerate(details.items()):
        row = directions + count * number
        if detail in PARTS:  # the other parts make up for it, so that the storey's loss stays
            of_part = PARTS[detail] * sways
            patterns.append(pattern(row, of_part) - pattern(0, of_part * shares[storey::storeys]))
        else:
            shifts = _OFF_CENTRE * np.diag(sways / sways.sum())
            patterns += [pattern(row, shift) for shift in shifts]
    return np.column_stack(patterns)
