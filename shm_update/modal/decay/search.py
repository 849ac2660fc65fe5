"""The modes of free decays: add poles for as long as the evidence wants them, then choose."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from shm_update.modal.assembly import ClusterEstimate
from shm_update.modal.decay.lines import DecayData
from shm_update.modal.on_base.estimates import cluster_estimates
from shm_update.modal.on_base.least_squares import TransferFit
from shm_update.modal.on_base.scan import PoleScan
from shm_update.modal.on_base.search import (
    WeightedFit,
    left_share,
    most_poles,
    needed_gain,
    strongest_poles,
)
from shm_update.modal.on_base.selection import peak_powers
from shm_update.records.checks.envelopes import Tone

# The sizes are judgements, tried on the simulations of benchmarks/modes/other_tests.py.
_CLEAR_GAIN = 2  # times the needed gain: after such a pole, its neighbourhood stays open
_SURELY_NEEDED = 10  # times the needed gain: no refit makes up for the loss of such a pole
_FINAL_NOISE = 1e-6  # of the response's power: the least, once no pole can be added to fit it
_FINAL_PASSES = 3  # of fitting the poles and the noise in turn
_SCANS = 3  # at most: a pole can fail only because its neighbour is not yet fitted
_MOST_DEPENDENCE = 4.0  # that a gain allows for, since decays that are not yet fitted raise it
_TRIAL_POLES = 8  # if none of so many is a mode, the record holds no free decay

# Enough poles can follow any motion, as an earthquake's. A free decay needs few to leave little.
_MOST_LEFT = 0.4  # the share of the energy that is left, times the number of poles

# One mode shows as several poles of one shape if its frequency moves with its amplitude.
_WANDER = 0.06  # in ln Hz: how far it may move during a decay
_FEW_CHANNELS = 2  # with no more, different modes often have one shape too
_SAME_MAC = 0.85  # above which two poles have one shape

# A mode.
_LEAST_DAMPING = 0.001  # a sharper pole is a machine's
_MOST_DAMPING = 0.4  # 30 %, and room for its error
_LIKE_A_FILTER = 0.12  # a damping: the sharpest pole of a Butterworth filter of order 12 has it
_CLEAR = 0.2  # an sd of ln damping: some mode must have less, or the decays are the background's
_ROUGH = 0.35  # and a mode with more hardly stands out of the ambient vibration
_LEAST_SHARE = 0.05  # of the motion along its shape near its peak: less only mends another mode

# A tone.
_TONE_FADING = 0.2  # the most by which its ln amplitude falls in the longest decay
_TONE_SHARE = 0.1  # of the motion near it; low, since the rows at its very peak get little weight
_TONE_LINES = 2  # on each side of it, over which it spreads


def decay_modes(data: DecayData, keep: Sequence[float]) -> tuple[list[ClusterEstimate], list[Tone]]:
    weighted = _find_poles(data, keep)
    count = weighted.fit.count
    if not count or count * left_share(data, weighted) > _MOST_LEFT:
        return [], []
    data = replace(data, least_noise=_FINAL_NOISE)
    for _ in range(_FINAL_PASSES):
        weighted = _refitted(data, weighted)

    modes = sorted({*range(len(keep)), *_modes(data, weighted.fit)})
    others = [pole for pole in range(weighted.fit.count) if pole not in modes]
    tones = [tone for pole in others if (tone := _tone_of(data, weighted.fit, pole))]
    return cluster_estimates(data, weighted, modes, np.ones(weighted.fit.count)), tones


def _tone_of(data: DecayData, fit: TransferFit, pole: int) -> Tone | None:
    """A clear pole that hardly fades is a machine's tone."""
    frequency = float(np.exp(fit.centre[pole]))
    fading = 2 * np.pi * frequency * fit.damping[pole] * data.duration
    is_steady = fading < _TONE_FADING or fit.damping[pole] < _LEAST_DAMPING
    if is_steady and peak_powers(data, fit, pole).share > _TONE_SHARE:
        side = _TONE_LINES / data.duration
        return Tone(frequency, frequency - side, frequency + side)
    return None


def _find_poles(data: DecayData, keep: Sequence[float]) -> WeightedFit:
    """The first poles are those at the frequencies to keep."""
    scan = PoleScan(data)
    best = _refitted(data, _refitted(data, strongest_poles(data, scan, keep, _repeats)))
    for _ in range(_SCANS):
        best, may_hold_more = _scanned(data, scan, best, len(keep))
        if not may_hold_more:
            break
        scan = PoleScan(data)
    return _pruned(data, best, len(keep))


