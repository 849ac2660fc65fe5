"""A change of the whole building, as from weather or strong shaking. It is seldom quite uniform."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from shm_update.models.outline import Outline


class ConditionLevel(NamedTuple):
    """How unlike the conditions of two records are."""

    common: float  # the sd of the common change of ln stiffness
    uneven: float  # that of its departures from uniform
    scatter: float  # that each mode has on its own, in ln frequency and in its unit shape
    chance: float
    soil: float = 0.0  # the sd of the change of the soil's ln stiffness


# The sizes and the chances are judgements.
AMBIENT = (
    ConditionLevel(0.035, 0.001, 0.0002, 0.4),  # like days
    ConditionLevel(0.06, 0.01, 0.001, 0.3),  # seasons
    ConditionLevel(0.2, 0.04, 0.003, 0.2),  # weak and strong shaking
    ConditionLevel(0.15, 0.03, 0.015, 0.1),  # modes that repeat poorly
)
EARTHQUAKES = tuple(
    level._replace(chance=chance)
    for level, chance in zip(AMBIENT, (0.04, 0.04, 0.12, 0.8), strict=True)
)
"""The modes of short records on a moving base repeat far less well than their sds say."""

# How a common change departs from uniform. These are sds over a level's `uneven`, and judgements.
_BY_DIRECTION = 1.0  # of one direction as a whole
_BY_HEIGHT = 1.5  # of the top against the bottom, the likeliest way
_BY_STOREY = 0.5  # of one storey alone: small, so that it does not hide a local loss

# What else changes with no damage, at any level. These are sds of ln stiffness, and judgements.
_BEARINGS = 0.7  # they stiffen in the cold and in weak shaking, and soften severalfold in strong
_BEARINGS_BY_DIRECTION = 0.1  # the two directions are seldom shaken equally
_GROUND = 0.1  # of all basements together, as the soil round them freezes, dries or is soaked
_SOIL = 0.35  # of the soil under the building, for the same causes, if it has changed at all
_BY_SPRING = 0.3  # of that, for each of its springs alone: sway and rocking reach different depths

_SOIL_CHANGES = 0.25  # the chance that it has, also a judgement


def with_changes_of_soil(levels: Sequence[ConditionLevel]) -> list[ConditionLevel]:
    """Each level twice: on the same soil, and on soil that has changed."""
    same = [level._replace(chance=level.chance * (1 - _SOIL_CHANGES)) for level in levels]
    changed = [level._replace(chance=level.chance * _SOIL_CHANGES, soil=_SOIL) for level in levels]
    return same + changed


@dataclass(frozen=True)
class Background:
    """All that moves the measured terms besides a local change. Each array starts with the levels
    of the common change."""

    whitening: np.ndarray  # (terms, terms): makes it standard normal
    ln_weight: np.ndarray  # the level's chance, and the height of its density
    causes: np.ndarray  # (terms, causes): what each standard normal cause of a common change does
    # (1 + factors + 1, causes): the same to the common change, to each factor, and to the soil's
    # part in the first term.
    ln_ratios: np.ndarray

    @classmethod
    def of(
        cls,
        outline: Outline,
        levels: Sequence[ConditionLevel],
        uniform: np.ndarray,
        slopes: np.ndarray,
        covariance: Callable[[ConditionLevel], np.ndarray],
        soil_slopes: np.ndarray | None = None,
    ) -> Background:
        """`uniform` (terms,) and `slopes` (terms, factors) are by ln stiffness, of all and of each
        factor; `soil_slopes` (terms, springs) by the soil's. `covariance` gives that of all else,
        at a level."""
        of_the_weather, of_the_site = _uneven_changes(outline), _changes_of_the_site(outline)
        uneven = np.hstack([of_the_weather, of_the_site])
        of_the_soil = _effects_of_the_soil(soil_slopes, len(uniform))
        causes = np.column_stack([uniform, slopes @ uneven, of_the_soil])
        first_of_soil = 1 + uneven.shape[1]
        sds = np.ones((len(levels), 1, causes.shape[1]))
        for of_level, level in zip(sds, levels, strict=True):
            of_level[:, 0] = level.common
            of_level[:, 1 : 1 + of_the_weather.shape[1]] = level.uneven
            of_level[:, first_of_soil:] = level.soil
        whitening, ln_weight = [], []
        for level, effects in zip(levels, causes * sds, strict=True):
            root = np.linalg.cholesky(covariance(level) + effects @ effects.T)
            whitening.append(solve_triangular(root, np.eye(len(root)), lower=True))
            ln_weight.append(np.log(level.chance) - np.log(root.diagonal()).sum())
        ratios = np.column_stack([np.ones(len(uneven)), uneven])
        sways = ratios.reshape(len(outline.directions), -1, ratios.shape[1])[:2]
        common = sways.mean(axis=(0, 1))
        common[1 + of_the_weather.shape[1] :] = 0
        ratios = block_diag(np.vstack([common, ratios]), of_the_soil[:1])
        return cls(np.array(whitening), np.array(ln_weight), causes * sds, ratios * sds)

    def posterior(self, level: int, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Given what a local change leaves, (rows, terms): the means (rows, ratios) of the
        `ln_ratios`, and a root (causes, ratios) of their covariance."""
        whitening, ratios = self.whitening[level], self.ln_ratios[level]
        causes = whitening @ self.causes[level]
        variance, axes = np.linalg.eigh(np.eye(causes.shape[1]) - causes.T @ causes)
        root = (ratios @ axes * np.sqrt(variance.clip(0))).T
        return residuals @ (whitening.T @ causes @ ratios.T), root


def _effects_of_the_soil(slopes: np.ndarray | None, terms: int) -> np.ndarray:
    """(terms, causes): of all its springs together, and of each alone."""
    if slopes is None or not slopes.size:
        return np.zeros((terms, 0))
    return np.column_stack([slopes.sum(axis=1), _BY_SPRING * slopes])


def _uneven_changes(outline: Outline) -> np.ndarray:
    """(factors, causes): how a common change may depart from uniform."""
    directions = len(outline.directions)
    storeys = len(outline.factor_names) // directions
    sways = np.eye(directions, min(directions, 2))  # twist follows them by itself
    every = sways.sum(axis=1, keepdims=True)
    causes = [
        _BY_DIRECTION * np.kron(np.eye(directions), np.ones((storeys, 1))),
        _BY_HEIGHT * np.kron(every, np.linspace(-0.5, 0.5, storeys)[:, None]),
        _BY_STOREY * np.kron(every, np.eye(storeys)),
    ]
    return np.hstack(causes)


def _changes_of_the_site(outline: Outline) -> np.ndarray:
    """(factors, causes): those of the bearings and of the ground, which no other storey shares."""
    if not outline.isolation and not outline.basements:
        return np.zeros((len(outline.factor_names), 0))
    roles = np.array([outline.role(row.storey or 0) for row in outline.quantities])
    directions = np.array([row.direction for row in outline.quantities])
    sways = directions != "twist"  # twist follows them by itself
    is_bearing = roles == "isolation"
    columns = [_GROUND * sways * (roles == "basement"), _BEARINGS * sways * is_bearing]
    for direction in outline.directions:
        columns.append(_BEARINGS_BY_DIRECTION * (directions == direction) * is_bearing)
    return np.column_stack(columns)
