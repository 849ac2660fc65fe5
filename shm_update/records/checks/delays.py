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
from shm_update.numerics.fourier import power
from shm_update.records.checks.segments import (
    Band,
    longest_segment,
    quick_length,
    segment_starts,
    transforms,
    turns_to_displacement,
)
from shm_update.records.record import Record

_LEAKAGE = 3  # lines over which the window and the smoothing spread a single one

# The rest are tuning values. The tests hold them to planted delays and to sound records.

# The spectra.
_MOST_LINES = 2000  # up to the band's top; finer lines would only leave fewer averages
_LINES_BELOW = 50  # up to the band's bottom, which are enough to resolve the lowest peak
_SEGMENTS_IN_RECORD = 10  # at least, end to end: coherence needs averages
_FEWEST_SEGMENTS = 8  # that gaps and glitches must leave, for the same reason
_MOST_SEGMENTS = 400  # it bounds the time
_SHORTEST = 64  # samples in a segment; fewer resolve no peak
_PAST_BAND = 1.3  # times the band's top: the spectra go on, to hold the last peak's upper flank
_PAIRS = 132  # about so many are compared, which is all of them for up to 12 channels
_FEWEST_PARTNERS = 3  # of each channel, however many channels there are

# The resonances.
_PEAK_LINES = 9  # among which a peak is the highest
_PROMINENCE = 6.0  # of its power over the valleys on both sides: more than chance gives
_TOP = 1 / 4  # of its ln prominence: the lines within this of the peak are used
_WIDEST = 0.1  # of that top over its frequency: a broad hump is the excitation's, or a filter's
_WIDEST_SLACK = 4  # lines, which the window adds to any peak

# The phases.
_COHERENT = 0.7  # a coherence above which a peak's phase means something
_UNRELATED = 0.25  # and under which the channels do not move together at all
_FEWEST_AVERAGES = 0.7  # for each segment, at a peak of one or two lines
_AROUND = 0.25  # of a peak's frequency, on each side: the median there is the other modes' level
_OTHER_MODES = 0.3  # the variance of phase that they add, for each unit of their share of power
_SENSOR_PHASE = np.radians(3)  # what sensors of one kind differ by

# The verdict.
_NOTABLE_PHASE = np.radians(20)  # less may come from damping that is not proportional
_TURNS_OF_TWO = 0.25  # of phase at the higher peak: the longest delay that two peaks can show
_TURNS_PER_PEAK = 0.5  # each further peak pins the delay down over so many more
_MOST_TURNS = 4  # beyond which some delay fits any phases
_TRIAL_DELAYS = 801  # at most 4° apart at the highest peak
_GOOD_FIT = 2  # χ² for each peak, under which a delay explains the phases
_EVIDENCE = 20.0  # the fall of χ² that a delay must give
_BEYOND_ONE_PEAK = 3  # χ² without the worst peak: two close modes must not carry the case alone
_ODD_PHASE = 1.5 * _NOTABLE_PHASE  # where no delay fits, a peak is out of step beyond this
_ODD_SDS = 3.5  # and beyond so many sds
_ODD_SHARE = 1 / 3  # of the peaks must be so, and two at least


@dataclass
class _Phases:
    """Of one channel against another, at the resonances at which they are coherent."""

    frequency: np.ndarray
    angle: np.ndarray
    sd: np.ndarray
    unrelated: int  # how many more peaks both channels show, without moving together at all

    def misfit(self, delays: np.ndarray) -> np.ndarray:
        """χ² for each delay of the second channel."""
        left = _off_axis(self.angle + 2 * np.pi * np.outer(delays, self.frequency))
        return np.asarray(((left / self.sd) ** 2).sum(axis=1))


