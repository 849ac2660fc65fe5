"""From the levels' samples to the evidence, its variance and the posterior's weights.

Equation numbers are those of Liao, Li and Wan. All of it is in logarithms.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.inference.subset.strata import Stratum
from shm_update.inference.weights import log_sum


def log_heights(stratum: Stratum, cap: float) -> np.ndarray:
    """ln fᵢ of Eq. 6: how far each sample's likelihood rises through the slice."""
    top = np.minimum(stratum.values, cap)
    if stratum.threshold == -np.inf:
        return top
    with np.errstate(divide="ignore"):
        return top + np.log(-np.expm1(stratum.threshold - top))


def log_slice(stratum: Stratum, cap: float) -> float:
    """Eq. 7."""
    heights = log_heights(stratum, cap).ravel()
    return float(stratum.log_probability + log_sum(heights) - np.log(len(heights)))


def log_slices(strata: Sequence[Stratum]) -> np.ndarray:
    return np.array([log_slice(*pair) for pair in zip(strata, _caps(strata), strict=True)])


def relative_variance(strata: Sequence[Stratum], correlated: bool = True) -> float:
    """VAR[z] / z², by Eqs. 14 and 15. Without `correlated`, as if all samples were independent."""
    slices = log_slices(strata)
    shares = np.exp(slices - log_sum(slices))
    later = np.cumsum(shares[::-1])[::-1] - shares
    variance = 0.0
    # Eq. 14's double sum, gathered by the level from which each term comes.
    for stratum, cap, share, rest in zip(strata, _caps(strata), shares, later, strict=True):
        passes = (stratum.values > cap).astype(float)
        if rest > 0:
            variance += rest**2 * relative_covariance(passes, passes, correlated)
        if share > 0:
            heights = log_heights(stratum, cap)
            heights = np.exp(heights - heights.max())
            variance += share**2 * relative_covariance(heights, heights, correlated)
            if rest > 0:
                variance += 2 * share * rest * relative_covariance(heights, passes, correlated)
    return max(float(variance), 0.0)


def relative_covariance(first: np.ndarray, second: np.ndarray, correlated: bool = True) -> float:
    """Of the means of two (chains, length) arrays, over their product: Eqs. 15 and A.6–A.10."""
    if not (first.any() and second.any()):
        return 0.0
    first, second = first / first.mean() - 1, second / second.mean() - 1
    covariance = float(np.mean(first * second))
    length = first.shape[1]
    if correlated and length > 1 and covariance > 0:
        lagged = np.mean(first[:, 1:] * second[:, :-1] + first[:, :-1] * second[:, 1:]) / 2
        # Eq. A.8 needs the decay from lag 0 to lag 1, where Eq. A.10 prints the value at lag 1.
        decay = np.clip(lagged / covariance, 0, 1)
        lags = np.arange(1, length)
        covariance *= 1 + 2 * np.sum((1 - lags / length) * decay**lags)
    return covariance / first.size


def paper_log_weights(strata: Sequence[Stratum], values: np.ndarray, level: int) -> np.ndarray:
    """Eq. 9, which counts a point once for each level below it."""
    return values + strata[level].log_probability - np.log(strata[level].values.size)


def mixture_log_weights(strata: Sequence[Stratum], values: np.ndarray, level: int) -> np.ndarray:
    """L over the density with which all the levels together drew the point."""
    densities = [np.log(stratum.values.size) - stratum.log_probability for stratum in strata]
    reached = np.searchsorted([stratum.threshold for stratum in strata], values, side="left")
    return values - np.logaddexp.accumulate(densities)[np.maximum(reached - 1, level)]


def _caps(strata: Sequence[Stratum]) -> list[float]:
    """The upper limit of each level's slice, which is the next threshold. The last has none."""
    return [*(stratum.threshold for stratum in strata[1:]), np.inf]
