"""Peaks that may be modes: mixtures of the channels that are louder in a band than beside it.

The spectrum is averaged in cells, at several widths. A window of twelve cells slides over them:

    lower flank (4)   gap   core (2)   gap   upper flank (4)

The largest generalised eigenvalue of the core's spectral matrix against the flanks' is the contrast
of the best mixture. A peak is proposed where that is more than chance and the known modes explain.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from shm_update.modal.poles import Pole, centres_and_dampings, resonance
from shm_update.modal.spectrum import Spectrum

MOST_DIRECTIONS = 16  # with more channels, their principal components stand for them, to save time

_CELL_WIDTHS = 0.002 * 2.0 ** np.arange(7)  # in ln Hz: about the damping that each one finds
_BROAD_CELL = _CELL_WIDTHS[-2]  # the narrowest in which a peak of over 15 % damping shows well
_WINDOW = 12  # cells, as drawn above
_MIDDLE = _WINDOW // 2  # the window's centre is this cell's lower edge
_BELOW = slice(0, 4)
_CORE = slice(5, 7)
_ABOVE = slice(8, 12)
# The principal components change with frequency, so they are taken anew for each piece of spectrum.
_PIECE_WIDTH = 0.3  # in ln Hz
_PIECE_CELLS = 24  # at most
_RIDGE = 1e-10  # keeps the flanks' matrix invertible in a record without noise

# The rest are tuning values. benchmarks/modes/accuracy.py measures what they give together.
_BINS_IN_A_CELL = 1.5  # at least, where the bins are finest: a narrower cell averages nothing
_FEWEST_LINES = 0.8  # in a cell: a single line is worth a little less than 1 under the taper
_DIRECTIONS_PER_LINE = 4  # of a cell, at most: the 8 cells of the flanks then have full rank
_CLEAR = 4.0  # a peak this much over its flanks is placed best by the finest cells that show it
_LEAST_CONTRAST = 1.2  # over the louder flank: less is a slope or a step
_CHANCE_GAIN = 6  # in ln L: what noise seldom gains in a window
_CHANCE_GAIN_PER_DIRECTION = 1.4  # and more for each direction that the mixture is chosen from
_ROUGH_FLANKS = 0.4  # and more again, by this times the directions for each line of the flanks
_MARGIN = 2.0  # on what the known modes explain, since they may be rough still
_REACH = 3  # cells from the centre, within which a known mode can explain a window's peak
_START_DAMPING = 1.2  # of a proposed pole, in cell widths
_MOST_PROPOSALS = 2  # by one window: a first fit may lose a mode to its neighbour
_MOST_PEAKS = 3  # in one proposal: two sways and a twist may share a frequency
_BEYOND_KNOCKS = 16.0  # a contrast along the peak's shape that knocks do not give
_FEW_KNOCKS = 1.5  # a factor in `Spectrum.knocks` up to which it may be chance
_KNOCK_WIDTH = 0.016  # in ln Hz: beyond this width of cell, the factor grows with the width


@dataclass(eq=False)
class _PeakWindow:
    """Real spectral matrices in the principal directions, at a place and on each side of it."""

    centre: float
    width: float  # of a cell
    core: np.ndarray
    below: np.ndarray
    above: np.ndarray
    flanks: np.ndarray  # the mean of both
    core_lines: float
    flank_lines: float
    directions: np.ndarray  # (channels, directions): the filters
    patterns: np.ndarray  # (channels, directions): the motion that goes with each
    knocks: float  # the factor by which knocks raise the gain that chance gives
    order: tuple[float, float]  # windows propose in the rising order of this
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
        new: list[Pole] = []
        for window in self._windows:
            if window.proposals == _MOST_PROPOSALS or _holds_sharper(window, new):
                continue
            if peaks := _peaks_left(window, [*known, *new]):
                window.proposals += 1
                new += peaks
        return new

    def broad(self, known: Sequence[Pole]) -> list[Pole]:
        """The peaks of the widest windows that the known modes leave, however often proposed."""
        new: list[Pole] = []
        widest = [window for window in self._windows if window.width >= _BROAD_CELL]
        for window in sorted(widest, key=lambda window: -window.width):
            new += _peaks_left(window, [*known, *new])
        return new


def _peaks_left(window: _PeakWindow, known: Sequence[Pole]) -> list[Pole]:
    peaks: list[Pole] = []
    while len(peaks) < _MOST_PEAKS and (peak := _peak(window, [*known, *peaks])):
        peaks.append(peak)
    return peaks


def principal_directions(spectrum: Spectrum, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Filters that scale the channels alike and keep at most `most` mixtures, and their duals."""
    channels = spectrum.channels
    size = np.sqrt(np.median(spectrum.psd, axis=0))
    if channels <= most:
        return np.diag(1 / size), np.diag(size)
    weights = 1 / (spectrum.psd @ size**-2)  # so that a loud bin counts no more than a quiet one
    mean = np.tensordot(weights, spectrum.matrix, 1).real / np.outer(size, size)
    _, vectors = linalg.eigh(mean, subset_by_index=[channels - most, channels - 1])
    return vectors / size[:, None], vectors * size[:, None]


