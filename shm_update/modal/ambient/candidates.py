"""Peaks that may be modes: mixtures of the channels that are louder in a band than beside it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from shm_update.modal.poles import Pole, resonance
from shm_update.modal.spectrum import Spectrum

_CELL_WIDTHS = 0.002 * 2.0 ** np.arange(7)  # in ln Hz: about the damping that each one finds
_CORE, _BELOW, _ABOVE = slice(5, 7), slice(0, 4), slice(8, 12)  # cells of a window
_WINDOW = 12
MOST_DIRECTIONS = 16  # with more channels, their principal components stand for them
_CLEAR = 4.0  # a peak this much over its flanks is placed best by the finest cells that show it
_MARGIN = 2.0  # on what the known modes explain, since they may be rough still
_LEAST_CONTRAST = 1.2  # over the louder flank: less is a slope or a step
_BEYOND_KNOCKS, _KNOCK_WIDTH = 16.0, 0.016
_RIDGE = 1e-10  # for records without noise


@dataclass(eq=False)
class _PeakWindow:
    """Real spectral matrices in the principal directions, at a place and on each side of it."""

    centre: float
    width: float
    core: np.ndarray
    below: np.ndarray
    above: np.ndarray
    flank: np.ndarray
    lines: tuple[float, float]  # of the core and the flanks
    directions: np.ndarray  # (channels, directions): the filters
    patterns: np.ndarray  # (channels, directions): the motion that goes with each
    knocks: float  # by which they make a chance gain larger
    order: tuple[float, float]
    proposals: int = 0


class PeakScan:
    """Finds the windows that hold a peak once, then those that the known modes do not explain."""

    def __init__(self, spectrum: Spectrum, low: float, high: float) -> None:
        windows = [
            window
            for cells, width in _pyramid(spectrum)
            for window in _peaked_windows(cells, width)
            if low - width <= window.centre <= high + width
        ]
        self._windows = sorted(windows, key=lambda window: window.order)

    def unexplained(self, known: Sequence[Pole]) -> list[Pole]:
        """A window proposes twice at most: a first fit may lose a mode to its neighbour."""
        new: list[Pole] = []
        for window in self._windows:
            # A much sharper peak must be fitted first: its rough start explains too little.
            if window.proposals == 2 or any(
                pole.damping < window.width / 2
                and abs(pole.centre - window.centre) < 6 * window.width
                for pole in new
            ):
                continue
            before = len(new)
            while len(new) < before + 3 and (pole := _peak(window, [*known, *new])):
                new.append(pole)
            window.proposals += len(new) > before
        return new


def principal_directions(matrix: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Filters that scale the channels alike and keep at most `most` mixtures, and their duals."""
    power = np.einsum("bii->bi", matrix).real
    size = np.sqrt(np.median(power, axis=0))
    if len(size) <= most:
        return np.diag(1 / size), np.diag(size)
    mean = np.tensordot(1 / (power @ size**-2), matrix, 1).real / np.outer(size, size)
    vectors = linalg.eigh(mean, subset_by_index=[len(size) - most, len(size) - 1])[1]
    return vectors / size[:, None], vectors * size[:, None]


def _pyramid(spectrum: Spectrum) -> Iterator[tuple[Spectrum, float]]:
    """The spectrum in ever wider cells, where they hold lines enough for its directions."""
    fewest = max(0.8, min(spectrum.channels, MOST_DIRECTIONS) / 4)
    cells = replace(spectrum, matrix=spectrum.matrix.real)
    for width in _CELL_WIDTHS:
        if width < 1.5 * np.min(spectrum.high - spectrum.low):
            continue
        cells = cells.merged(np.floor(cells.centre / width))
        density = cells.lines / (cells.high - cells.low)
        first = np.searchsorted(np.maximum.accumulate(density) * width, fewest)
        yield cells.part(slice(first, None)), width


def _peaked_windows(cells: Spectrum, width: float) -> Iterator[_PeakWindow]:
    count = len(cells.lines)
    piece = count if cells.channels <= MOST_DIRECTIONS else max(2, min(24, int(0.3 / width)))
    for first in range(0, count if count > 5 else 0, max(piece, 1)):
        index = np.arange(first, min(first + piece, count))[:, None] + np.arange(_WINDOW) - 6
        index = index[(index[:, _BELOW.stop - 1] >= 0) & (index[:, _ABOVE.start] < count)]
        if len(index):
            start = max(index.min(), 0)
            yield from _peaked(cells.part(slice(start, index.max() + 1)), index - start, width)


