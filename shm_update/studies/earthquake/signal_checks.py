"""Faults of an earthquake record that would spoil the drift, found with no model.

Well below its first mode a building moves with the ground. So there every floor's acceleration
equals the base's, in size, sign and time.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from shm_update.messages import InputError, joined
from shm_update.notices import Notice
from shm_update.records import Record
from shm_update.records.checks.samples import check_samples
from shm_update.records.checks.velocity import ON_DRIFT, check_velocity
from shm_update.studies.earthquake.instrumented import PARALLEL
from shm_update.studies.earthquake.shaking import Shaking, smoothed

# The limits here are judgements.
_SMOOTHING = 9  # lines in a running mean, which steadies a spectrum's level
_TAPERED = 0.1  # of the record, so that its ends leak little into the low band
_LIVELY = 0.02, 0.003  # of the base's largest amplitude; the lower, nearer noise, is a last resort
_AMPLIFIED = 2.0  # the first mode gives this at 0.6 to 0.7 of its frequency
_FEWEST_LINES = 12  # more than one running mean holds; fewer could agree by chance
_LONGEST_LAG = 0.25  # of the record; a longer shift would leave too little in common
_IN_STEP = 0.9  # the mean cosine of the phase, for a channel that follows the ground
_NOTABLE_PHASE = np.radians(12)  # at the top of the low band; damping alone turns it by less
_LEFT_BY_A_FAULT = 0.3  # a lag or a sign is believed if it leaves at most this share of the misfit
_LEFT_BY_A_SMALL_LAG = 0.05  # yielding delays a floor too, but less cleanly than a clock does
_WAVE_PASSAGE = 0.05  # s: a wave may take this long from one base station to another
_STEEPEST = 1.1  # slope of ln(floor / base) on ln(frequency); a displacement adds 2 to it
# That slope is fitted above these shares of the largest power, where noise does not rule.
_FAINTEST_BASE = 1e-6  # lower than for the floors, since a displacement's spectrum falls steeply
_FAINTEST_FLOORS = 1e-4  # a hundredth in amplitude
_MOST_NAMED = 6  # channels; more names would bury the message


def sample_notices(record: Record) -> list[Notice]:
    """Spikes and dropouts as for any record; clipping, with what it does to the peaks."""
    advice = (
        "The true peaks were larger than shown, and drift near that floor may be wrong beyond its "
        "interval. If other channels cover the floor or its neighbours, leave this one out."
    )
    return check_samples(record, if_clipped=advice)[0] + check_velocity(record, effect=ON_DRIFT)


def refuse_silent_channels(shaking: Shaking) -> None:
    for name, row in zip(shaking.names, shaking.acceleration, strict=True):
        if not np.ptp(row):
            raise InputError(
                f"channel {name!r} shows no motion", "Leave it out.", code="bad_channel"
            )


def refuse_displacement_as_base(shaking: Shaking) -> None:
    """Over a base that is a displacement, the floors' motion grows as the square of frequency."""
    lines = fft.rfftfreq(shaking.acceleration.shape[1], 1 / shaking.rate)
    power = smoothed(np.abs(_spectra(shaking.acceleration)) ** 2, _SMOOTHING)
    floors = power[~shaking.on_base].mean(axis=0)
    for channel in np.flatnonzero(shaking.on_base):
        shown = power[channel] > _FAINTEST_BASE * power[channel].max()
        shown &= floors > _FAINTEST_FLOORS * floors.max()
        shown[: _SMOOTHING // 2 + 1] = False
        if shown.sum() < _FEWEST_LINES:
            continue
        ratio = np.log(floors[shown] / power[channel, shown]) / 2
        slope = np.polyfit(np.log(lines[shown]), ratio, 1, w=lines[shown] ** -0.5)[0]
        if slope > _STEEPEST:
            raise InputError(
                f"the base channel {shaking.names[channel]!r} seems to be a displacement, though "
                "it is declared as an acceleration: against it, the floors' motion grows about as "
                "the square of the frequency",
                'Give that channel a unit of length, such as unit = "cm".',
                code="bad_channel",
            )


def in_step(shaking: Shaking, may_shift: bool = True) -> tuple[Shaking, list[Notice]]:
    """Find channels that started apart from the base or point backwards. Mend the first kind."""
    lags = np.zeros(len(shaking.names), int)
    backwards = []
    for channel, ground in enumerate(shaking.influence @ _reference_ground(shaking)):
        if band := _low_band(shaking.acceleration[channel], ground):
            lags[channel], sign = band.best_lag_and_sign()
            if sign < 0:
                backwards.append(repr(shaking.names[channel]))
    lags[shaking.on_base & (np.abs(lags) < _WAVE_PASSAGE * shaking.rate)] = 0
    notices = []
    if backwards:
        message = (
            "In slow motion, where a building follows the ground, "
            f"{joined(backwards, _MOST_NAMED)} moves against the base. The drift is wrong until "
            "that is mended: check `direction` of these channels and of the base, or give "
            "`scale = -1`."
        )
        notices.append(Notice("reversed_channel", message))
    if not lags.any():
        return shaking, notices
    late = [
        f"{shaking.names[at]!r} ({abs(lags[at]) / shaking.rate:.3g} s "
        f"{'late' if lags[at] > 0 else 'early'})"
        for at in np.flatnonzero(lags)
    ]
    done = "were shifted into step" if may_shift else "were left so, as `synchronise` asks"
    message = (
        f"The recorders seem to have started apart. Against the base, the shaking shows in "
        f"{joined(late, _MOST_NAMED)}. They {done}, but drift is a small "
        "difference of large motions: align the files by their clocks if you can."
    )
    shaking = shaking.advanced(lags) if may_shift else shaking
    return shaking, [*notices, Notice("started_apart", message)]


def _reference_ground(shaking: Shaking) -> np.ndarray:
    """From the first base channels that give it, since a second station may itself be at fault."""
    chosen: list[int] = []
    for channel in np.flatnonzero(shaking.on_base).tolist():
        if np.linalg.matrix_rank(shaking.influence[[*chosen, channel]], PARALLEL) > len(chosen):
            chosen.append(channel)
    return np.linalg.pinv(shaking.influence[chosen]) @ shaking.acceleration[chosen]


@dataclass(frozen=True)
class _LowBand:
    phases: np.ndarray  # by line: of a channel against the ground, with weights that sum to 1
    samples: int

    def best_lag_and_sign(self) -> tuple[int, int]:
        # By lag in samples, negative ones last: the mean cosine of the phases that it leaves.
        agreement = fft.irfft(self.phases, self.samples) * self.samples / 2
        longest = int(_LONGEST_LAG * self.samples)
        agreement[longest:-longest] = 0
        best = int(np.abs(agreement).argmax())
        at_best = abs(agreement[best])
        sign = int(np.sign(agreement[best]))
        lag = best if 2 * best < self.samples else best - self.samples
        turn = 2 * np.pi * np.flatnonzero(self.phases)[-1] * lag / self.samples
        may_be_yielding = sign > 0 and 0 < turn < np.pi
        allowed = _LEFT_BY_A_SMALL_LAG if may_be_yielding else _LEFT_BY_A_FAULT
        if at_best < _IN_STEP or 1 - at_best > allowed * (1 - agreement[0]):
            return 0, 1
        return (lag if abs(turn) > _NOTABLE_PHASE else 0), sign


def _low_band(channel: np.ndarray, ground: np.ndarray) -> _LowBand | None:
    """The lines below the first mode in which the ground is lively, if there are enough."""
    floor, base = _spectra(np.array([channel, ground]))
    floor_level, base_level = np.sqrt(smoothed(np.abs([floor, base]) ** 2, _SMOOTHING))
    alike = (floor_level < _AMPLIFIED * base_level) & (base_level < _AMPLIFIED * floor_level)
    for share in _LIVELY:
        lively = base_level > share * base_level.max()
        lively[: _SMOOTHING // 2 + 1] = False
        rigid = lively & (np.cumsum(lively & ~alike) == 0)
        if rigid.sum() >= _FEWEST_LINES:
            cross = floor[rigid] * base[rigid].conj() / (floor_level * base_level)[rigid]
            phases = np.zeros_like(floor)
            phases[rigid] = cross / np.abs(cross).sum()
            return _LowBand(phases, len(channel))
    return None


def _spectra(histories: np.ndarray) -> np.ndarray:
    window = signal.windows.tukey(histories.shape[1], _TAPERED)
    return fft.rfft(signal.detrend(histories) * window)
