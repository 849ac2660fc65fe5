"""Which neighbouring lines share a bin: few at the peaks, many where the spectrum is smooth.

Bins are made of cells, the finest groups of lines. They depend on the record alone, so that
evidences of different models can be compared. Widths come from a slowly varying limit, not from
cuts at single jumps, which would follow the noise.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import digamma, polygamma

# The sizes are judgements.
_WIDEST = 0.04  # of the bin's frequency: the model is taken at only two points of a bin
_CHANGE = 0.7  # of ln PSD across a bin, a factor of 2; beyond it the bin is no longer Wishart
_BEND = 0.15  # a second difference of ln PSD: it finds weak peaks in long records
_UNLIKE = 0.1  # the gain in ln L for each line, from giving two groups a matrix each
_SIGNIFICANT = 4.0  # sds, which chance seldom passes among thousands of cells
_SIGNIFICANT_UNLIKE = _SIGNIFICANT + 2  # more, since that gain has a long tail
_NARROWER = 0.7  # a bin is this share of the width at which a change shows
_SCALES = 8  # widths that are tried, each twice the last: up to 128 cells, beyond the widest bin


def bin_starts(
    frequency: np.ndarray, lines: np.ndarray, sums: np.ndarray, run: np.ndarray, fineness: float
) -> np.ndarray:
    """The first cell of each bin.

    `sums` (cells, channels, channels) adds F Fᴴ over each cell's `lines`. No bin spans two values
    of `run`. `fineness` divides every width.
    """
    most_cells = _most_cells(lines, sums) / fineness
    starts = [0]
    limit = most_cells[0]
    for cell in range(1, len(lines)):
        first = starts[-1]
        limit = min(limit, most_cells[cell])
        too_many = cell - first + 1 > limit
        too_wide = frequency[cell] > frequency[first] * (1 + _WIDEST / fineness)
        if too_many or too_wide or run[cell] != run[first]:
            starts.append(cell)
            limit = most_cells[cell]
    return np.array(starts)


def _most_cells(lines: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """For each cell, the finest scale at which the spectrum visibly changes around it."""
    most = np.full(len(lines), np.inf)
    for scale in range(_SCALES):
        # Here lines[i] and sums[i] cover the group of `width` cells from i on.
        width = 2**scale
        if len(lines) < 2 * width:
            break
        # The ln of a sum of n exponentials has a bias of digamma(n), and a variance of trigamma(n).
        ln_psd = np.log(np.einsum("kcc->kc", sums).real + 1e-300) - digamma(lines)[:, None]
        variance = polygamma(1, lines)
        _narrow_at_steps(most, ln_psd, variance, width)
        if len(lines) > 2 * width:
            _narrow_at_bends(most, ln_psd, variance, width)
        pair_lines = lines[:-width] + lines[width:]
        pair_sums = sums[:-width] + sums[width:]
        channels = sums.shape[1]
        if channels > 1:
            # A weak mode, or a turning shape, may show in no single channel.
            apart = lines * _ln_determinant(lines, sums)
            together = _ln_determinant(pair_lines, pair_sums)
            unlike = together - apart[:-width] / pair_lines - apart[width:] / pair_lines
            visible = np.maximum(_UNLIKE, _SIGNIFICANT_UNLIKE * channels / pair_lines)
            _narrow(most, unlike > visible, 2 * width, _NARROWER * width * _UNLIKE / visible)
        lines = pair_lines
        sums = pair_sums
    return most


def _narrow_at_steps(
    most: np.ndarray, ln_psd: np.ndarray, variance: np.ndarray, width: int
) -> None:
    step = np.abs(ln_psd[width:] - ln_psd[:-width]).max(axis=1)
    sd = np.sqrt(variance[width:] + variance[:-width])
    visible = np.maximum(_CHANGE, _SIGNIFICANT * sd)
    # A step that shows through much noise is a large one, and needs narrower bins still.
    _narrow(most, step > visible, 2 * width, _NARROWER * width * (_CHANGE / visible) ** 2)


def _narrow_at_bends(
    most: np.ndarray, ln_psd: np.ndarray, variance: np.ndarray, width: int
) -> None:
    left = slice(None, -2 * width)
    middle = slice(width, -width)
    right = slice(2 * width, None)
    bend = np.abs(ln_psd[left] - 2 * ln_psd[middle] + ln_psd[right]).max(axis=1)
    sd = np.sqrt(variance[left] + 4 * variance[middle] + variance[right])
    visible = np.maximum(_BEND, _SIGNIFICANT * sd)
    _narrow(most, bend > visible, 3 * width, _NARROWER * width)


def _ln_determinant(lines: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """Unbiased for ln det of the true spectrum; NaN where there are too few lines."""
    channels = sums.shape[1]
    enough = lines >= 2 * channels
    bias = digamma(lines[enough, None] - np.arange(channels)).sum(axis=1)
    estimate = np.full(len(lines), np.nan)
    estimate[enough] = np.linalg.slogdet(sums[enough]).logabsdet - bias
    return np.where(np.isfinite(estimate), estimate, np.nan)


def _narrow(most: np.ndarray, changing: np.ndarray, span: int, limit: np.ndarray | float) -> None:
    """Lower `most` to `limit` over the `span` cells that start wherever `changing` holds."""
    demand = np.zeros(len(most))
    demand[: len(changing)] = np.where(changing, 1 / limit, 0)
    demand = maximum_filter1d(demand, span, mode="constant", origin=(span - 1) // 2)
    with np.errstate(divide="ignore"):
        np.minimum(most, 1 / demand, out=most)
