"""Uneven timestamps: were the samples taken unevenly, or only stamped so?

A sample taken late by e differs from a punctual one by e times the signal's slope. That term
shows between the resonances, where the signal itself is weak, and only if the stamps are true.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from shm_update.records.clocks.stamps import UnbrokenRows, straightened
from shm_update.records.clocks.tracks import ClockedChannel
from shm_update.records.limits import LARGEST_SAMPLE

_SEGMENT = 256  # samples in a spectrum: enough to tell resonances from the valleys between them
_MOST_SEGMENTS = 64  # spread over the record, which bounds the reading of a long one
_FEWEST_SEGMENTS = 4  # fewer give too rough a level for the spectrum
_FLOOR = 0.1  # the quantile of the spectrum that is taken as its floor, below most resonances
_STRONG = 10.0
"""How far above the spectrum's floor a frequency must stand to count towards the slope."""
_EVIDENCE = 6.0  # sds by which the term would have to show, so that chance cannot hide it
_LEAST_SEEN = 0.4  # of the expected term; a little under half, to favour believing the file


def _segments(
    track: ClockedChannel, lines: dict[int, UnbrokenRows]
) -> tuple[np.ndarray, np.ndarray]:
    """Samples as (segments, rows, channels), and how late their stamps are, in samples."""
    starts = [
        (index, start)
        for index, line in lines.items()
        for start in range(line.start, line.stop - _SEGMENT + 1, _SEGMENT)
    ]
    values, lateness = [], []
    for index, start in starts[:: len(starts) // _MOST_SEGMENTS + 1]:
        rows, line = track.rows(start, start + _SEGMENT), lines[index]
        if np.all(np.abs(rows) < LARGEST_SAMPLE):
            stamps = track.clock.runs[index].part(start, start + _SEGMENT).stamps
            assert stamps is not None
            late = (stamps - line.at(start)) / line.step - np.arange(_SEGMENT)
            values.append(rows - rows.mean(axis=0))
            lateness.append(late - late.mean())
    return np.array(values), np.array(lateness)


def _only_the_stamps_scatter(values: np.ndarray, lateness: np.ndarray) -> bool:
    window = np.hanning(_SEGMENT)[:, None]
    spectra = np.fft.rfft(values * window, axis=1)
    level = np.mean(np.abs(spectra) ** 2, axis=0) + 1e-300
    strong = level > _STRONG * np.quantile(level, _FLOOR, axis=0)
    derivative = 2j * np.pi * np.fft.rfftfreq(_SEGMENT)[:, None]
    slope = np.fft.irfft(spectra * derivative * strong, axis=1)
    expected = np.fft.rfft(slope * lateness[..., None], axis=1) * ~strong
    information = np.sum(np.abs(expected) ** 2 / level)
    seen = np.sum((spectra * expected.conj()).real / level)
    # Where the samples cannot tell, the choice does no harm, and the file is believed.
    return bool(information > _EVIDENCE**2 and seen < _LEAST_SEEN * information)


def drop_false_jitter(track: ClockedChannel) -> None:
    """Give the track an even clock, if its samples show that they were taken on one."""
    runs = track.clock.runs
    lines = {index: line for index, run in enumerate(runs) if (line := straightened(run))}
    values, lateness = _segments(track, lines)
    if len(values) >= _FEWEST_SEGMENTS and _only_the_stamps_scatter(values, lateness):
        even = [lines.get(index, run) for index, run in enumerate(runs)]
        track.clock = replace(track.clock, runs=even, evened=True)
