"""Stretches in which the building is shaken much more, or much less, than in the rest."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shm_update.messages import joined
from shm_update.notices import Notice
from shm_update.numerics.fourier import power
from shm_update.records.checks.segments import (
    Band,
    longest_segment,
    quick_length,
    runs,
    segment_starts,
    transforms,
)
from shm_update.records.record import Record

# The sizes are judgements. A level is a ratio of powers.
_LINES = 96  # of a segment, in the band: its level then scatters by only about 15 %
_FEWEST_LINES = _LINES / 3  # with fewer, chance could reach the limits below
_TREND_LINES = 2  # the lowest, which hold what is left of the trend
_SEGMENTS_IN_RECORD = 4  # at least, end to end, to have levels to compare
_FEWEST_SEGMENTS = 6  # that gaps and glitches must leave, for the same reason
_MOST_WINDOWS = 400  # of time; a long record's segments are pooled in them, to bound the memory
_CALM = 0.3  # the quantile that loud windows are held to: low, since they may be half of all
_USUAL = 0.5  # the quantile that quiet windows are held to
_LOUD = 4.0  # twice the amplitude
_QUIET = 1 / 6  # less than half the amplitude
_SILENT = 1e-6  # of a channel's highest level: it was switched off, not calm
_EXCESS_VARIANCE = 1 / 3  # that an uneven level adds to a spectrum's, to matter: 15 % of an sd
_TWINS = 0.005  # in ln Hz: two estimates of one mode differ by less
_FEWEST_TWINS = 2  # pairs; one is usual in a square building


def check_levels(record: Record, band: Band, glitches: Sequence[float]) -> list[Notice]:
    """`glitches` are times to avoid."""
    rate = record.sampling_rate
    for_lines = _LINES * rate / (band.high - band.low)
    for_segments = record.duration * rate / _SEGMENTS_IN_RECORD
    length = quick_length(min(for_lines, longest_segment(record), for_segments))
    starts = segment_starts(record, length, length // 2, avoid=glitches)
    inside = band.holds(np.fft.rfftfreq(length, 1 / rate))
    inside[:_TREND_LINES] = False
    if len(starts) < _FEWEST_SEGMENTS or inside.sum() < _FEWEST_LINES:
        return []

    window = np.arange(len(starts)) * min(len(starts), _MOST_WINDOWS) // len(starts)
    levels = _levels(record, starts, window, length, inside)
    calm, usual = np.quantile(levels, [_CALM, _USUAL], axis=0)
    mean = levels.mean(axis=0)
    is_silent = calm < _SILENT * levels.max(axis=0)
    is_uneven = levels.var(axis=0) > _EXCESS_VARIANCE * mean**2
    is_loud = (levels > _LOUD * calm) & is_uneven & ~is_silent
    is_quiet = levels < _QUIET * np.where(is_silent, mean, usual)

    findings = []
    if is_loud.any():
        times = np.sqrt((levels[:, ~is_silent] / calm[~is_silent]).max())
        spans = _spans(record, starts[is_loud.any(axis=1)[window]], length)
        findings.append(f"up to {times:.3g} times its calm level in {spans}")
    if is_quiet.any():
        spans = _spans(record, starts[is_quiet.any(axis=1)[window]], length)
        findings.append(f"far below its usual level in {spans}")
    if not findings:
        return []
    channels = np.flatnonzero((is_loud | is_quiet).any(axis=0))
    names = [repr(record.names[channel]) for channel in channels]
    message = (
        f"The vibration of {joined(names, 5)} is {', and '.join(findings)}. The analysis assumes a "
        "steady level, so its intervals may be too narrow. Pick a steady part with `start` and "
        "`end`; for an earthquake, add the base's channel as floor 0."
    )
    return [Notice("non_stationary", message)]


def _levels(
    record: Record, starts: np.ndarray, window: np.ndarray, length: int, inside: np.ndarray
) -> np.ndarray:
    """(windows, channels): the level over the record's mean. `window` is that of each segment.

    Every frequency counts equally. A lightly damped mode swells and fades by chance, and would rule
    the plain RMS.
    """
    edges = np.unique(np.linspace(0, inside.sum(), 2 * _LINES, endpoint=False).astype(int))
    sums = np.zeros((window[-1] + 1, len(record.names), len(edges)))
    done = 0
    for batch in transforms(record, starts, length):
        spectra = np.add.reduceat(power(batch[..., inside]), edges, axis=-1)
        for segment, spectrum in enumerate(spectra, done):
            sums[window[segment]] += spectrum
        done += len(batch)
    means = sums / np.bincount(window)[:, None, None]
    relative = means / np.maximum(means.mean(axis=0), 1e-300)
    return np.asarray(relative.mean(axis=-1))


def _spans(record: Record, starts: np.ndarray, length: int) -> str:
    """The times that these segments cover."""
    spans = []
    for adjoining in runs(starts, length):
        begin = record.offset + adjoining[0] / record.sampling_rate
        end = record.offset + (adjoining[-1] + length) / record.sampling_rate
        spans.append(f"{begin:.0f}–{end:.0f} s")
    return joined(spans, 5)


def check_twins(
    record: Record, frequency: np.ndarray, band: Band, glitches: Sequence[float]
) -> list[Notice]:
    """Modes that come in pairs, because a channel's gain changed and gave each a second shape."""
    if np.sum(np.diff(np.log(np.sort(frequency))) < _TWINS) < _FEWEST_TWINS:
        return []
    cause = "Some modes may have been found twice, as when a sensor is moved or changes its gain. "
    return [notice.prefixed(cause) for notice in check_levels(record, band, glitches)]
