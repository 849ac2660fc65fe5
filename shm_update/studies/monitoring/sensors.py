"""Sensors that die, turn, move or change their gain: these change shapes, and no frequency."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from shm_update.studies.monitoring.pairing import aligned_shapes
from shm_update.studies.monitoring.robust import change_point, median
from shm_update.studies.monitoring.track import Track

# The sizes are judgements.
_DEAD_SPAN = 6  # windows, in most of which a channel must stand still to be called dead
_ALIVE_SPAN = 4 * _DEAD_SPAN  # windows in which it must move again, so that flicker is one fault
_MOST = 0.7  # a fault starts when this share of the latest windows shows it
_FEW = 0.25  # and ends when less than this share does
_LEAST_TURN = 0.15  # radians of a unit shape, towards or away from one channel, that are a fault
_LEAST_RATIO = 3.0  # of a channel's level to the others'; the wind's direction can give 2
_OVER_USUAL = 6.0  # times the median departure in training: four standard deviations
_MIXING = 0.03  # in ln Hz: two modes that come this close exchange their shapes
_LEAST_REST = 0.01  # of a shape's square: if the other channels hold less, they give no angle
_BACK = 0.7  # of the limit, within which a fault has ended; under 1, so that it does not flicker
_MIRROR_FITS = 3  # a sensor is reversed if a change of sign fits it so many times better than none
_LOOK_BACK = 10  # spans in which the start of a fault is looked for: about a week
_AT_ONCE = 40  # spans that are checked together, which bounds the memory
_MOST_FAULTS = 200  # bounds the time on a series whose sensors never settle

Symptom = Literal["dead", "reversed", "level", "shape"]


@dataclass(frozen=True)
class Fault:
    """Its times are windows' indices."""

    channels: tuple[int, ...]  # more than one if it cannot be told which
    symptom: Symptom
    start: int
    raised: int
    ended: int | None
    turn: float = 0.0  # the largest change of a shape, in radians
    ratio: float = 1.0  # of its level, to what it was


class _Turns(NamedTuple):
    """Each channel against the shape of the others. The arrays are (rows, modes, channels)."""

    angle: np.ndarray  # by which the channel lifts the shape out of the others'
    trained: np.ndarray  # what that angle was in training
    misfit: np.ndarray  # 1 − MAC of the others with their shape in training


def dead_channels(levels: np.ndarray) -> list[Fault]:
    faults = []
    for channel, is_dead in enumerate((levels == 0).T):
        is_known = np.ones_like(is_dead)
        is_mostly_dead = _share(is_dead, is_known, _DEAD_SPAN) > _MOST
        position = 0
        while (raised := _first(is_mostly_dead, position)) is not None:
            start = position + change_point(is_dead[position : raised + 1].astype(float))
            back = _first(_share(is_dead, is_known, _ALIVE_SPAN) == 0, raised)
            ended = None if back is None else back + 1 - _ALIVE_SPAN
            faults.append(Fault((channel,), "dead", start, raised, ended))
            position = len(is_dead) if back is None else back
    return faults


