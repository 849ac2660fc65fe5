"""The singular values of the spectral matrix, in which a reader of the report sees the modes."""

from __future__ import annotations

import numpy as np

from shm_update.modal.spectrum import Spectrum

# These only set how the figure looks.
_MOST_VALUES = 4  # as many as there are modes in a cluster
_BELOW_BAND = 0.2  # in ln Hz: a margin, so that a peak at the band's end shows whole
_ABOVE_BAND = 0.05  # a smaller one, since a filter's edge is often there
_FINEST_BIN = 0.002  # in ln Hz: the half-width of the sharpest mode
_FINE_CHANNELS = 16  # more channels get wider bins, since each bin costs an eigenproblem
_FEWEST_LINES = 2  # in a bin of a short record; a bin has no more singular values than lines
_ENOUGH_LINES = 6  # in a bin of a long record, which smooths the curves
_BINS = 1000  # aimed at between those two: about the figure's width in points
_FLOOR = 1e-14  # of the largest value: what lies below is rounding, and may be negative


def singular_values(spectrum: Spectrum, band: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies in Hz, and the largest few singular values at each, in falling order."""
    part = spectrum.between(np.log(band[0]) - _BELOW_BAND, np.log(band[1]) + _ABOVE_BAND)
    if len(part.lines) <= 2 * _ENOUGH_LINES:
        part = spectrum
    step = _FINEST_BIN * max(1, spectrum.channels / _FINE_CHANNELS)
    lines = np.clip(part.lines.sum() / _BINS, _FEWEST_LINES, _ENOUGH_LINES)
    share_of_bin = np.minimum(part.width / step, part.lines / lines)
    shown = part.merged(np.floor(np.cumsum(np.minimum(share_of_bin, 1))))
    falling = np.linalg.eigvalsh(shown.matrix)[:, ::-1]
    values = falling[:, : min(_MOST_VALUES, int(lines))]
    return np.exp(shown.centre), np.maximum(values, _FLOOR * values[:, :1])