def _holds_sharper(window: _PeakWindow, proposed: Sequence[Pole]) -> bool:
    """A much sharper peak must be fitted first: its rough start explains too little."""
    reach = _MIDDLE * window.width
    return any(
        pole.damping < window.width / 2 and abs(pole.centre - window.centre) < reach
        for pole in proposed
    )


def _pyramid(spectrum: Spectrum) -> Iterator[tuple[Spectrum, float]]:
    """The spectrum in ever wider cells, where they hold lines enough for its directions."""
    directions = min(spectrum.channels, MOST_DIRECTIONS)
    fewest = max(_FEWEST_LINES, directions / _DIRECTIONS_PER_LINE)
    cells = replace(spectrum, matrix=spectrum.matrix.real)
    for width in _CELL_WIDTHS:
        if width < _BINS_IN_A_CELL * spectrum.width.min():
            continue
        cells = cells.merged(np.floor(cells.centre / width))
        lines = np.maximum.accumulate(cells.lines / cells.width) * width
        first = np.searchsorted(lines, fewest)
        yield cells.part(slice(first, None)), width


def _peaked_windows(cells: Spectrum, width: float) -> Iterator[_PeakWindow]:
    count = len(cells.lines)
    if count < _MIDDLE:  # too few for a core and a cell of each flank
        return
    piece = count
    if cells.channels > MOST_DIRECTIONS:
        piece = max(2, min(_PIECE_CELLS, int(_PIECE_WIDTH / width)))
    for first in range(0, count, piece):
        middles = np.arange(first, min(first + piece, count))
        index = middles[:, None] + np.arange(_WINDOW) - _MIDDLE
        has_flanks = (index[:, _BELOW.stop - 1] >= 0) & (index[:, _ABOVE.start] < count)
        index = index[has_flanks]
        if len(index):
            start = max(index.min(), 0)
            part = cells.part(slice(start, index.max() + 1))
            yield from _peaked_among(part, index - start, width)


def _peaked_among(cells: Spectrum, index: np.ndarray, width: float) -> Iterator[_PeakWindow]:
    """`index` (windows, 12) holds each window's cells. A flank may run past the spectrum's end."""
    directions, patterns = principal_directions(cells, MOST_DIRECTIONS)
    matrix = cells.through(directions).matrix
    size = directions.shape[1]
    is_inside = (index >= 0) & (index < len(cells.lines))
    index = np.clip(index, 0, len(cells.lines) - 1)
    lines = cells.lines[index] * is_inside
    core, core_lines = _mean_matrix(matrix, index[:, _CORE], lines[:, _CORE])
    below, below_lines = _mean_matrix(matrix, index[:, _BELOW], lines[:, _BELOW])
    above, above_lines = _mean_matrix(matrix, index[:, _ABOVE], lines[:, _ABOVE])

    flank_lines = below_lines + above_lines
    flanks = below * below_lines[:, None, None] + above * above_lines[:, None, None]
    flanks /= flank_lines[:, None, None]
    level = np.trace(flanks + core, axis1=1, axis2=2)
    flanks += _RIDGE * level[:, None, None] * np.eye(size)
    whiten = np.linalg.inv(np.linalg.cholesky(flanks))
    contrast = np.linalg.eigvalsh(whiten @ core @ whiten.swapaxes(1, 2))[:, -1]
    gain = _gain(contrast, core_lines, flank_lines)

    for at in np.flatnonzero(gain > _chance_gain(size, flank_lines)):
        # Clear peaks come first, the finest cells before the wider; then the rest by their gain.
        order = (width, -contrast[at]) if contrast[at] > _CLEAR else (np.inf, -gain[at])
        yield _PeakWindow(
            centre=cells.low[index[at, _MIDDLE]],
            width=width,
            core=core[at],
            below=below[at],
            above=above[at],
            flanks=flanks[at],
            core_lines=core_lines[at],
            flank_lines=flank_lines[at],
            directions=directions,
            patterns=patterns,
            knocks=_knocks(cells, index[at, _CORE.start], width),
            order=order,
        )


