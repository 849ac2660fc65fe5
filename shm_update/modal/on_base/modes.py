"""The spectrum of a base and the floors to its modes: fit poles, select, and estimate errors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shm_update.modal.assembly import ClusterEstimate
from shm_update.modal.on_base.estimates import cluster_estimates
from shm_update.modal.on_base.lines import transfer_data
from shm_update.modal.on_base.search import MOST_POLES, find_poles
from shm_update.modal.on_base.selection import is_mode, peak_powers, tone_of
from shm_update.modal.spectrum import Spectrum
from shm_update.records.checks.envelopes import Tone

# Judgements, for a band that holds more poles than can be fitted.
_GIVEN_UP = 9  # the highest poles are cut off, which leaves room for lower ones that were missed
_EDGE = 0.08  # in ln Hz: modes this near the cut have lost their upper flank, and are not reported


class DrivenModes(NamedTuple):
    estimates: list[ClusterEstimate]
    tones: list[Tone]
    prominence: float  # the modes' median: it is low if much but the base shakes the building
    highest: float  # Hz: above it the modes are too many to fit


def driven_modes(
    spectrum: Spectrum, bases: int, has_ends: bool, keep: Sequence[float]
) -> DrivenModes:
    """`spectrum` is as `transfer_data` takes it."""
    data = transfer_data(spectrum, bases, has_ends)
    weighted = find_poles(data, keep)
    highest = np.inf
    while weighted.fit.count == MOST_POLES and len(keep) + _GIVEN_UP < MOST_POLES:
        # Too many to fit them all, and those left out would spoil their neighbours.
        cut = np.sort(weighted.fit.centre)[-_GIVEN_UP]
        highest = np.exp(cut - _EDGE)
        keep = [frequency for frequency in keep if frequency < highest]
        data = transfer_data(spectrum.between(-np.inf, cut), bases, has_ends)
        weighted = find_poles(data, keep)

    fit = weighted.fit
    poles = range(fit.count)
    powers = [peak_powers(data, fit, pole) for pole in poles]
    tones = [tone for pole in poles if (tone := tone_of(data, fit, pole, powers[pole]))]
    modes = [pole for pole in poles if pole < len(keep) or is_mode(data, fit, pole, powers[pole])]
    if not modes:
        return DrivenModes([], tones, 0.0, highest)
    misfit = np.maximum([power.residual for power in powers], 1)
    estimates = cluster_estimates(data, weighted, modes, misfit)
    prominence = float(np.median([powers[pole].prominence for pole in modes]))
    return DrivenModes(estimates, tones, prominence, highest)
