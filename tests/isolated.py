"""A shear building with a basement and an isolation layer, solved apart from the product."""

import numpy as np
from scipy import linalg, signal

NAMES = ["B1", "G", "Deck", "1", "2", "3", "Roof"]
HEIGHTS = np.array([3.5, 0.8, 3.5, 3.5, 3.5, 3.5])
MASS = 5e5  # kg, of each floor
STIFFNESS = np.array([8e9, 1.2e8, 1e9, 1e9, 9e8, 8e8])  # N/m, in ambient vibration
LAYER = 2
STRUCTURE = {
    "height": HEIGHTS.tolist(),
    "mass": MASS,
    "stiffness": STIFFNESS.tolist(),
    "system": "shear",
    "foundation": "fixed",
    "basements": 1,
    "isolation": LAYER,
    "floor_names": NAMES,
}
DRIFTS = np.eye(6) - np.eye(6, k=-1)


def scaled(**by_storey):
    """The stiffness after `scaled(s2=0.5)` halves that of storey 2."""
    return STIFFNESS * [by_storey.get(f"s{storey}", 1) for storey in range(1, 7)]


def modes(stiffness):
    squares, shapes = linalg.eigh(DRIFTS.T * stiffness @ DRIFTS / MASS)
    return np.sqrt(squares), shapes


def job(stiffness=STIFFNESS, count=4):
    omega, shapes = modes(stiffness)
    measured = {
        "channels": [{"floor": name} for name in NAMES[1:]],
        "frequency": (omega[:count] / (2 * np.pi)).tolist(),
        "shapes": shapes.T[:count].tolist(),
    }
    return {"structure": STRUCTURE, "measured_modes": measured}


def earthquake(stiffness, rate=50, seconds=40):
    """The ground's acceleration, and each floor's displacement and absolute acceleration."""
    time = np.arange(rate * seconds) / rate
    noise = np.random.default_rng(3).standard_normal(len(time))
    ground = signal.sosfilt(signal.butter(4, [0.25, 8], "band", fs=rate, output="sos"), noise)
    ground *= 3 * np.exp(-(((time - 12) / 5) ** 2))
    omega, shapes = modes(stiffness)
    damping = np.array([0.15, 0.05, 0.04, 0.04, 0.04, 0.04])
    length = 4 * len(time)
    lines = 2j * np.pi * np.fft.rfftfreq(length, 1 / rate)
    poles = lines**2 + 2 * (damping * omega)[:, None] * lines + omega[:, None] ** 2
    motion = shapes @ (-shapes.sum(axis=0)[:, None] / poles) * np.fft.rfft(ground, length)
    displacement = np.fft.irfft(motion)[:, : len(time)]
    return ground, displacement, np.fft.irfft(motion * lines**2)[:, : len(time)] + ground


def quake_job(stiffness, floors, run, rate=50):
    ground, _, acceleration = earthquake(stiffness, rate)
    data = np.vstack([ground, acceleration])[floors].T
    data = data + 1e-4 * np.random.default_rng(4).standard_normal(data.shape)
    channels = [{"column": at, "floor": NAMES[floor]} for at, floor in enumerate(floors, 1)]
    record = {"data": data, "sampling_rate": rate, "unit": "m/s2", "channels": channels}
    return {"structure": STRUCTURE, "records": [record], "quake": {"run": run}}
