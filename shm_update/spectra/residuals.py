"""The test of fit by bin and channel: whitened residuals against their chi-squared law."""

from __future__ import annotations

import numpy as np
from scipy import special

from shm_update.likelihood import MisfitMap, Residuals
from shm_update.spectra.data import SpectralData
from shm_update.spectra.likelihood import Expectation, scatter

_REGIONS = (6, 24, 96)  # broad and narrow faults each have a scale that shows them best
_FEWEST_LINES = 30  # in a region, for the chi-squared law to hold in its tail


def judge_residuals(data: SpectralData, expected: Expectation) -> Residuals:
    """`expected` holds one model."""
    whitened = _whitened(data, expected)
    channels = data.channels
    scales = [_region_scores(data, whitened, regions) for regions in _REGIONS]
    chances = []
    for _, squares in scales:
        by_region = squares.sum(axis=(1, 2))
        chances.append(special.chdtrc(squares.size, by_region.sum()))
        chances.append(len(by_region) * special.chdtrc(channels**2, by_region.max()))
    edges, squares = scales[1]
    by_channel = squares.sum(axis=1) + squares.sum(axis=2) - np.einsum("rcc->rc", squares)
    score = _normal_score(by_channel, 2 * channels - 1)
    limit = float(-special.ndtri(0.01 / score.size))
    p_value = min(1.0, len(chances) * min(chances))
    return Residuals(float(p_value), float(squares.mean()), MisfitMap(edges, score, limit))


def _whitened(data: SpectralData, expected: Expectation) -> np.ndarray:
    """E^-½ Ê E^-½. The symmetric root keeps each row close to its own channel."""
    covariance = expected.covariance[0]
    seen = scatter(data, None if expected.transfer is None else expected.transfer[0])
    unit = 1 / np.sqrt(np.einsum("kcc->kc", covariance).real)
    values, vectors = np.linalg.eigh(covariance * unit[:, :, None] * unit[:, None, :])
    root = (vectors / np.sqrt(np.maximum(values, 1e-16))[:, None, :]) @ vectors.conj().mT
    root = root * unit[:, None, :]
    return root @ seen @ root.conj().mT


def _region_scores(
    data: SpectralData, whitened: np.ndarray, regions: int
) -> tuple[np.ndarray, np.ndarray]:
    """Edges, and (regions, channels, channels) of squares, each chi-squared with 1 degree."""
    bins, fewest = len(data.lines), max(_FEWEST_LINES, 3 * data.channels)
    starts, before = [0], np.concatenate([[0], np.cumsum(data.lines)])
    for bin in range(1, bins):
        lines = min(before[bin] - before[starts[-1]], before[-1] - before[bin])
        if bin - starts[-1] >= bins / regions and lines >= fewest:
            starts.append(bin)
    lines = np.add.reduceat(data.lines, starts)[:, None]
    sums = np.add.reduceat(whitened * data.lines[:, None, None], starts)
    power = np.maximum(np.einsum("rcc->rc", sums).real, 1e-300)
    # Each entry is judged given its diagonal, so that the terms are nearly independent.
    coherence = sums / np.sqrt(power[:, :, None] * power[:, None, :])
    squares = 2 * lines[..., None] * (np.tril(coherence.real, -1) + np.triu(coherence.imag, 1)) ** 2
    diagonal = np.arange(data.channels)
    squares[:, diagonal, diagonal] = 2 * (power - lines - special.xlogy(lines, power / lines))
    ends = [*starts[1:], bins]
    edges = np.column_stack([data.edges[starts, 0], data.edges[np.array(ends) - 1, 1]])
    return edges, squares


def _normal_score(square: np.ndarray, degrees: int) -> np.ndarray:
    """Wilson and Hilferty's, which stays finite however far out the value is."""
    variance = 2 / (9 * degrees)
    return (np.cbrt(square / degrees) - 1 + variance) / np.sqrt(variance)
