"""A record with a measured base to its modes."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from shm_update.modal.assembly import ModeSearch
from shm_update.modal.band import MARGIN, search_band
from shm_update.modal.on_base.modes import driven_modes
from shm_update.modal.overruling import Overruling
from shm_update.modal.spectrum import Spectrum, clean_blocks, estimate_spectrum
from shm_update.records import Record
from shm_update.units import Quantity

_FEWEST_CYCLES = 3.5  # of the lowest mode: the spectrum starts at 3, and a known input needs few
_LONGEST_EARTHQUAKE = 600.0  # s; in a longer record the ends matter little
_FEWEST_BINS = 16  # fewer cannot fix a pole beside the smooth terms


class BaseSearch(NamedTuple):
    search: ModeSearch
    prominence: float  # how far the modes typically stand over all that the base does not explain
    joint: Spectrum  # of the bases, any constant input, and the floors
    bases: int

    def covariance_below(self, frequency: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of the motion below it: among the bases, of each floor with them, and of each floor."""
        part = self.joint.between(-np.inf, np.log(frequency))
        hertz = np.exp(part.high) - np.exp(part.low)
        covariance = np.tensordot(hertz, part.matrix, 1).real
        bases = slice(self.bases)
        floors = slice(-len(self.search.outputs), None)
        return covariance[bases, bases], covariance[floors, bases], covariance.diagonal()[floors]


def search_on_base(
    record: Record, floors: list[int], bases: list[int], quantity: Quantity, overruling: Overruling
) -> BaseSearch:
    blocks = clean_blocks(record)
    if record.duration < _LONGEST_EARTHQUAKE:
        # Its ends matter, and they can be fitted for one block only.
        blocks = [max(blocks, key=lambda block: _energy(record, block, floors[-1]))]
    has_ends = len(blocks) == 1
    inputs: list[int | None] = [*bases, None] if has_ends else [*bases]
    joint, _ = estimate_spectrum(record, [*inputs, *floors], quantity, blocks=blocks)
    outputs = slice(len(inputs), None)
    spectrum = replace(joint, matrix=joint.matrix[:, outputs, outputs])
    of_bases = replace(joint, matrix=joint.matrix[:, : len(bases), : len(bases)])

    low, high = search_band(spectrum, record.sampling_rate, _FEWEST_CYCLES, overruling)
    margin = 2 * MARGIN if overruling.band else 0.0
    fitted = joint.between(-np.inf, np.log(high) + margin).without(overruling.exclude)
    if len(fitted.lines) < _FEWEST_BINS:
        nothing = ModeSearch([], [], floors, spectrum, (low, high), of_bases)
        return BaseSearch(nothing, 0.0, joint, len(bases))
    keep = [frequency for frequency in overruling.keep if low <= frequency <= high]
    modes = driven_modes(fitted, len(bases), has_ends, keep)
    band = low, min(high, modes.highest)
    search = ModeSearch(modes.estimates, modes.tones, floors, spectrum, band, of_bases)
    return BaseSearch(search, modes.prominence, joint, len(bases))


def _energy(record: Record, block: tuple[int, int], channel: int) -> float:
    samples = record.read(*block)[:, channel]
    return float(samples.var() * len(samples))
