"""Channels that hold another quantity than they are said to, found from their phases.

A mode moves its channels together or against each other. A velocity is a quarter of a cycle from an
acceleration, at every frequency; a lag would turn the phase by an angle that grows with frequency.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from itertools import compress
from typing import NamedTuple, get_args

import numpy as np

from shm_update.modal.peaks.clear import ClearPeak, clear_peaks
from shm_update.modal.spectrum import Spectrum
from shm_update.records import Record
from shm_update.spectra.data import DERIVATIVES
from shm_update.units import Quantity

# All are judgements. An "agreement" is the cosine of twice the phase between two channels: 1 if
# they move together or against each other, and -1 if they are a quarter of a cycle apart.
_RAISED = 1.5  # a contrast at which a channel shows a peak; a base that drives it shows none
_COHERENT = 0.3  # the least squared coherence at which two channels' phase counts
_QUARTER = -0.5  # an agreement under which a phase is a quarter of a cycle, to within 30°
_TYPICAL_QUARTER = -0.85  # and to within 16°, which the median peak must be
_NEARLY_ALL = 0.8  # of the peaks must be so, since close modes and unknown tones have any phase
_SPAN = 1.3  # of the highest such peak over the lowest: over less, a lag gives the same phases
_CELLS = 8  # across a peak and its sides, since the phase of two close modes turns in there


class MixedQuantities(NamedTuple):
    """Two groups of a record's channels, of which one holds the other's rate of change."""

    integrals: list[int]
    rates: list[int]
    corrected: Record  # with the quantities that its channels really hold


def find_mixed_quantities(
    record: Record, channels: Sequence[int], spectrum: Spectrum
) -> MixedQuantities | None:
    """`spectrum` is that of these `channels`, without machines' tones, which have any phase."""
    peaks = [peak for peak in clear_peaks(spectrum) if np.sum(peak.contrast > _RAISED) > 1]
    if len(peaks) < 2:
        return None
    squared_coherency = np.array([_squared_coherency(peak, spectrum) for peak in peaks])

    # The leading eigenvector parts the channels into two groups that disagree, if there are two.
    agreement = squared_coherency.real.sum(axis=0)
    side = np.linalg.eigh(agreement)[1][:, -1]
    is_judged = np.abs(squared_coherency).any(axis=(0, 1))
    first = is_judged & (side > 0)
    second = is_judged & (side <= 0)
    between = squared_coherency[:, first][:, :, second]
    weights = np.abs(between).sum(axis=(1, 2))
    shared = np.flatnonzero(weights)
    by_peak = between.real.sum(axis=(1, 2))[shared] / weights[shared]
    peaks = [peaks[index] for index in shared]
    if not _is_always_a_quarter(peaks, by_peak):
        return None

    if _ln_ratio_slope(peaks, spectrum, first, second) > 0:
        first, second = second, first
    integrals = list(compress(channels, first))
    rates = list(compress(channels, second))
    corrected = _corrected(record, integrals, rates)
    return MixedQuantities(integrals, rates, corrected) if corrected else None


def _corrected(record: Record, integrals: list[int], rates: list[int]) -> Record | None:
    """The record with one group's quantity changed by one order; None if neither can be.

    The smaller group is changed if it can be, since fewer mistakes are likelier.
    """
    quantity_of = {DERIVATIVES[quantity]: quantity for quantity in get_args(Quantity)}
    changes = [(integrals, 1), (rates, -1)]  # in the derivatives that make an acceleration
    for group, step in sorted(changes, key=lambda change: len(change[0])):
        orders = [DERIVATIVES[quantity] for quantity in record.quantities]
        for channel in group:
            orders[channel] += step
        if all(order in quantity_of for order in orders):
            changed = copy(record)
            changed.quantities = tuple(quantity_of[order] for order in orders)
            return changed
    return None


def _squared_coherency(peak: ClearPeak, spectrum: Spectrum) -> np.ndarray:
    """(channels, channels), complex: its angle is twice the phase. It is 0 where that is unknown.

    It is squared in each cell before it is averaged, so that no cell's sign matters.
    """
    around = spectrum.between(peak.centre - peak.reach, peak.centre + peak.reach)
    share_of_lines = (np.cumsum(around.lines) - around.lines / 2) / around.lines.sum()
    count = np.clip(around.lines.sum() // _CELLS, 1, _CELLS)
    cells = around.merged(np.floor(count * share_of_lines))
    size = np.sqrt(cells.psd + 1e-150)
    coherency = cells.matrix / (size[:, :, None] * size[:, None, :])
    squared = np.average(coherency**2, axis=0, weights=cells.lines)

    shows_peak = peak.contrast > _RAISED
    is_known = np.outer(shows_peak, shows_peak) & (np.abs(squared) > _COHERENT)
    np.fill_diagonal(is_known, False)
    return np.where(is_known, squared, 0)


def _is_always_a_quarter(peaks: Sequence[ClearPeak], agreement: np.ndarray) -> bool:
    is_quarter = agreement < _QUARTER
    frequency = np.array([peak.frequency for peak in peaks])[is_quarter]
    if len(frequency) < 2 or frequency.max() < _SPAN * frequency.min():
        return False
    return bool(is_quarter.mean() >= _NEARLY_ALL and np.median(agreement) < _TYPICAL_QUARTER)


def _ln_ratio_slope(
    peaks: Sequence[ClearPeak], spectrum: Spectrum, first: np.ndarray, second: np.ndarray
) -> float:
    """How the first group's power over the second's grows with frequency, in logarithms.

    It is about 2 if the first holds the rate of change, and -2 if the second does.
    """
    windows = [peak.window(spectrum) for peak in peaks]
    power = np.array([window.core.diagonal().real * window.size**2 for window in windows])
    power /= np.exp(np.log(power).mean(axis=0))  # so that no channel's gain matters
    ln_ratio = np.log(power[:, first].sum(axis=1) / power[:, second].sum(axis=1))
    centres = [peak.centre for peak in peaks]
    return float(np.polyfit(centres, ln_ratio, 1)[0])
