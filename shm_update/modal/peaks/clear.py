"""Bands in which some channel is clearly louder than on both sides.

The spectrum is averaged in cells, at several widths. A window of twelve cells slides over them:

    lower flank (4)   gap   core (2)   gap   upper flank (4)

Only the channels' own densities count, so no phase, shape or form of a peak is assumed.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import ndimage

from shm_update.modal.spectrum import Spectrum

CLEAR = 2.0  # times the louder flank: what a peak must exceed beyond doubt, a judgement
_SDS = 3.0  # of ln contrast, which are taken off for that doubt
_FEWEST_FLANK_LINES = 2.5  # one or two lines are too often very low by chance
_CELL_WIDTHS = 0.002 * 2.0 ** np.arange(8)  # in ln Hz: from the sharpest mode's to an isolator's
_FLANK_START = 2  # cells from the centre, as drawn above
_FLANK_END = 6  # likewise
_PARTS = (-_FLANK_END, -_FLANK_START), (-1, 1), (_FLANK_START, _FLANK_END)  # flank, core, flank


class Window(NamedTuple):
    """A peak's lower flank, core and upper flank."""

    matrices: np.ndarray  # spectral, with each channel divided by its `size`
    lines: np.ndarray  # how many each is worth
    size: np.ndarray  # by channel: the root of its density in the flanks, so that no gain matters

    @property
    def core(self) -> np.ndarray:
        return np.asarray(self.matrices[1])


@dataclass(frozen=True, eq=False)
class ClearPeak:
    frequency: float  # Hz
    centre: float  # of its window, in ln Hz
    width: float  # of a cell: the finest at which the peak is clear
    contrast: np.ndarray  # by channel: the core's density over the louder flank's
    least_contrast: float  # what the best channel's is beyond doubt

    @property
    def reach(self) -> float:
        """From the centre to the flanks, in ln Hz."""
        return _FLANK_START * self.width

    @property
    def parts(self) -> np.ndarray:
        """(3, 2): the ends of the lower flank, the core and the upper flank, in ln Hz."""
        return self.centre + self.width * np.array(_PARTS)

    def window(self, spectrum: Spectrum) -> Window:
        parts = [spectrum.between(low, high) for low, high in self.parts]
        lines = np.array([part.lines.sum() for part in parts])
        sums = np.array([np.tensordot(part.lines, part.matrix, 1) for part in parts])
        matrices = sums / lines[:, None, None]
        size = np.sqrt(matrices[::2].mean(axis=0).diagonal().real + 1e-150)
        return Window(matrices / np.outer(size, size), lines, size)


_KNOWN: WeakKeyDictionary[Spectrum, list[ClearPeak]] = WeakKeyDictionary()
"""The peaks of spectra that are still in use, since two checks ask for them."""


def clear_peaks(spectrum: Spectrum) -> list[ClearPeak]:
    """In rising order. A wide window that holds a sharper peak adds none."""
    if spectrum not in _KNOWN:
        _KNOWN[spectrum] = _found_in(spectrum)
    return list(_KNOWN[spectrum])


def _found_in(spectrum: Spectrum) -> list[ClearPeak]:
    if not len(spectrum.lines):
        return []
    peaks: list[ClearPeak] = []
    for width in _CELL_WIDTHS.tolist():
        clearest_first = sorted(_peaks_at(spectrum, width), key=lambda peak: -peak.least_contrast)
        for peak in clearest_first:
            if all(abs(np.log(known.frequency) - peak.centre) > peak.reach for known in peaks):
                peaks.append(peak)
    return sorted(peaks, key=lambda peak: peak.frequency)


def least_contrast(densities: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """A core over its louder flank, less what chance may add.

    Both arrays have the lower flank, the core and the upper flank on their first axis.
    """
    ln_variance = 1 / lines[1] + 1 / lines[::2]
    by_flank = densities[1] / densities[::2] * np.exp(-_SDS * np.sqrt(ln_variance))
    return np.asarray(by_flank.min(axis=0))


def _peaks_at(spectrum: Spectrum, width: float) -> Iterator[ClearPeak]:
    label = np.floor(spectrum.centre / width).astype(int)
    cell = label - label[0]
    lines = np.bincount(cell, spectrum.lines)
    psd = spectrum.psd
    power = np.transpose([np.bincount(cell, spectrum.lines * channel) for channel in psd.T])

    # Window k is centred on the lower edge of cell k.
    part_lines = np.array([_summed(lines, *part) for part in _PARTS])
    is_whole = (part_lines[1] > 0) & np.all(part_lines[::2] > _FEWEST_FLANK_LINES, axis=0)
    part_lines = np.where(part_lines > 0, part_lines, 1)[..., None]
    densities = np.array([_summed(power, *part) for part in _PARTS]) / part_lines + 1e-150
    core = densities[1]
    is_top = core == ndimage.maximum_filter1d(core, 2 * _FLANK_START + 1, axis=0)
    least = np.where(is_top & is_whole[:, None], least_contrast(densities, part_lines), 0)

    for window in np.flatnonzero(least.max(axis=1) > CLEAR).tolist():
        channel = least[window].argmax()
        in_core = (cell == window - 1) | (cell == window)
        weights = psd[in_core, channel] * spectrum.lines[in_core]
        yield ClearPeak(
            frequency=float(np.exp(np.average(spectrum.centre[in_core], weights=weights))),
            centre=float(label[0] + window) * width,
            width=width,
            contrast=core[window] / densities[::2, window].max(axis=0),
            least_contrast=float(least[window, channel]),
        )


def _summed(by_cell: np.ndarray, first: int, stop: int) -> np.ndarray:
    """For each k, the sum over the cells from k + `first` to before k + `stop`."""
    offsets = np.arange(-_FLANK_END, _FLANK_END + 1)
    is_inside = (first <= offsets) & (offsets < stop)
    return np.asarray(ndimage.correlate1d(by_cell, is_inside, axis=0, mode="constant"))
