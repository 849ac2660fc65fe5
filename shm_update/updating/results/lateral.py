"""What follows from the storeys' lateral stiffness: soft storeys, and storeys in series."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from shm_update.inference import Posterior
from shm_update.models.outline import StoreyRole
from shm_update.updating.results.statistics import Stats, statistics

SWAYS = ("x", "y")
# ASCE 7's limits, as shares of the storey above and of the mean of the three above.
SOFT = 0.7, 0.8  # its vertical irregularity of type 1a
EXTREMELY_SOFT = 0.6, 0.7  # its irregularity of type 1b

_NO_CHECK = dict.fromkeys(["ratio_to_above", "ratio_to_three_above", "p_soft", "p_extremely_soft"])


def reported(samples: np.ndarray, posterior: Posterior) -> list[Stats]:
    """Of (samples, columns): the centre of the heaviest solution, and the spread of them all."""
    # In one layout, so that sums round alike before and after storing.
    samples = np.ascontiguousarray(samples)
    leading = posterior.weights * (posterior.labels == 0)
    return statistics(samples, posterior.weights, (samples, leading)) if samples.size else []


def soft_storey_checks(
    stiffness: np.ndarray, posterior: Posterior, roles: Sequence[StoreyRole] = ()
) -> list[dict[str, Any]]:
    """By storey, from (samples, storeys). Basements and isolators are neither checked, nor is
    another storey compared with them."""
    checks: list[dict[str, Any]] = []
    for role, run in groupby(roles or ["ordinary"] * stiffness.shape[1]):
        alike = stiffness[:, len(checks) : len(checks) + len(list(run))]
        if role == "ordinary":
            checks += _checks_among(alike, posterior)
        else:
            checks += [dict(_NO_CHECK) for _ in alike.T]
    return checks


def _ratios(stiffness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """To the storey above, and to the mean of the three above, for those that have so many."""
    to_three = stiffness[:, :0]
    if stiffness.shape[1] > 3:
        to_three = stiffness[:, :-3] / sliding_window_view(stiffness[:, 1:], 3, axis=1).mean(axis=2)
    return stiffness[:, :-1] / stiffness[:, 1:], to_three


def are_soft(stiffness: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
    """(samples, storeys but the top one), of storeys that follow one another."""
    to_above, to_three = _ratios(stiffness)
    is_below = np.ascontiguousarray(to_above < limits[0])
    is_below[:, : to_three.shape[1]] |= to_three < limits[1]
    return is_below


def _checks_among(stiffness: np.ndarray, posterior: Posterior) -> list[dict[str, Any]]:
    """Of storeys that follow one another. A ratio is None where too few of them lie above."""
    to_above, to_three = _ratios(stiffness)

    def chance(limits: tuple[float, float]) -> list[float]:
        by_storey = are_soft(stiffness, limits).T
        return [min(1.0, float(posterior.weights[is_soft].sum())) for is_soft in by_storey]

    columns: list[list[Any]] = [reported(to_above, posterior), reported(to_three, posterior)]
    columns += [chance(SOFT), chance(EXTREMELY_SOFT)]
    checks: list[dict[str, Any]] = [dict(_NO_CHECK) for _ in stiffness.T]
    for key, column in zip(_NO_CHECK, columns, strict=True):
        for check, value in zip(checks, column, strict=False):
            check[key] = value
    return checks


def series_stiffness(
    samples: np.ndarray | None, sensor_floors: Mapping[str, list[int]], posterior: Posterior
) -> list[dict[str, Any]]:
    """Along each direction of `sensor_floors`: between those floors, then from base to roof."""
    if samples is None:
        return []
    rows = []
    for direction, floors in sensor_floors.items():
        flexibility = 1 / samples[:, SWAYS.index(direction)]
        # A shape on one floor alone has no scale, and says nothing of the storeys under it.
        between = list(pairwise([0, *floors])) if len(floors) > 1 else []
        ranges = [*between, (0, flexibility.shape[1])]
        sums = np.column_stack([flexibility[:, low:high].sum(axis=1) for low, high in ranges])
        stiffness = reported(1 / sums, posterior)
        shares = reported(sums / sums[:, -1:], posterior)
        for (low, high), stats, share in zip(ranges, stiffness, shares, strict=True):
            place = {"from_floor": low, "to_floor": high, "direction": direction}
            rows.append(place | stats | {"flexibility_share": share})
    return rows