def _scanned(
    data: DecayData, scan: PoleScan, best: WeightedFit, kept: int
) -> tuple[WeightedFit, bool]:
    """With the poles that one scan adds; and whether some that failed might now succeed."""
    needed = needed_gain(data)
    has_failed = may_hold_more = False
    while scan.is_open and best.fit.count < most_poles(data):
        trial = _with_pole(data, scan.with_best_pole(best.fit), best)
        gain = 0.0 if _repeats(trial, kept) else _gain(data, best, trial)
        if gain > needed:
            best = trial
            may_hold_more = has_failed
            if best.fit.count >= kept + _TRIAL_POLES and not _modes(data, best.fit):
                return best, False
        if gain < _CLEAR_GAIN * needed:
            scan.discourage(is_hopeless=0 < gain < needed / 2)
            has_failed = True
    return best, may_hold_more


def _with_pole(data: DecayData, start: TransferFit, before: WeightedFit) -> WeightedFit:
    """Fitted twice, since at first the new pole's own peak counts as noise."""
    return _refitted(data, _refitted(data, replace(before, fit=start)))


def _refitted(data: DecayData, start: WeightedFit) -> WeightedFit:
    """Fit the poles, and then the noise."""
    fit = _unaliased(start.fit.improved(), 1 / data.interval)
    noise = data.noise_of(replace(start, fit=fit))
    return WeightedFit(replace(fit, rows=data.rows(noise)), noise)


def _unaliased(fit: TransferFit, rate: float) -> TransferFit:
    """A pole that has strayed beyond Nyquist's frequency, as the one below that it equals."""
    frequency = np.exp(fit.centre)
    fading = fit.damping * frequency
    ringing = np.sqrt(frequency**2 - fading**2)
    folded = ringing - rate * np.round(ringing / rate)
    frequency = np.hypot(folded, fading)
    gains = np.where(folded[:, None] < 0, fit.gains.conj(), fit.gains)
    return replace(fit, centre=np.log(frequency), damping=fading / frequency, gains=gains)


def _gain(data: DecayData, fewer: WeightedFit, more: WeightedFit) -> float:
    """In ln L with smooth noise, allowing for residuals that are not independent.

    So a peak of ambient vibration gains too, and its pole then lets the noise follow it.
    """
    gain = fewer.noise.deviance - more.noise.deviance
    return gain / min(data.dependence(more.fit.residuals), _MOST_DEPENDENCE)


def _pruned(data: DecayData, best: WeightedFit, kept: int) -> WeightedFit:
    """Early poles may only have stood in for later ones."""
    needed = needed_gain(data)
    for pole in reversed(range(kept, best.fit.count)):
        without = best.fit.without(pole)
        if without.cost - best.fit.cost < _SURELY_NEEDED * needed:
            trial = _refitted(data, replace(best, fit=without))
            if _gain(data, trial, best) < needed:
                best = trial
    return best


def _repeats(weighted: WeightedFit, kept: int) -> bool:
    """Whether any pole, but for the first `kept`, is the same mode as an earlier one."""
    centre = weighted.fit.centre
    damping = weighted.fit.damping
    reach = 2 * np.minimum(damping, damping[:, None])
    if len(weighted.noise.root) > _FEW_CHANNELS:
        reach = np.maximum(reach, _WANDER)
    are_same = (np.abs(centre - centre[:, None]) < reach) & (weighted.mac() > _SAME_MAC)
    return bool(np.triu(are_same, 1)[:, kept:].any())


def _modes(data: DecayData, fit: TransferFit) -> list[int]:
    """The poles that decay as modes do."""
    variance = fit.errors().covariance.diagonal() * data.dependence(fit.residuals)
    ln_damping_sd = np.sqrt(variance[1 :: fit.parameters_per_pole])
    modes = []
    for pole in range(fit.count):
        is_damped = _LEAST_DAMPING < fit.damping[pole] < _MOST_DAMPING
        is_clear = ln_damping_sd[pole] < _ROUGH
        is_seen = data.covers(fit.centre[pole])
        if is_damped and is_clear and is_seen and peak_powers(data, fit, pole).share > _LEAST_SHARE:
            modes.append(pole)
    # A low-pass filter rings too, but with heavy damping and above all that it passes.
    light = [fit.centre[pole] for pole in modes if fit.damping[pole] < _LIKE_A_FILTER]
    modes = [pole for pole in modes if fit.centre[pole] <= max(light, default=np.inf)]
    return modes if np.any(ln_damping_sd[modes] < _CLEAR) else []
