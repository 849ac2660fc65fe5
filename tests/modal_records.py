"""Records of known modes, made in the time domain, for the tests of identification."""

import numpy as np
from scipy import signal

from shm_update.records import RecordSpec, load_record


def oscillator(force, frequency, damping, rate, derivatives=2):
    """The response of a unit mass from rest. The force is band-limited, and so is the response."""
    length = 2 * len(force) + int(8 * rate / (2 * np.pi * frequency * damping))
    s = 2j * np.pi * np.fft.rfftfreq(length, 1 / rate)
    omega = 2 * np.pi * frequency
    transfer = s**derivatives / (s**2 + 2 * damping * omega * s + omega**2)
    return np.fft.irfft(np.fft.rfft(force, length) * transfer, length)[: len(force)]


def ambient(frequency, damping, shapes, seed, seconds=600, rate=25, noise=0.1, shared=0.3):
    """Accelerations under white forces, of which the share `shared` is common to all modes."""
    rng, count = np.random.default_rng(seed), int(seconds * rate)
    common = rng.standard_normal(2 * count)
    forces = rng.standard_normal((len(frequency), 2 * count))
    forces = np.sqrt(shared) * common + np.sqrt(1 - shared) * forces
    modes = zip(forces, frequency, np.broadcast_to(damping, len(frequency)), strict=True)
    motion = np.transpose([oscillator(*mode, rate)[count:] for mode in modes]) @ np.array(shapes)
    return motion + noise * rng.standard_normal(motion.shape)


def earthquake(seed, seconds, rate, directions=1):
    rng, time = np.random.default_rng(seed), np.arange(int(seconds * rate)) / rate
    band = signal.butter(2, [0.3, 8], "bandpass", fs=rate, output="sos")
    motion = signal.sosfilt(band, rng.standard_normal((directions, len(time))))
    return (motion * time**2 * np.exp(-time / 3)).T


def tone(frequency, count, rate, wander=0.0, seed=0):
    knots = wander * np.random.default_rng(seed).standard_normal(20)
    drift = np.interp(np.linspace(0, 19, count), np.arange(20), knots)
    return np.sin(2 * np.pi * frequency * np.cumsum(1 + drift) / rate)


def table(data, rate=25, **keys):
    """A `[[records]]` table. Each of `keys` has a value for every channel."""
    channels = [
        {"column": column + 1, "unit": "m/s2"} | {key: each[column] for key, each in keys.items()}
        for column in range(data.shape[1])
    ]
    return {"data": data, "sampling_rate": rate, "channels": channels}


def record(data, rate=25, **keys):
    return load_record(RecordSpec.parse(table(data, rate, **keys)))


def unit(shapes):
    shapes = np.array(shapes, float)
    return shapes / np.linalg.norm(shapes, axis=-1, keepdims=True)


def shear_modes(stiffness):
    """The frequencies and unit shapes of a shear building whose floors have a mass of 1."""
    drift = np.eye(len(stiffness)) - np.eye(len(stiffness), k=-1)
    values, vectors = np.linalg.eigh(drift.T * stiffness @ drift)
    return np.sqrt(values) / (2 * np.pi), vectors.T
