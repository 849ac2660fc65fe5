"""Ambient records: coloured, correlated forces on a building whose damping is not classical."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg

from benchmarks.truth.detailed import AnyBuilding
from benchmarks.truth.sensors import Channel

VISIBLE_RATIO = 10.0  # of a mode's peak to the noise and the other modes along its shape
VISIBLE_BAND = 0.4  # of the sampling rate
SIMULATED_BAND = 0.75  # modes above the record's band still lend it their tails
NOISE = (0.05, 0.5)  # from good sensors to cheap ones
LEVEL = 1e-3  # m/s², rms of the liveliest channel


@dataclass(frozen=True)
class AmbientRecord:
    """Accelerations, and the truth about every mode below half the sampling rate."""

    data: np.ndarray  # (sample, channel), m/s²
    sampling_rate: float
    frequency: np.ndarray
    damping: np.ndarray
    shapes: np.ndarray  # (mode, channel): the nearest real shape, of unit length
    peak_ratio: np.ndarray
    visible: np.ndarray


def ambient_record(
    building: AnyBuilding,
    channels: list[Channel],
    seed: int,
    *,
    seconds: float = 1800.0,
    sampling_rate: float | None = None,
    damping: float | None = None,
    dampers: float = 0.2,
    noise: float | None = None,
    noise_of_largest: bool = False,
    unsteady: float = 0.0,
) -> AmbientRecord:
    """Simulate a record.

    `sampling_rate` defaults to one that holds about ten modes. `damping` defaults to 1 to 2.5 %,
    scattered by mode. `dampers` is the share of it that comes from dashpots in two storeys. `noise`
    is the sensors' rms over the channels' mean rms, or their largest; by default it is drawn.
    `unsteady` is the sd of ln(level of the forces) from minute to minute.
    """
    rng = np.random.default_rng(seed)
    modes = building.modes
    rate = sampling_rate or _usual_rate(modes.frequency)
    count = max(3, int(np.sum(modes.frequency < SIMULATED_BAND * rate)))
    poles, vectors = _damped_modes(building, count, damping, dampers, rng)
    inputs, outputs = linalg.inv(vectors)[:, count:], modes.at(channels)[:count].T @ vectors[:count]
    mixes = [inputs @ mix for mix in _force_mixes(building, count, rng)]
    corners = (modes.frequency[0] * rng.uniform(0.5, 1.5), rate * rng.uniform(0.1, 0.4))

    # The cut from a longer periodic record has the leakage of a real one.
    samples = round(seconds * rate)
    length = fft.next_fast_len(int(1.2 * samples + 5 * rate / np.abs(poles.real).min()), real=True)
    lines = fft.rfftfreq(length, 1 / rate)
    level = _varying_level(length, rate, unsteady, rng)
    states = sum(
        mix @ (fft.rfft(rng.standard_normal((count, length)) * level) * colour)
        for mix, colour in zip(mixes, _colours(lines, corners), strict=True)
    )
    s = 2j * np.pi * lines
    data = fft.irfft(outputs @ (states / (s - poles[:, None])) * s**2, length)[:, :samples].T
    rms, sensors = data.std(axis=0), rng.uniform(0.7, 1.4, len(channels))
    noise = np.exp(rng.uniform(*np.log(NOISE))) if noise is None else noise
    noise_sd = noise * (np.full_like(rms, rms.max()) if noise_of_largest else rms.mean() * sensors)
    gain = LEVEL / rms.max()
    data = gain * (data + noise_sd * rng.standard_normal(data.shape))

    in_band = np.flatnonzero((poles.imag > 0) & (np.abs(poles) < np.pi * rate))
    in_band = in_band[np.argsort(np.abs(poles[in_band]))]
    frequency = np.abs(poles[in_band]) / (2 * np.pi)
    ratio = _peak_ratios(in_band, poles, outputs, mixes, corners, noise_sd)
    return AmbientRecord(
        data=data,
        sampling_rate=rate,
        frequency=frequency,
        damping=-poles[in_band].real / np.abs(poles[in_band]),
        shapes=np.array([_nearest_real(outputs[:, mode]) for mode in in_band]),
        peak_ratio=ratio,
        visible=(ratio > VISIBLE_RATIO) & (frequency < VISIBLE_BAND * rate),
    )


def _usual_rate(frequency: np.ndarray) -> float:
    needed = frequency[min(8, len(frequency) - 1)] / VISIBLE_BAND
    return next((rate for rate in (10.0, 16.0, 25.0, 32.0, 50.0, 64.0) if rate > needed), 100.0)


def _damped_modes(
    building: AnyBuilding,
    count: int,
    damping: float | None,
    dampers: float,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Poles and eigenvectors of the first-order system in the undamped modes' coordinates."""
    omega = 2 * np.pi * building.modes.frequency[:count]
    ratios = damping or rng.uniform(0.01, 0.025) * np.exp(0.2 * rng.standard_normal(count))
    classical = 2 * ratios * omega
    drifts = np.diff(building.modes.shapes[:count], axis=1)
    dashpots = np.zeros((count, count))
    for storey in rng.choice(building.storeys, 2, replace=False):
        x, y = building.plans[storey] * rng.uniform(-0.5, 0.5, 2)
        strokes = drifts[:, storey] @ np.array([[1, 0], [0, 1], [-y, x]])
        dashpots += strokes @ strokes.T
    # Dashpots alone would damp the high modes far more than buildings are seen to be.
    dashpots /= np.outer(omega, omega) ** 0.5
    dashpots *= dampers / np.mean(np.diag(dashpots) / classical)
    matrix = np.diag((1 - dampers) * classical) + dashpots
    return linalg.eig(
        np.block([[np.zeros((count, count)), np.eye(count)], [-np.diag(omega**2), -matrix]])
    )


