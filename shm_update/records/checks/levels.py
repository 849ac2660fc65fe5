"""Stretches in which the building is shaken much more, or much less, than in the rest."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.messages import joined
from shm_update.notices import Notice
from shm_update.records.checks.segments import (
    Band,
    longest_segment,
    power,
    quick_length,
    segment_starts,
    transforms,
)
from shm_update.records.record import Record

_LINES = 96
_MOST_WINDOWS = 400
_LOUD, _QUIET = 4.0, 1 / 6
"""Ratios of power to the usual level: twice the amplitude, and less than half of it."""
_EXCESS_VARIANCE = 1 / 3
"""What an uneven level must add to a spectrum's variance to matter: 15 % of an interval."""


def _levels(record: Record, starts: np.ndarray, length: int, inside: np.ndarray) -> np.ndarray:
    """The level of each channel in each window of time, every frequency counting equally.

    A lightly damped mode swells and fades by chance, and would rule the plain RMS.
    """
    window = np.arange(len(starts)) * min(len(starts), _MOST_WINDOWS) // len(starts)
    edges = np.unique(np.linspace(0, inside.sum(), 2 * _LINES, endpoint=False).astype(int))
    sums = np.zeros((window[-1] + 1, len(record.names), len(edges)))
    done = 0
    for batch in transforms(record, starts, length):
        lines = np.add.reduceat(power(batch[..., inside]), edges, axis=-1)
        for index, line in zip(window[done:], lines, strict=False):
            sums[index] += line
        done += len(batch)
    sums /= np.bincount(window)[:, None, None]
    return np.asarray((sums / np.maximum(sums.mean(axis=0), 1e-300)).mean(axis=-1))


def _spans(record: Record, starts: np.ndarray, length: int, flagged: np.ndarray) -> str:
    window = np.arange(len(starts)) * len(flagged) // len(starts)
    chosen = starts[flagged[window]]
    groups = np.split(chosen, np.flatnonzero(np.diff(chosen) > length) + 1)
    times = (
        record.offset + np.array([(g[0], g[-1] + length) for g in groups]) / record.sampling_rate
    )
    return joined([f"{begin:.0f}–{end:.0f} s" for begin, end in times], 5)


def check_levels(record: Record, band: Band, glitches: Sequence[float]) -> list[Notice]:
    wanted = _LINES * record.sampling_rate / (band.high - band.low)
    clean = record.duration * record.sampling_rate
    length = quick_length(min(wanted, longest_segment(record), clean / 4))
    starts = segment_starts(record, length, length // 2, avoid=glitches)
    inside = band.holds(np.fft.rfftfreq(length, 1 / record.sampling_rate))
    inside[:2] = False
    if len(starts) < 6 or inside.sum() < _LINES / 3:
        return []
    levels = _levels(record, starts, length, inside)
    # The median of the livelier and of the calmer windows: a change may last half the record.
    calm, lively = np.quantile(levels, [0.3, 0.5], axis=0)
    silent = calm < 1e-6 * levels.max(axis=0)
    loud = (levels > _LOUD * calm) & ~silent
    quiet = levels < _QUIET * np.where(silent, levels.mean(axis=0), lively)
    loud &= levels.var(axis=0) > _EXCESS_VARIANCE * levels.mean(axis=0) ** 2
    findings = []
    if loud.any():
        times = np.sqrt((levels[:, ~silent] / calm[~silent]).max())
        spans = _spans(record, starts, length, loud.any(1))
        findings.append(f"up to {times:.3g} times its calm level in {spans}")
    if quiet.any():
        findings.append(
            f"far below its usual level in {_spans(record, starts, length, quiet.any(1))}"
        )
    if not findings:
        return []
    names = [repr(record.names[index]) for index in np.flatnonzero((loud | quiet).any(axis=0))]
    message = (
        f"The vibration of {joined(names, 5)} is {', and '.join(findings)}. The analysis assumes a "
        "steady level, so its intervals may be too narrow. Pick a steady part with `start` and "
        "`end`; for an earthquake, add the base's channel as floor 0."
    )
    return [Notice("non_stationary", message)]
