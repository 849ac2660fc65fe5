"""The test of fit by bin and channel: whitened residuals against their chi-squared law."""

from __future__ import annotations

import numpy as np
from scipy import special

from shm_update.spectra.data import SpectralData
from shm_update.spectra.likelihood import Expectation, scatter
from shm_update.spectra.misfit import MisfitMap, Residuals

_REGIONS = (6, 24, 96)  # broad and narrow faults each have a scale that shows them best
_MAPPED = 1  # the middle one of those is drawn in the report
_MAP_FALSE_ALARM = 0.01  # the chance that a true model passes the map's limit anywhere
_FEWEST_LINES = 30  # in a region, for the chi-squared law to hold in its tail
_LINES_PER_CHANNEL = 3  # and so many for each channel, since the matrix grows with them
_LEAST_POWER = 1e-12  # of the expected: with no noise, rounding can leave a residual of 0 or less
_LEAST_EIGENVALUE = 1e-16  # of a matrix with a unit diagonal: a smaller one is rounding


def judge_residuals(data: SpectralData, expected: Expectation) -> Residuals:
    """`expected` holds one model. The p-value is Bonferroni's, over the tests at all scales."""
    whitened = _whitened(data, expected)
    channels = data.channels
    scales = [_region_squares(data, whitened, regions) for regions in _REGIONS]
    chances = []
    for _, squares in scales:
        by_region = squares.sum(axis=(1, 2))
        of_total = special.chdtrc(squares.size, by_region.sum())
        of_worst = len(by_region) * special.chdtrc(channels**2, by_region.max())
        chances += [of_total, of_worst]
    p_value = min(1.0, len(chances) * min(chances))

    edges, squares = scales[_MAPPED]
    by_channel = squares.sum(axis=1) + squares.sum(axis=2) - np.einsum("rcc->rc", squares)
    score = _normal_score(by_channel, 2 * channels - 1)
    limit = float(-special.ndtri(_MAP_FALSE_ALARM / score.size))
    return Residuals(float(p_value), float(squares.mean()), MisfitMap(edges, score, limit))


def _whitened(data: SpectralData, expected: Expectation) -> np.ndarray:
    """E^-½ Ê E^-½. The symmetric root keeps each row close to its channel."""
    covariance = expected.covariance[0]
    transfer = None if expected.transfer is None else expected.transfer[0]
    scale = 1 / np.sqrt(np.einsum("kcc->kc", covariance).real)
    values, vectors = np.linalg.eigh(covariance * scale[:, :, None] * scale[:, None, :])
    sizes = np.sqrt(np.maximum(values, _LEAST_EIGENVALUE))
    root = (vectors / sizes[:, None, :]) @ vectors.conj().mT
    root = root * scale[:, None, :]
    return root @ scatter(data, transfer) @ root.conj().mT


def _region_starts(data: SpectralData, regions: int) -> np.ndarray:
    """The first bins of about so many regions, each with enough lines."""
    bins = len(data.lines)
    fewest = max(_FEWEST_LINES, _LINES_PER_CHANNEL * data.channels)
    lines_before = np.concatenate([[0], np.cumsum(data.lines)])
    starts = [0]
    for index in range(1, bins):
        in_region = lines_before[index] - lines_before[starts[-1]]
        remaining = lines_before[-1] - lines_before[index]
        if index - starts[-1] >= bins / regions and min(in_region, remaining) >= fewest:
            starts.append(index)
    return np.array(starts)


def _region_squares(
    data: SpectralData, whitened: np.ndarray, regions: int
) -> tuple[np.ndarray, np.ndarray]:
    """Edges, and (regions, channels, channels) of squares, each chi-squared with 1 degree.

    A pair's real part is below the diagonal, and its imaginary part above.
    """
    starts = _region_starts(data, regions)
    lines = np.add.reduceat(data.lines, starts)[:, None]
    sums = np.add.reduceat(whitened * data.lines[:, None, None], starts)
    power = np.maximum(np.einsum("rcc->rc", sums).real, _LEAST_POWER * lines)
    # Each entry is judged given its diagonal, so that the terms are nearly independent.
    coherency = sums / np.sqrt(power[:, :, None] * power[:, None, :])
    coherency /= np.maximum(np.abs(coherency), 1)  # which only rounding exceeds
    parts = np.tril(coherency.real, -1) + np.triu(coherency.imag, 1)
    squares = 2 * lines[..., None] * parts**2
    deviance = 2 * (power - lines - special.xlogy(lines, power / lines))
    diagonal = np.arange(data.channels)
    squares[:, diagonal, diagonal] = deviance
    lasts = np.append(starts[1:], len(data.lines)) - 1
    return np.column_stack([data.edges[starts, 0], data.edges[lasts, 1]]), squares


def _normal_score(square: np.ndarray, degrees: int) -> np.ndarray:
    """Wilson and Hilferty's, which stays finite however far out the value is."""
    variance = 2 / (9 * degrees)
    return (np.cbrt(square / degrees) - 1 + variance) / np.sqrt(variance)
