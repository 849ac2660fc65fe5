"""Statistics of weighted samples."""

from __future__ import annotations

import numpy as np

STATS = ("mean", "sd", "q05", "q50", "q95")
Stats = dict[str, float]  # by those names

SURE = 0.95
"""The probability from which something is stated as found: an end of the 90 % interval."""


def weighted_quantiles(values: np.ndarray, weights: np.ndarray, levels: list[float]) -> np.ndarray:
    """(levels, columns) of (samples, columns)."""
    return np.quantile(values, levels, axis=0, weights=weights, method="inverted_cdf")


def statistics(
    values: np.ndarray, weights: np.ndarray, centre: tuple[np.ndarray, np.ndarray] | None = None
) -> list[dict[str, float]]:
    """STATS of each column. `centre` gives other values and weights for the mean and median."""
    central, central_weights = centre or (values, weights)
    # Taken about the first sample, so that a fixed value has exactly that mean and no spread.
    mean = central[0] + np.average(central - central[0], axis=0, weights=central_weights)
    offsets = values - values[0]
    offsets -= np.average(offsets, axis=0, weights=weights)
    sd = np.sqrt(np.average(offsets**2, axis=0, weights=weights))
    q05, q50, q95 = weighted_quantiles(values, weights, [0.05, 0.5, 0.95])
    if centre:
        q50 = weighted_quantiles(*centre, [0.5])[0]
    columns = np.column_stack([mean, sd, q05, q50, q95]).tolist()
    return [dict(zip(STATS, column, strict=True)) for column in columns]