def check_delays(record: Record, band: Band, glitches: Sequence[float]) -> list[Notice]:
    """`glitches` are times to avoid."""
    if any(notice.code == "unsynchronised" for notice in record.notices):
        return []
    pairs = _pairs(record)
    length = _segment_length(record, band)
    starts = segment_starts(record, length, length // 2, _MOST_SEGMENTS, avoid=glitches)
    if not pairs or length < _SHORTEST or len(starts) < _FEWEST_SEGMENTS:
        return []
    spacing = record.sampling_rate / length
    frequency = np.fft.rfftfreq(length, 1 / record.sampling_rate)
    frequency = frequency[frequency <= _PAST_BAND * band.high]
    autos, crosses = _spectra(record, pairs, starts, length, len(frequency))

    leakage = _LEAKAGE * spacing
    excluded = tuple((low - leakage, high + leakage) for low, high in band.excluded)
    is_usable = Band(band.low, band.high, excluded).holds(frequency)
    at_peaks = [_resonances(auto) & is_usable for auto in autos]
    findings = []
    for (a, b), cross in zip(pairs, crosses, strict=True):
        shared = at_peaks[a] & at_peaks[b]
        phases = _phases(autos[a], autos[b], cross, shared, len(starts), spacing)
        if finding := _finding(phases, repr(record.names[a]), repr(record.names[b])):
            findings.append(finding)
    if not findings:
        return []
    strongest_first = [text for _, text in sorted(findings, reverse=True)]
    message = (
        "At the resonances, channels should move together or against each other, but "
        f"{joined(strongest_first, 3)}. The sensors seem "
        "unsynchronised, or differ in their filters. Correct their timing, or give each group "
        "that shares a clock its own [[records]]."
    )
    return [Notice("unsynchronised", message)]


def _pairs(record: Record) -> list[tuple[int, int]]:
    """Channels to compare: those above the base that point the same way.

    The base leads the floors by a quarter of a cycle at a resonance, and modes of nearly one
    frequency may move different directions independently.
    """
    by_direction = defaultdict(list)
    for channel, sensor in enumerate(record.sensors):
        if sensor.location and sensor.floor != 0:
            axis = (sensor.azimuth or 0.0) % 180
            by_direction[sensor.direction, axis, abs(sensor.vertical)].append(channel)
    partners = max(_FEWEST_PARTNERS, _PAIRS // len(record.sensors))
    pairs = []
    for channels in by_direction.values():
        for position, first in enumerate(channels, 1):
            pairs += [(first, second) for second in channels[position : position + partners]]
    return pairs


def _segment_length(record: Record, band: Band) -> int:
    rate = record.sampling_rate
    seconds = min(_MOST_LINES / band.high, _LINES_BELOW / max(band.low, 1e-9))
    for_averages = record.duration * rate / _SEGMENTS_IN_RECORD
    return quick_length(min(longest_segment(record), for_averages, rate * seconds))


def _spectra(
    record: Record, pairs: list[tuple[int, int]], starts: np.ndarray, length: int, lines: int
) -> tuple[np.ndarray, np.ndarray]:
    """The channels' auto-spectra and the pairs' cross-spectra, with the phases of displacement."""
    turns = turns_to_displacement(record)
    autos = np.zeros((len(record.names), lines))
    crosses = np.zeros((len(pairs), lines), complex)
    for batch in transforms(record, starts, length):
        turned = batch[..., :lines] * turns[:, None]
        autos += power(turned).sum(axis=0)
        for index, (a, b) in enumerate(pairs):
            crosses[index] += (turned[:, a].conj() * turned[:, b]).sum(axis=0)
    return _smoothed(autos), _smoothed(crosses)


def _smoothed(spectra: np.ndarray) -> np.ndarray:
    return np.asarray(ndimage.convolve1d(spectra, np.array([0.25, 0.5, 0.25]), axis=-1))


def _resonances(spectrum: np.ndarray) -> np.ndarray:
    """Marks the lines near the top of each clear peak."""
    level = np.log(np.maximum(spectrum, 1e-300))
    marks = np.zeros(len(level), bool)
    peaks = np.flatnonzero(level == ndimage.maximum_filter1d(level, _PEAK_LINES))
    for peak in peaks.tolist():
        fall_below = _fall(level[peak::-1])
        fall_above = _fall(level[peak:])
        prominence = min(fall_below.max(), fall_above.max())
        if prominence > np.log(_PROMINENCE):
            below = int(np.argmax(fall_below > _TOP * prominence))
            above = int(np.argmax(fall_above > _TOP * prominence))
            if below + above < _WIDEST * peak + _WIDEST_SLACK:
                marks[peak - below + 1 : peak + above] = True
    return marks


def _fall(level: np.ndarray) -> np.ndarray:
    """How far a level lies under its first value, up to where it first rises above that."""
    fall = level[0] - level
    return fall[: np.argmax(np.append(fall, -1) < 0)]


def _phases(
    first: np.ndarray,
    second: np.ndarray,
    cross: np.ndarray,
    shared: np.ndarray,
    segments: int,
    spacing: float,
) -> _Phases:
    """From two auto-spectra and their cross-spectrum, at each run of `shared` lines."""
    rows = []
    unrelated = 0
    for (peak,) in ndimage.find_objects(ndimage.label(shared)[0]):
        total = cross[peak].sum()
        coherence = min(abs(total) ** 2 / (first[peak].sum() * second[peak].sum()), 1)
        if coherence < _UNRELATED:
            unrelated += 1
        if coherence > _COHERENT:
            lines = np.arange(peak.start, peak.stop)
            centre = np.average(lines, weights=np.abs(cross[peak]))
            averages = segments * max(len(lines) / _LEAKAGE, _FEWEST_AVERAGES)
            of_noise = (1 - coherence) / (2 * averages * coherence)
            # Other modes turn the phase too, by their share of the amplitude at this peak.
            around = slice(int((1 - _AROUND) * centre), int((1 + _AROUND) * centre) + 2)
            share = sum(np.median(auto[around]) / auto[peak].max() for auto in (first, second))
            variance = of_noise + _OTHER_MODES * share + _SENSOR_PHASE**2
            rows.append((centre * spacing, np.angle(total), np.sqrt(variance)))
    frequency, angle, sd = np.reshape(rows, (-1, 3)).T
    return _Phases(frequency, angle, sd, unrelated)


def _off_axis(angle: np.ndarray) -> np.ndarray:
    """The angle from the nearer of 0° and 180°."""
    return np.asarray((angle + np.pi / 2) % np.pi - np.pi / 2)


def _finding(phases: _Phases, first: str, second: str) -> tuple[float, str] | None:
    """How strongly the phases speak against synchronised channels, and what they show."""
    count = len(phases.angle)
    off = np.abs(_off_axis(phases.angle))
    if phases.unrelated >= max(2, count):
        return 0.0, f"{first} and {second} are unrelated at {phases.unrelated} shared peaks"
    if count < 2 or off.max() < _NOTABLE_PHASE:
        return None

    if_synchronised = float(phases.misfit(np.zeros(1))[0])
    without_worst = if_synchronised - np.max((off / phases.sd) ** 2)
    delay, if_delayed = _best_delay(phases)
    is_explained = if_delayed < _GOOD_FIT * count and if_synchronised - if_delayed > _EVIDENCE
    if is_explained and without_worst > _BEYOND_ONE_PEAK:
        late, early = (second, first) if delay > 0 else (first, second)
        milliseconds = float(f"{1e3 * abs(delay):.2g}")
        return if_synchronised, f"{late} lags {early} by about {milliseconds:g} ms"

    is_odd = (off > _ODD_PHASE) & (off > _ODD_SDS * phases.sd)
    odd = int(is_odd.sum()) + phases.unrelated
    peaks = count + phases.unrelated
    if odd >= 2 and odd / peaks >= _ODD_SHARE:
        return if_synchronised, f"{first} and {second} are out of step at {odd} of {peaks} peaks"
    return None


def _best_delay(phases: _Phases) -> tuple[float, float]:
    """The delay in seconds that fits best, and its χ². Of two that fit alike, the shorter."""
    count = len(phases.angle)
    highest = phases.frequency.max()
    turns = _TURNS_OF_TWO if count == 2 else min(_TURNS_PER_PEAK * (count - 1), _MOST_TURNS)
    delays = np.linspace(-turns, turns, _TRIAL_DELAYS) / highest
    misfit = phases.misfit(delays)
    best = np.argmin(misfit + np.abs(delays) * highest)
    return delays[best], misfit[best]