def _peaked(cells: Spectrum, index: np.ndarray, width: float) -> Iterator[_PeakWindow]:
    directions, patterns = principal_directions(cells.matrix, MOST_DIRECTIONS)
    inside = (index >= 0) & (index < len(cells.lines))
    index = np.clip(index, 0, len(cells.lines) - 1)
    weights, matrix = cells.lines[index] * inside, cells.through(directions).matrix
    lines = [weights[:, part].sum(axis=1) for part in (_CORE, _BELOW, _ABOVE)]
    core, below, above = (
        sum(weights[:, k, None, None] * matrix[index[:, k]] for k in range(part.start, part.stop))
        / count[:, None, None]
        for part, count in zip((_CORE, _BELOW, _ABOVE), lines, strict=True)
    )
    beside = lines[1] + lines[2]
    flank = (below * lines[1][:, None, None] + above * lines[2][:, None, None]).T / beside
    size = len(matrix[0])
    flank = flank.T + _RIDGE * np.trace(flank + core.T)[:, None, None] * np.eye(size)
    whiten = np.linalg.inv(np.linalg.cholesky(flank))
    contrast = np.linalg.eigvalsh(whiten @ core @ whiten.swapaxes(1, 2))[:, -1]
    gain = _gain(contrast, lines[0], beside)
    for at in np.flatnonzero(gain > _needed(size, beside)):
        # Clear peaks come first, the finest cells before the wider; then the rest by their gain.
        order = (width, -contrast[at]) if contrast[at] > _CLEAR else (np.inf, -gain[at])
        yield _PeakWindow(
            cells.low[index[at, _CORE.start + 1]],
            width,
            core[at],
            below[at],
            above[at],
            flank[at],
            (lines[0][at], beside[at]),
            directions,
            patterns,
            _knocks(cells, index[at, _CORE.start], width),
            order,
        )


def _knocks(cells: Spectrum, cell: int, width: float) -> float:
    """Brief knocks correlate the lines of a wide window further than it was measured."""
    factor = float(np.interp(cells.centre[cell], *cells.knocks))
    return factor + max(factor - 1.5, 0) * max(width / _KNOCK_WIDTH - 1, 0)


def _gain(contrast: np.ndarray, core: np.ndarray | float, flank: np.ndarray | float) -> np.ndarray:
    """The ln likelihood ratio of a core with a level of its own."""
    contrast = np.maximum(contrast, 1)
    pooled = (core * contrast + flank) / (core + flank)
    return (core + flank) * np.log(pooled) - core * np.log(contrast)


def _needed(directions: int, flank_lines: np.ndarray | float) -> np.ndarray | float:
    """What the best of so many directions seldom gains by chance."""
    return (6 + 1.4 * directions) * (1 + 0.4 * directions / flank_lines)


def _excess(window: _PeakWindow, centre: np.ndarray, damping: np.ndarray) -> np.ndarray:
    """How much of each pole's peak density the core holds over the flanks."""
    edges = window.centre + window.width * np.array([[-1, -6, 2], [1, -2, 6]])
    means = resonance(edges[0], edges[1], centre, damping)[0].real
    return means[0] - (means[1] + means[2]) / 2


def _peak(window: _PeakWindow, known: Sequence[Pole]) -> Pole | None:
    expected = window.flank
    reach = 3 * window.width
    if near := [pole for pole in known if abs(pole.centre - window.centre) < reach + pole.damping]:
        centre, damping = np.array([(pole.centre, pole.damping) for pole in near]).T
        # A peak that is placed a little wrongly must still explain its own window.
        offset = centre - window.centre
        centre = centre - np.clip(offset, -damping / 2, damping / 2)
        shapes = np.array([pole.shape for pole in near]) @ window.directions
        excess = _MARGIN * np.maximum(_excess(window, centre, damping), 0)
        expected = expected + ((shapes.T * excess) @ shapes.conj()).real
    values, vectors, _ = linalg.lapack.dsygv(window.core, expected)
    needed = _needed(len(values), window.lines[1])
    for value, best in zip(values[::-1], vectors.T[::-1], strict=True):
        gain, pattern = _gain(value, *window.lines), expected @ best
        if gain < needed:
            break
        # After a few knocks any spectrum has bumps, but none of them is high along its own shape.
        plain = (pattern @ window.core @ pattern) / (pattern @ expected @ pattern)
        if gain < needed * window.knocks and plain < _BEYOND_KNOCKS + len(values):
            continue
        if value > _LEAST_CONTRAST * max(best @ window.below @ best, best @ window.above @ best):
            damping = np.array([1.2 * window.width])
            height = (value - 1) / _excess(window, np.array([window.centre]), damping)[0]
            shape = window.patterns @ pattern * np.sqrt(height)
            return Pole(window.centre, damping[0], shape.astype(complex))
    return None
