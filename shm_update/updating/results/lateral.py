"""What follows from the storeys' lateral stiffness: soft storeys, and storeys in series."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from shm_update.inference import Posterior
from shm_update.updating.data.modes.fit import ModalFit
from shm_update.updating.results.statistics import Stats, statistics

SWAYS = ("x", "y")
SOFT, EXTREMELY_SOFT = (0.7, 0.8), (0.6, 0.7)
"""ASCE 7's limits, as shares of the storey above and of the mean of the three above."""

_NO_CHECK = dict.fromkeys(["ratio_to_above", "ratio_to_three_above", "p_soft", "p_extremely_soft"])


def reported(samples: np.ndarray, posterior: Posterior) -> list[Stats]:
    """Of (samples, columns): the centre of the heaviest solution, and the spread of them all."""
    # In one layout, so that sums round alike before and after storing.
    samples = np.ascontiguousarray(samples)
    leading = posterior.weights * (posterior.labels == 0)
    return statistics(samples, posterior.weights, (samples, leading)) if samples.size else []


def soft_storey_checks(stiffness: np.ndarray, posterior: Posterior) -> list[dict[str, Any]]:
    """By storey, from (samples, storeys). A ratio is None where too few storeys lie above."""
    to_above = stiffness[:, :-1] / stiffness[:, 1:]
    to_three = stiffness[:, :0]
    if stiffness.shape[1] > 3:
        to_three = stiffness[:, :-3] / sliding_window_view(stiffness[:, 1:], 3, axis=1).mean(axis=2)

    def chance(limits: tuple[float, float]) -> list[float]:
        is_below = np.ascontiguousarray(to_above < limits[0])
        is_below[:, : to_three.shape[1]] |= to_three < limits[1]
        return [min(1.0, float(posterior.weights[own].sum())) for own in is_below.T]

    columns: list[list[Any]] = [reported(to_above, posterior), reported(to_three, posterior)]
    columns += [chance(SOFT), chance(EXTREMELY_SOFT)]
    checks: list[dict[str, Any]] = [dict(_NO_CHECK) for _ in stiffness.T]
    for key, column in zip(_NO_CHECK, columns, strict=True):
        for check, value in zip(checks, column, strict=False):
            check[key] = value
    return checks


def series_stiffness(
    samples: np.ndarray | None, fit: ModalFit, posterior: Posterior
) -> list[dict[str, Any]]:
    """Along each direction that is seen: between sensors' floors, then from base to roof."""
    rows: list[dict[str, Any]] = []
    if samples is None:
        return rows
    for direction, stiffness in zip(SWAYS, samples.swapaxes(0, 1), strict=False):
        if direction not in fit.seen_directions:
            continue
        floors = sensor_floors(fit, direction)
        # A shape on one floor alone has no scale, and says nothing of the storeys under it.
        between = list(pairwise([0, *floors])) if len(floors) > 1 else []
        ranges = [*between, (0, stiffness.shape[1])]
        sums = np.column_stack([(1 / stiffness[:, low:high]).sum(axis=1) for low, high in ranges])
        both = reported(1 / sums, posterior), reported(sums / sums[:, -1:], posterior)
        rows += [
            {"from_floor": low, "to_floor": high, "direction": direction}
            | stats
            | {"flexibility_share": share}
            for (low, high), stats, share in zip(ranges, *both, strict=True)
        ]
    return rows


def sensor_floors(fit: ModalFit, direction: str) -> list[int]:
    """Those on which a mode of the model was measured along x, or along y."""
    has_shape = np.isfinite(fit.measured.shapes[fit.partner >= 0]).any(axis=0)
    along = np.cos if direction == "x" else np.sin
    return sorted(
        {
            place.floor
            for place, is_used in zip(fit.measured.locations, has_shape, strict=True)
            if is_used and place and place.floor
            if abs(along(np.radians(place.azimuth or 0))) > 1e-6
        }
    )
