"""The other peaks of roving setups, as one list."""

from __future__ import annotations

from collections.abc import Sequence

from shm_update.modal.overruling import NEAR
from shm_update.modal.peaks.reasons import OtherPeak, Reason
from shm_update.modal.result import Setup


def merged_peaks(setups: Sequence[Setup]) -> tuple[OtherPeak, ...]:
    """In rising order. A peak that several setups list for one reason is given once."""
    merged: list[OtherPeak] = []
    for setup in setups:
        frequencies = setup.found.modes.frequency.tolist()
        unmerged = [
            OtherPeak(frequency, Reason.ONE_SETUP, NEAR)
            for frequency, mode in zip(frequencies, setup.merged_as, strict=True)
            if mode is None
        ]
        merged += [peak for peak in (*setup.other_peaks, *unmerged) if not _is_among(peak, merged)]
    return tuple(sorted(merged, key=lambda peak: peak.frequency))


def _is_among(peak: OtherPeak, listed: Sequence[OtherPeak]) -> bool:
    return any(known.reason is peak.reason and known.is_near(peak.frequency) for known in listed)
