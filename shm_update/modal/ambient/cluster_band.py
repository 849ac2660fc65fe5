"""What a cluster of modes is fitted to: a band of the spectrum, its bins, and a few filters."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from shm_update.modal.ambient.candidates import MOST_DIRECTIONS, principal_directions
from shm_update.modal.poles import Pole, centres_and_dampings, resonance
from shm_update.modal.shapes import nearest_real
from shm_update.modal.spectrum import Spectrum

# The sizes are tuning values. benchmarks/modes/accuracy.py measures what they give together.
_WIDEST = 0.4  # in ln Hz on each side of a mode: no background is smooth over more
_NARROWEST = 3.5  # half-widths on each side, at which the peak has fallen to 8 %
_SIDE_LINES = 30  # on each side at least, to fix the background under a sharp peak
_SIDE_BINS = 8  # and so many bins, where each holds many lines
_FEWEST_BINS = 6  # fewer cannot fix a pole and a background
_MOST_NEIGHBOURS = 8  # it bounds the time; the tails of farther ones are smooth
_BINS_IN_A_WIDTH = 2.5  # at the peak of one of the cluster's modes, to follow its curve
_BINS_IN_A_NEIGHBOUR = 1.2  # fewer at a neighbour's, whose pole is not fitted
_BINS_IN_THE_BAND = 14  # at least, to follow the background
_SPARE_LINES = 0.9  # a bin may have so many lines fewer than modes: under 1, so one mode needs 0.1
_LINES_PER_DIRECTION = 8  # of the band: filters chosen from more directions would fit the noise
_DISTINCT = 0.15  # a singular value of the unit shapes, below which a direction adds only noise
_LOADING = 0.05  # what lies this far under the modes' tails is not worth filtering out


def cluster_band(
    spectrum: Spectrum, modes: Sequence[Pole], others: Sequence[Pole], reach: float
) -> tuple[Spectrum, list[Pole]]:
    """The spectrum within about `reach` half-widths of the modes, and their neighbours in it."""
    low, high = _ends(spectrum, modes, reach)
    neighbours = _neighbours(others, low, high)
    fine = spectrum.between(low, high)
    if len(fine.lines) < _FEWEST_BINS:
        raise np.linalg.LinAlgError("too little of the spectrum lies around the mode")
    band = fine.merged(_bin_labels(fine, modes, neighbours))
    return (fine if len(band.lines) < _FEWEST_BINS else band), neighbours


def modal_filters(band: Spectrum, modes: Sequence[Pole]) -> tuple[np.ndarray, int]:
    """Mixtures of the channels that pass the modes and shut out most of what lies beside them.

    Returns them as (channels, filters), and the number of directions that they were chosen from.
    """
    lines = band.lines.sum()
    most = np.clip(lines / _LINES_PER_DIRECTION, 2 * len(modes) + 2, MOST_DIRECTIONS)
    directions, _ = principal_directions(band, int(most))
    size = directions.shape[1]
    shapes = nearest_real(np.array([pole.shape for pole in modes]) @ directions)

    # The mean spectral matrix away from the peaks is what the filters must shut out.
    curves = resonance(band.low, band.high, *centres_and_dampings(modes))[0].real
    weights = band.lines * np.prod(1 - curves, axis=1) ** 2
    weights /= weights.sum()
    beside = directions.T @ np.tensordot(weights, band.matrix, 1).real @ directions
    values, vectors = linalg.eigh(beside)

    weakest_tail = np.min(weights @ curves * np.sum(shapes**2, axis=1))
    # With few lines, the quietest directions are quiet by chance.
    by_chance = np.median(values) * size / lines
    loading = _LOADING * weakest_tail / size + by_chance
    whiten = vectors / np.sqrt(np.maximum(values, 0) + loading + 1e-12 * values[-1])
    whitened = shapes @ whiten
    units = whitened.T / np.linalg.norm(whitened, axis=1)
    basis, spread, _ = linalg.svd(units, full_matrices=False)
    return directions @ whiten @ basis[:, spread > _DISTINCT], size


def _ends(spectrum: Spectrum, modes: Sequence[Pole], reach: float) -> tuple[float, float]:
    ends = []
    for pole in modes:
        at = min(int(np.searchsorted(spectrum.high, pole.centre)), len(spectrum.high) - 1)
        bins = max(_SIDE_LINES / spectrum.lines[at], _SIDE_BINS)
        side = max(reach * pole.damping, spectrum.width[at] * bins)
        side = max(min(side, _WIDEST), _NARROWEST * pole.damping)
        ends += [pole.centre - side, pole.centre + side]
    return min(ends), max(ends)


def _neighbours(others: Sequence[Pole], low: float, high: float) -> list[Pole]:
    """The poles in the band, or so near it that no polynomial can follow their tails."""
    middle = (low + high) / 2
    near = [pole for pole in others if abs(pole.centre - middle) < high - low + 2 * pole.damping]
    near.sort(key=lambda pole: abs(pole.centre - middle))
    return near[:_MOST_NEIGHBOURS]


def _bin_labels(fine: Spectrum, modes: Sequence[Pole], neighbours: Sequence[Pole]) -> np.ndarray:
    """Bins that are narrow at the peaks, and widen with the distance from them."""
    density = np.full(len(fine.lines), _BINS_IN_THE_BAND / (fine.high[-1] - fine.low[0]))
    for poles, bins in ((modes, _BINS_IN_A_WIDTH), (neighbours, _BINS_IN_A_NEIGHBOUR)):
        for pole in poles:
            distance = np.hypot(pole.damping, fine.centre - pole.centre)
            density = np.maximum(density, bins / distance)
    # A bin with fewer lines than directions would reward a model that is singular there.
    fewest_lines = len(modes) - _SPARE_LINES
    share_of_bin = np.minimum(density * fine.width, fine.lines / fewest_lines)
    position = np.cumsum(np.minimum(share_of_bin, 1))
    count = np.ceil(position[-1] - 0.5)  # a whole number, so that the last bin is no remnant
    return np.ceil(position * count / position[-1] - 1e-9)