def _force_mixes(building: AnyBuilding, count: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Roots of the modal forces' covariance: of wind, and of what goes on indoors."""
    levels = np.cumsum(building.heights)
    radius = np.sqrt(building.inertias / building.masses)
    sizes = np.column_stack([np.ones((building.storeys, 2)), radius])
    shapes = building.modes.shapes[:count, 1:]
    push = np.array([*np.exp(0.5 * rng.standard_normal(2)), 0.5]) * rng.choice([-1, 1], 3)
    gusts = np.kron(
        np.exp(-np.abs(levels[:, None] - levels) / (0.4 * levels[-1])),
        0.5 * np.outer(push, push) + 0.5 * np.diag(push**2),
    )
    wind = (shapes * sizes * (levels[:, None] / levels[-1]) ** 0.3).reshape(count, -1)
    indoors = (shapes * sizes * np.exp(0.4 * rng.standard_normal(sizes.shape))).reshape(count, -1)
    indoors = np.hstack([indoors, building.modes.deformation[:count]])
    roots = []
    for covariance in (wind @ gusts @ wind.T, 0.5 * indoors @ indoors.T):
        values, vectors = linalg.eigh(covariance)
        roots.append(vectors * np.sqrt(np.maximum(values, 0)))
    return roots


def _colours(lines: np.ndarray, corners: tuple[float, float]) -> list[np.ndarray]:
    """Amplitudes by frequency: wind falls as turbulence does, the rest more gently."""
    wind, indoors = (1 + (lines / corner) ** 2 for corner in corners)
    return [wind ** (-5 / 12), indoors ** (-1 / 3)]


def _varying_level(length: int, rate: float, sd: float, rng: np.random.Generator) -> np.ndarray:
    minutes = np.arange(length) / (60 * rate)
    knots = sd * rng.standard_normal(int(minutes[-1]) + 2)
    return np.exp(np.interp(minutes, np.arange(len(knots)), knots))


def _peak_ratios(
    in_band: np.ndarray,
    poles: np.ndarray,
    outputs: np.ndarray,
    mixes: list[np.ndarray],
    corners: tuple[float, float],
    noise_sd: np.ndarray,
) -> np.ndarray:
    """Each mode's peak over all else at its frequency, through the best mix of the channels."""
    ratios = []
    for mode in in_band:
        omega = np.abs(poles[mode])
        colours = _colours(omega / (2 * np.pi), corners)
        forces = np.hstack([mix * colour for mix, colour in zip(mixes, colours, strict=True)])
        states = forces * (omega**2 / (1j * omega - poles))[:, None]
        others = np.delete(outputs, mode, axis=1) @ np.delete(states, mode, axis=0)
        background = others @ others.conj().T + np.diag(noise_sd**2)
        shape = outputs[:, mode]
        reach = np.real(shape.conj() @ linalg.pinvh(background) @ shape)
        ratios.append(np.sum(np.abs(states[mode]) ** 2) * reach)
    return np.array(ratios)


def _nearest_real(shape: np.ndarray) -> np.ndarray:
    real = linalg.svd(np.column_stack([shape.real, shape.imag]), full_matrices=False)[0][:, 0]
    return real * np.sign(real[np.argmax(np.abs(real))])
