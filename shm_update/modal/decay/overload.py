"""Blows that overload a sensor, whose distortion would be fitted as many weak modes.

A sensor that clips repeats its extreme value. One that saturates softly adds a multiple of the
cube of its motion, which rings at sums and differences of the modes' frequencies. Both end as the
motion fades, so the decays are started later.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from shm_update.modal.assembly import ModeSearch
from shm_update.modal.decay.segments import Decay
from shm_update.records import Record
from shm_update.records.checks.samples import check_samples

# All are judgements.
_FEWEST_CLIPPED = 2  # samples at an extreme value: a free signal reaches it once
_LATEST_START = 0.5  # of a decay, so that enough of it is left to fit
_STRONG = 0.1  # of the largest mode's amplitude: distortion makes only weaker ones
_EXPLAINED = 0.3  # of what the strong modes leave of a channel, which the cube must explain
_HARMLESS = 3.0  # times the noise's rms: a distortion that peaks below it makes no mode
_MOST_SAMPLES = 2**14  # of a decay, in which saturation is looked for; it bounds the time


class Saturation(NamedTuple):
    channels: list[int]  # that saturate
    decays: list[Decay]  # each from where none does any more


def after_clipping(record: Record, decays: Sequence[Decay], channels: Sequence[int]) -> list[Decay]:
    """Each from after its last clipped sample."""
    notices, _ = check_samples(record)
    if all(notice.code != "clipped" for notice in notices):
        return list(decays)
    clipped = []
    for decay in decays:
        samples = record.measured(decay.start, decay.stop)[:, channels]
        at_extreme = np.stack([samples == samples.max(axis=0), samples == samples.min(axis=0)])
        is_piled = at_extreme.sum(axis=1, keepdims=True) >= _FEWEST_CLIPPED
        clipped.append(np.any(at_extreme & is_piled, axis=(0, 2)))
    return list(map(_started_after, decays, clipped))


def find_saturation(
    record: Record, decays: Sequence[Decay], search: ModeSearch, weakest: float = _STRONG
) -> Saturation:
    """Where the cube of the modes' motion explains much of what they leave.

    Modes with less than `weakest` of the largest amplitude are not trusted.
    """
    poles = _poles(search, weakest) / record.sampling_rate
    saturates = np.zeros(len(search.outputs), bool)
    later = []
    for decay in decays:
        stop = min(decay.stop, decay.start + _MOST_SAMPLES)
        is_distorted = _is_distorted(record.read(decay.start, stop)[:, search.outputs], poles)
        saturates |= is_distorted.any(axis=0)
        later.append(_started_after(decay, np.asarray(is_distorted.any(axis=1))))
    return Saturation([search.outputs[column] for column in np.flatnonzero(saturates)], later)


def is_strong(search: ModeSearch, weakest: float = _STRONG) -> np.ndarray:
    """By mode: whether it is too large to be made by distortion."""
    amplitude = np.concatenate([estimate.amplitude for estimate in search.estimates])
    return np.asarray(amplitude >= weakest * amplitude.max())


def _poles(search: ModeSearch, weakest: float) -> np.ndarray:
    """λ, in rad/s."""
    damping = np.concatenate([estimate.damping for estimate in search.estimates])
    poles = 2 * np.pi * search.frequency * (-damping + 1j * np.sqrt(1 - damping**2))
    return np.asarray(poles[is_strong(search, weakest)])


def _is_distorted(samples: np.ndarray, poles: np.ndarray) -> np.ndarray:
    """(samples, channels). The `poles` are per sample."""
    time = np.arange(len(samples))
    ringing = np.exp(np.outer(time, poles))
    offset = np.ones(len(time))
    # The terms in time × ringing take up the errors of the poles.
    terms = np.column_stack([ringing, time[:, None] * ringing])
    basis, _ = np.linalg.qr(np.column_stack([offset, terms.real, terms.imag]))
    motion = basis @ (basis.T @ samples)
    residuals = samples - motion
    cube = (motion - motion.mean(axis=0)) ** 3
    # Only what the modes cannot follow shows the cube.
    products = cube - basis @ (basis.T @ cube)
    factor = np.sum(products * residuals, axis=0) / (np.sum(products**2, axis=0) + 1e-300)
    left = residuals - factor * products
    is_explained = left.var(axis=0) < (1 - _EXPLAINED) * residuals.var(axis=0)
    is_flattened = is_explained & (factor < 0)
    noise = left[len(left) // 2 :].std(axis=0)
    return np.asarray(is_flattened & (np.abs(factor * cube) > _HARMLESS * noise))


def _started_after(decay: Decay, is_spoilt: np.ndarray) -> Decay:
    """`is_spoilt` is by sample, from the decay's start."""
    latest = int(_LATEST_START * (decay.stop - decay.start))
    last = np.flatnonzero(is_spoilt[:latest]).max(initial=-1)
    return decay._replace(start=decay.start + int(last) + 1)