class ShapeCheck:
    """Each channel against the others that are sound, and against the training windows."""

    def __init__(self, track: Track, training: np.ndarray, span: int) -> None:
        self._span = span
        self._first = int(training[-1]) + 1
        self._shapes = _apart(track, training)
        self.sound = track.levels > 0
        by_mode = self._shapes[training].swapaxes(0, 1)
        self.reference = np.array([median(aligned_shapes(shapes)) for shapes in by_mode])
        level = np.log(np.where(self.sound, track.levels, np.nan))
        self._levels = level - median(level[training])
        usual = np.nan_to_num(median(np.abs(self._departures(training))))
        least = np.append(np.full(len(self.reference), _LEAST_TURN), np.log(_LEAST_RATIO))
        self._limits = np.maximum(_OVER_USUAL * usual, least[:, None])

    def faults(self) -> list[Fault]:
        """In order of time. Each leaves its channel marked as not `sound`."""
        faults: list[Fault] = []
        position = self._first
        while position < len(self.sound) and len(faults) < _MOST_FAULTS:
            rows = self._batch(position)
            beyond = self._beyond(rows, 1, self.sound[rows]) * self.sound[rows, None, :]
            at = _first((beyond > _MOST).any(axis=(1, 2)) & (rows >= position), 0)
            if at is None:
                position = int(rows[-1]) + 1
                continue
            position = int(rows[at])
            fault = self._diagnosed(position)
            faults.append(fault)
            self.sound[fault.start : fault.ended, fault.channels[0]] = False
        return faults

    def _batch(self, first: int) -> np.ndarray:
        """The windows that are checked together from `first` on, with the span before them."""
        stop = min(first + _AT_ONCE * self._span, len(self.sound))
        return np.arange(max(first - self._span, 0), stop)

    def _turns(self, rows: np.ndarray) -> _Turns:
        shapes = self._shapes[rows]
        used = self.sound[rows, None, :] & ~np.isnan(shapes + self.reference)
        measured = np.where(used, shapes, 0)
        trained = np.where(used, self.reference, 0)
        trained_power = _sum_of_others(trained**2)
        length = np.sqrt(np.where(trained_power > _LEAST_REST, trained_power, np.nan))
        along = _sum_of_others(measured * trained)
        along /= length
        misfit = 1 - along**2 / np.maximum(_sum_of_others(measured**2), 1e-12)
        return _Turns(np.arctan2(shapes, along), np.arctan2(self.reference, length), misfit)

    def _departures(self, rows: np.ndarray) -> np.ndarray:
        """(rows, modes + 1, channels): the turn of each shape, and last ln of the level's ratio."""
        angle, trained, _ = self._turns(rows)
        levels = self._levels[rows]
        sound = np.where(self.sound[rows], levels, np.nan)
        channels = range(levels.shape[1])
        others = [median(np.delete(sound, channel, axis=1), 1) for channel in channels]
        ratio = levels - np.transpose(others)
        return np.concatenate([_wrapped(angle - trained), ratio[:, None]], axis=1)

    def _beyond(self, rows: np.ndarray, share_of_limit: float, counted: np.ndarray) -> np.ndarray:
        """The share of the latest windows that pass the limit, of those `counted` by channel."""
        departure = np.where(counted[:, None], np.abs(self._departures(rows)), np.nan)
        return _share(departure > share_of_limit * self._limits, ~np.isnan(departure), self._span)

    def _diagnosed(self, raised: int) -> Fault:
        recent = np.arange(max(raised + 1 - self._span, 0), raised + 1)
        channels = self._suspects(recent)
        channel = channels[0]
        earlier = np.arange(max(raised - _LOOK_BACK * self._span, 0), raised + 1)
        departures = self._departures(earlier)[:, :, channel]
        size = np.nan_to_num(median(np.abs(departures[-self._span :])))
        worst = int(np.argmax(size / self._limits[:, channel]))
        start = earlier[change_point(np.abs(departures[:, worst]) / max(size[worst], 1e-9))]
        ratio = float(np.exp(np.nan_to_num(median(departures[-self._span :, -1]))))
        turns = self._turns(recent)
        from_mirror_image = _wrapped(turns.angle + turns.trained)[:, :, channel]
        mirrored = np.nan_to_num(median(np.abs(from_mirror_image)))
        turn = float(size[:-1].max(initial=0))
        symptom: Symptom = "shape"
        if abs(np.log(ratio)) > np.log(_LEAST_RATIO) / 2:
            symptom = "level"
        elif mirrored.max(initial=0) < turn / _MIRROR_FITS:
            symptom = "reversed"
        ended = self._end(channel, worst, raised)
        return Fault(channels, symptom, int(start), raised, ended, turn, ratio)

    def _suspects(self, recent: np.ndarray) -> tuple[int, ...]:
        """The channel without which the rest are as they were. Of two, either may have changed."""
        sound = np.flatnonzero(self.sound[recent[-1]])
        shift = np.nan_to_num(np.abs(median(self._levels[recent])))[sound]
        if len(sound) > 2:
            ratio = np.nan_to_num(np.abs(median(self._departures(recent)[:, -1])))[sound]
            if ratio.max() > np.log(_LEAST_RATIO):
                return (int(sound[ratio.argmax()]),)
            misfit = np.nansum(median(self._turns(recent).misfit), axis=0)[sound]
            return (int(sound[misfit.argmin()]),)
        order = sound[np.argsort(-shift)].tolist()
        is_clear = np.ptp(shift) > np.log(_LEAST_RATIO)
        return tuple(order[:1] if is_clear else order)

    def _end(self, channel: int, worst: int, raised: int) -> int | None:
        """The window at which a fault went away. `worst` is the departure that showed it most."""
        for first in range(raised + 1, len(self.sound), _AT_ONCE * self._span):
            rows = self._batch(first)
            beyond = self._beyond(rows, _BACK, ~np.isnan(self._levels[rows]))[:, :, channel]
            is_back = (beyond[:, worst] < _FEW) & ~(beyond > _MOST).any(axis=1)
            at = _first(is_back & (rows > raised + self._span), 0)
            if at is not None:
                return int(rows[at]) - int((1 - _FEW) * self._span) + 1
        return None


def modal_level(track: Track, training: np.ndarray, sound: np.ndarray) -> np.ndarray:
    """ln of each window's modal amplitudes at the sound channels, 0 being usual in training."""
    total, weights = np.zeros((2, len(track)))
    for mode in range(len(track.modes)):
        motion = np.abs(track.shapes[:, mode]) * track.amplitude[:, mode, None]
        motion = np.log(np.where(sound & (motion > 0), motion, np.nan))
        motion -= median(motion[training])
        weight = ~np.isnan(motion) * np.nan_to_num(median(track.shapes[training, mode] ** 2))
        total += np.sum(weight * np.nan_to_num(motion), axis=1)
        weights += weight.sum(axis=1)
    return total / np.where(weights > 0, weights, np.nan)


def _apart(track: Track, training: np.ndarray) -> np.ndarray:
    """The shapes, but NaN while a mode passes one that it was clear of in training."""
    shapes = track.shapes.copy()
    usual = median(track.ln_frequency[training])
    for mode, ln_frequency in enumerate(track.ln_frequency.T):
        others = track.ln_frequency[:, np.abs(usual - usual[mode]) > _MIXING / 2]
        is_passing = np.any(np.abs(others - ln_frequency[:, None]) < _MIXING, axis=1)
        shapes[is_passing, mode] = np.nan
    return shapes


def _sum_of_others(values: np.ndarray) -> np.ndarray:
    """For each channel on the last axis, the sum over all the others."""
    return values.sum(axis=-1, keepdims=True) - values


def _wrapped(angle: np.ndarray) -> np.ndarray:
    """A shape has no sign, so angles repeat after π."""
    return (angle + np.pi / 2) % np.pi - np.pi / 2


def _share(is_so: np.ndarray, is_known: np.ndarray, span: int) -> np.ndarray:
    """Of the latest `span` rows that are known; NaN if under half of them are."""
    counts = np.cumsum([is_so, is_known], axis=1, dtype=np.int32)
    counts[:, span:] -= counts[:, :-span].copy()
    return counts[0] / np.where(2 * counts[1] >= span, counts[1], np.nan)


def _first(is_so: np.ndarray, position: int) -> int | None:
    offsets = np.flatnonzero(is_so[position:])
    return position + int(offsets[0]) if len(offsets) else None
