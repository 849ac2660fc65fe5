"""Delays between channels, seen in their phase at the resonances.

In a mode, any two points of a lightly damped building move together or against each other.
A delay turns that phase by an angle that grows with frequency.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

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

_PROMINENCE = 6.0
_COHERENCE, _UNRELATED = 0.7, 0.25
_SENSOR_PHASE = np.radians(3)
"""What sensors of one kind differ by."""
_NOTABLE_PHASE = np.radians(20)
_EVIDENCE = 20.0
_MOST_SEGMENTS = 400
_LEAKAGE = 3
_DERIVATIVES = {"displacement": 0, "velocity": 1, "acceleration": 2}


@dataclass
class _Phases:
    frequency: np.ndarray
    angle: np.ndarray
    sd: np.ndarray
    unrelated: int
    """How many more peaks both channels show, without moving together at all."""

    def misfit(self, delays: np.ndarray) -> np.ndarray:
        left = _off_axis(self.angle + 2 * np.pi * np.outer(delays, self.frequency))
        return np.asarray(((left / self.sd) ** 2).sum(axis=1))


def _off_axis(angle: np.ndarray) -> np.ndarray:
    """The angle from the nearer of 0° and 180°."""
    return np.asarray((angle + np.pi / 2) % np.pi - np.pi / 2)


def _smoothed(spectra: np.ndarray) -> np.ndarray:
    return np.asarray(ndimage.convolve1d(spectra, np.array([0.25, 0.5, 0.25]), axis=-1))


def _resonances(spectrum: np.ndarray) -> np.ndarray:
    """Marks the lines near the top of each clear peak."""
    level = np.log(np.maximum(spectrum, 1e-300))
    marks = np.zeros(len(level), bool)
    for at in np.flatnonzero(level == ndimage.maximum_filter1d(level, 9)).tolist():
        # How far the level falls on each side, before it rises above this peak.
        falls = [level[at] - side for side in (level[at::-1], level[at:])]
        falls = [fall[: np.argmax(np.append(fall, -1) < 0)] for fall in falls]
        prominence = min(fall.max() for fall in falls)
        if prominence > np.log(_PROMINENCE):
            below, above = (int(np.argmax(fall > prominence / 4)) for fall in falls)
            if below + above < 0.1 * at + 4:  # A broad hump is the excitation's, or a filter's.
                marks[at - below + 1 : at + above] = True
    return marks


def _phases(
    first: np.ndarray,
    second: np.ndarray,
    cross: np.ndarray,
    shared: np.ndarray,
    segments: int,
    step: float,
) -> _Phases:
    rows, unrelated = [], 0
    for (lines,) in ndimage.find_objects(ndimage.label(shared)[0]):
        total = cross[lines].sum()
        coherence = min(abs(total) ** 2 / (first[lines].sum() * second[lines].sum()), 1)
        unrelated += coherence < _UNRELATED
        if coherence > _COHERENCE:
            averages = segments * max((lines.stop - lines.start) / 3, 0.7)
            centre = np.average(np.arange(lines.start, lines.stop), weights=np.abs(cross[lines]))
            # Other modes turn the phase too, by their share of the amplitude at this peak.
            around = slice(int(0.75 * centre), int(1.25 * centre) + 2)
            others = sum(np.median(own[around]) / own[lines].max() for own in (first, second))
            variance = (1 - coherence) / (2 * averages * coherence) + 0.3 * others
            rows.append((centre * step, np.angle(total), np.sqrt(variance + _SENSOR_PHASE**2)))
    frequency, angle, sd = np.reshape(rows, (-1, 3)).T
    return _Phases(frequency, angle, sd, unrelated)


def _finding(phases: _Phases, first: str, second: str) -> tuple[float, str] | None:
    """How strongly the phases speak against synchronised channels, and what they show."""
    count, off = len(phases.angle), np.abs(_off_axis(phases.angle))
    if phases.unrelated >= max(2, count):
        return 0.0, f"{first} and {second} are unrelated at {phases.unrelated} shared peaks"
    if count < 2 or off.max() < _NOTABLE_PHASE:
        return None
    highest = phases.frequency.max()
    # Each further resonance pins the delay down over more turns of phase.
    turns = 0.25 if count == 2 else min(0.5 * (count - 1), 4)
    delays = np.linspace(-turns, turns, 801) / highest
    misfit, synchronised = phases.misfit(delays), float(phases.misfit(np.zeros(1))[0])
    best = int(np.argmin(misfit + np.abs(delays) * highest))
    # One odd peak, such as two modes close together, must not carry the case alone.
    rest = synchronised - float(((off / phases.sd) ** 2).max())
    if misfit[best] < 2 * count and synchronised - misfit[best] > _EVIDENCE and rest > 3:
        late, early = (second, first) if delays[best] > 0 else (first, second)
        milliseconds = float(f"{1e3 * abs(delays[best]):.2g}")
        return synchronised, f"{late} lags {early} by about {milliseconds:g} ms"
    odd = int(np.sum((off > 1.5 * _NOTABLE_PHASE) & (off > 3.5 * phases.sd)))
    odd, count = odd + phases.unrelated, count + phases.unrelated
    if odd >= 2 and 3 * odd >= count:
        return synchronised, f"{first} and {second} are out of step at {odd} of {count} peaks"
    return None


def _pairs(record: Record) -> list[tuple[int, int]]:
    """Channels to compare. The base leads the floors by a quarter of a cycle at a resonance, and
    modes of nearly one frequency may move different directions independently."""
    by_direction = defaultdict(list)
    for index, sensor in enumerate(record.sensors):
        if sensor.location and sensor.floor != 0:
            axis = (sensor.azimuth or 0.0) % 180
            by_direction[sensor.direction, axis].append(index)
    apart = max(3, 132 // len(record.sensors))
    return [
        (a, b)
        for channels in by_direction.values()
        for k, a in enumerate(channels)
        for b in channels[k + 1 : k + 1 + apart]
    ]


def check_delays(record: Record, band: Band, glitches: Sequence[float]) -> list[Notice]:
    pairs, rate = _pairs(record), record.sampling_rate
    finest = rate * min(2000 / band.high, 50 / max(band.low, 1e-9))
    length = quick_length(min(longest_segment(record), record.duration * rate / 10, finest))
    starts = segment_starts(record, length, length // 2, _MOST_SEGMENTS, avoid=glitches)
    if not pairs or length < 64 or len(starts) < 8:
        return []
    frequency = np.fft.rfftfreq(length, 1 / rate)
    frequency = frequency[frequency <= 1.3 * band.high]
    quarter_turns = np.array([(-1j) ** _DERIVATIVES[quantity] for quantity in record.quantities])
    own = np.zeros((len(record.names), len(frequency)))
    cross = np.zeros((len(pairs), len(frequency)), complex)
    for batch in transforms(record, starts, length):
        spectra = batch[..., : len(frequency)] * quarter_turns[:, None]
        own += power(spectra).sum(axis=0)
        for index, (a, b) in enumerate(pairs):
            cross[index] += (spectra[:, a].conj() * spectra[:, b]).sum(axis=0)
    own, cross = _smoothed(own), _smoothed(cross)
    # The window spreads an excluded tone over a few lines on each side.
    near = _LEAKAGE * rate / length
    wider = Band(band.low, band.high, tuple((a - near, b + near) for a, b in band.excluded))
    marks = [_resonances(spectrum) & wider.holds(frequency) for spectrum in own]
    findings = []
    for (a, b), between in zip(pairs, cross, strict=True):
        phases = _phases(own[a], own[b], between, marks[a] & marks[b], len(starts), rate / length)
        if finding := _finding(phases, repr(record.names[a]), repr(record.names[b])):
            findings.append(finding)
    if not findings:
        return []
    message = (
        "At the resonances, channels should move together or against each other, but "
        f"{joined([text for _, text in sorted(findings, reverse=True)], 3)}. The sensors seem "
        "unsynchronised, or differ in their filters. Correct their timing, or give each group "
        "that shares a clock its own [[records]]."
    )
    return [Notice("unsynchronised", message)]
