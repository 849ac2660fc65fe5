"""The free decays of a record, and the quiet parts around them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shm_update.modal.decay.forcing import sudden_forcings
from shm_update.records import Record

# All are judgements.
_LONGEST_TEST = 3600.0  # s: a longer record is of ambient vibration, whatever blows it holds
_MOST_VALUES = 2**23  # samples × channels of a stretch, which bounds the memory
_MOST_STRETCHES = 4  # the longest are searched; it bounds the time
_MIXTURES = 3  # of the channels, in which forces are looked for: two sways and a twist
_ENOUGH_SAMPLES = 4000  # to find those mixtures
_FEWEST_SAMPLES = 72  # between two forces: fewer give too few lines for a peak and its flanks
_FRAMES = 12  # in which the power between two forces is judged
_STEADY = 0.7  # of the loudest frame's power: a shaker that is still running keeps it above this
_SHAKEN = 30.0  # times the quietest frame's power after it: gusts seldom give so much
_FALL = 2.5  # of the power, from a decay's first frame to the background
_STEADY_FALL = 1.3  # or only this in all, if it falls at each of some steps
_FINE_STEPS = 5  # between pairs of frames, since one frame may hold less than a cycle
_ROUGH_STEPS = 1  # between halves, since close modes beat
_FADED = 1.5  # times the background's power: the decay has then sunk into it
_QUIET = 5.0  # times that power: a louder part is shaken by more than the background
_BEYOND_FADING = 4  # times as long is fitted, for weak slow modes and for the background's level

Span = tuple[int, int]
"""A range of samples."""


class Decay(NamedTuple):
    """Its times are in samples, and its sizes are of channels that are scaled alike."""

    start: int
    faded: int  # when it has sunk into the background, or ends
    stop: int  # of the part that is fitted
    energy: float  # beyond the background's
    background: float  # a power: that to which it falls


class Unforced(NamedTuple):
    """The motion between two sudden forces."""

    start: int
    stop: int
    power: float  # the median of its frames
    decay: Decay | None


class Segments(NamedTuple):
    """A record, cut at its sudden forces."""

    parts: list[Unforced]

    @property
    def decays(self) -> list[Decay]:
        return [part.decay for part in self.parts if part.decay]

    @property
    def background(self) -> float:
        return min(part.decay.background if part.decay else part.power for part in self.parts)

    @property
    def share(self) -> float:
        """The decays' energy, over theirs and the background's."""
        if not self.decays:
            return 0.0
        of_decays = sum(decay.energy for decay in self.decays)
        samples = sum(part.stop - part.start for part in self.parts)
        return of_decays / (of_decays + self.background * samples)

    @property
    def quiet(self) -> list[Span]:
        """Where only the background moves the building."""
        loudest = _QUIET * self.background
        spans = []
        for part in self.parts:
            if part.decay and part.decay.background < loudest:
                spans.append((part.decay.faded, part.stop))
            elif not part.decay and part.power < loudest:
                spans.append((part.start, part.stop))
        return [(start, stop) for start, stop in spans if stop - start >= _FEWEST_SAMPLES]


def find_segments(record: Record, channels: Sequence[int]) -> Segments:
    parts = []
    for start, stop in _stretches_to_search(record):
        signals = _loudest_mixtures(record.read(start, stop), channels)
        forcings = sudden_forcings(signals)
        firsts = [0, *(forcing.stop for forcing in forcings)]
        lasts = [*(forcing.start for forcing in forcings), stop - start]
        for first, last in zip(firsts, lasts, strict=True):
            if last - first >= _FEWEST_SAMPLES:
                power = _frame_power(signals[:, first:last])
                decay = _decay_in(signals[:, first:last], power, start + first, bool(forcings))
                parts.append(Unforced(start + first, start + last, np.median(power), decay))
    return Segments(parts)


def _stretches_to_search(record: Record) -> list[Span]:
    if record.duration > _LONGEST_TEST:
        return []
    most = _MOST_VALUES // len(record.names)
    stretches = [span for span in record.stretches if _FEWEST_SAMPLES <= span[1] - span[0] <= most]
    longest_first = sorted(stretches, key=lambda span: span[0] - span[1])
    return sorted(longest_first[:_MOST_STRETCHES])


def _loudest_mixtures(samples: np.ndarray, channels: Sequence[int]) -> np.ndarray:
    """(mixtures, samples): the principal components of the channels, scaled alike."""
    some = samples[:: len(samples) // _ENOUGH_SAMPLES + 1, channels]
    size = some.std(axis=0) + 1e-150
    scaled = (some - some.mean(axis=0)) / size
    directions = np.linalg.eigh(scaled.T @ scaled)[1][:, -_MIXTURES:]
    weights = np.zeros((directions.shape[1], samples.shape[1]))
    weights[:, channels] = directions.T / size
    mixtures = weights @ samples.T
    return mixtures - mixtures.mean(axis=1, keepdims=True)


def _decay_in(signals: np.ndarray, power: np.ndarray, start: int, is_struck: bool) -> Decay | None:
    """In the motion between two sudden forces, which begins at sample `start` and has `power`.

    In a record that `is_struck` at any time, a rougher fall is taken for a decay.
    """
    stop = start + signals.shape[1]
    steps = _ROUGH_STEPS if is_struck else _FINE_STEPS
    last_loud = int(np.flatnonzero(power >= _STEADY * power.max())[-1])
    if last_loud > 0 and not _falls_steadily(power, steps):  # a shaker may have run until then
        skipped = (last_loud + 1) * (signals.shape[1] // _FRAMES)
        start += skipped
        if stop - start < _FEWEST_SAMPLES:
            return None
        before = power[last_loud]
        power = _frame_power(signals[:, skipped:])
        if before < _SHAKEN * power.min():
            return None

    frame = (stop - start) // _FRAMES
    if _falls_steadily(power, _FINE_STEPS):
        return Decay(start, stop, stop, power.sum() * frame, power[-1])
    background = np.median(power[_FRAMES // 3 :])
    if power[0] <= _FALL * background:
        energy = np.sum(power - power.min()) * frame
        is_falling = _falls_steadily(power, steps)
        return Decay(start, stop, stop, energy, power.min()) if is_falling else None
    loud = int(np.argmax(power <= _FADED * background))
    faded = start + (loud + 1) * frame
    fitted = max(_BEYOND_FADING * loud * frame, _FEWEST_SAMPLES)
    energy = np.sum(power[:loud] - background) * frame
    return Decay(start, faded, min(start + fitted, stop), energy, background)


def _frame_power(signals: np.ndarray) -> np.ndarray:
    """The variance in each of `_FRAMES` equal frames."""
    frame = signals.shape[1] // _FRAMES
    frames = signals[:, : frame * _FRAMES].reshape(len(signals), _FRAMES, frame)
    return np.asarray(frames.var(axis=2).sum(axis=0))


def _falls_steadily(power: np.ndarray, steps: int) -> bool:
    means = power.reshape(steps + 1, -1).mean(axis=1)
    return bool(np.all(means[:-1] > _STEADY_FALL ** (1 / steps) * means[1:]))