def _mean_matrix(
    matrix: np.ndarray, index: np.ndarray, lines: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each window, the mean of `matrix` over the cells in `index`, and the lines in it."""
    total = sum(lines[:, k, None, None] * matrix[index[:, k]] for k in range(index.shape[1]))
    count = lines.sum(axis=1)
    return total / count[:, None, None], count


def _knocks(cells: Spectrum, cell: int, width: float) -> float:
    """Brief knocks correlate the lines of a wide window further than it was measured."""
    factor = float(np.interp(cells.centre[cell], *cells.knocks))
    return factor + max(factor - _FEW_KNOCKS, 0) * max(width / _KNOCK_WIDTH - 1, 0)


def _gain(
    contrast: np.ndarray, core_lines: np.ndarray | float, flank_lines: np.ndarray | float
) -> np.ndarray:
    """The ln likelihood ratio of a core that is louder than its flanks, against one level."""
    contrast = np.maximum(contrast, 1)
    lines = core_lines + flank_lines
    pooled = (core_lines * contrast + flank_lines) / lines
    return lines * np.log(pooled) - core_lines * np.log(contrast)


def _chance_gain(directions: int, flank_lines: np.ndarray | float) -> np.ndarray | float:
    """What the best of so many directions seldom gains by chance."""
    with_known_flanks = _CHANCE_GAIN + _CHANCE_GAIN_PER_DIRECTION * directions
    return with_known_flanks * (1 + _ROUGH_FLANKS * directions / flank_lines)


def _excess(window: _PeakWindow, centre: np.ndarray, damping: np.ndarray) -> np.ndarray:
    """How much of each pole's peak density the core holds over the flanks."""
    cells = np.array([(part.start, part.stop) for part in (_CORE, _BELOW, _ABOVE)])
    low, high = window.centre + window.width * (cells.T - _MIDDLE)
    core, below, above = resonance(low, high, centre, damping)[0].real
    return core - (below + above) / 2


def _expected_core(window: _PeakWindow, known: Sequence[Pole]) -> np.ndarray:
    """The flanks' spectral matrix, and what the known modes add to it in the core."""
    reach = _REACH * window.width
    near = [pole for pole in known if abs(pole.centre - window.centre) < reach + pole.damping]
    if not near:
        return window.flanks
    centre, damping = centres_and_dampings(near)
    # A peak that is placed a little wrongly must still explain its window.
    centre -= np.clip(centre - window.centre, -damping / 2, damping / 2)
    shapes = np.array([pole.shape for pole in near]) @ window.directions
    excess = _MARGIN * np.maximum(_excess(window, centre, damping), 0)
    return window.flanks + ((shapes.T * excess) @ shapes.conj()).real


def _peak(window: _PeakWindow, known: Sequence[Pole]) -> Pole | None:
    """The strongest peak in a window that the known modes leave."""
    expected = _expected_core(window, known)
    contrasts, mixtures, _ = linalg.lapack.dsygv(window.core, expected)
    size = len(contrasts)
    needed = _chance_gain(size, window.flank_lines)
    for contrast, mixture in zip(contrasts[::-1], mixtures.T[::-1], strict=True):
        gain = _gain(contrast, window.core_lines, window.flank_lines)
        if gain < needed:
            break
        # After a few knocks any spectrum has bumps, but none of them is high along its shape.
        pattern = expected @ mixture
        along_shape = (pattern @ window.core @ pattern) / (pattern @ expected @ pattern)
        if gain < needed * window.knocks and along_shape < _BEYOND_KNOCKS + size:
            continue
        louder_flank = max(mixture @ window.below @ mixture, mixture @ window.above @ mixture)
        if contrast > _LEAST_CONTRAST * louder_flank:
            damping = _START_DAMPING * window.width
            (excess,) = _excess(window, np.array([window.centre]), np.array([damping]))
            shape = window.patterns @ pattern * np.sqrt((contrast - 1) / excess)
            return Pole(window.centre, damping, shape.astype(complex))
    return None
