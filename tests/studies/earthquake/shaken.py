"""A shear building in an earthquake, stepped in its floors' own coordinates."""

from functools import cache

import numpy as np
from scipy import linalg, signal

from shm_update import InputError
from shm_update.studies.earthquake import model_draws
from shm_update.studies.earthquake.shaking import Shaking
from shm_update.studies.earthquake.smoother import ModalModel

RATE, SECONDS, HEIGHT, MASS, STIFFNESS = 50.0, 40, 3.0, 2e5, 5e8
FACTORS = (1.1, 1.0, 0.6, 0.95, 0.9, 0.8)  # storey 3 is soft
STRUCTURE = {"storeys": 6, "mass": MASS, "stiffness": STIFFNESS}
IN_PLAN = {"storeys": 6, "height": HEIGHT, "plan": [20, 20], "system": "shear"}
TIME = np.arange(round(SECONDS * RATE)) / RATE


def ground(seed=0):
    noise = np.random.default_rng(seed).standard_normal(len(TIME))
    shaped = (
        noise * (0.02 + np.exp(-(((TIME - 16) / 3) ** 2))) * signal.windows.tukey(len(TIME), 0.1)
    )
    return 2 * signal.sosfilt(signal.butter(3, [0.3, 8], "band", fs=RATE, output="sos"), shaped)


def _stiffness(factors):
    drifts = np.eye(6) - np.eye(6, k=-1)
    return drifts.T @ np.diag(factors) @ drifts * STIFFNESS / MASS


@cache
def response(softening=(1.0, 1.0, 1.0)):
    """Absolute acceleration and relative displacement, each (floor 0 to 6, sample).

    `softening` multiplies all stiffness before, during and after the strong shaking.
    """
    base, state, parts = ground(), np.zeros(12), []
    for factor, (start, stop) in zip(softening, ((0, 13), (13, 21), (21, SECONDS)), strict=True):
        stiffness = factor * _stiffness(FACTORS)
        system = np.block(
            [[0 * stiffness, np.eye(6)], [-stiffness, -0.06 * linalg.sqrtm(stiffness)]]
        )
        inputs, outputs = np.repeat([[0.0], [-1.0]], 6, 0), np.vstack([system[6:], np.eye(6, 12)])
        # Fine steps, since straight lines between the record's samples would not be its motion.
        fine = signal.resample(base, 4 * len(base))[
            round(4 * RATE * start) : round(4 * RATE * stop) + 1
        ]
        time = np.arange(len(fine)) / (4 * RATE)
        _, motion, states = signal.lsim(
            (system, inputs, outputs, np.zeros((12, 1))), fine, time, state
        )
        state = states[-1]
        parts.append(motion[:-1:4])
    motion = np.vstack(parts).T
    return np.vstack([base, motion[:6]]), np.vstack([0 * base, motion[6:]])


def true_drift(softening=(1.0, 1.0, 1.0)):
    return np.abs(np.diff(response(softening)[1], axis=0)).max(axis=1) / HEIGHT


def recorded(floors, softening=(1.0, 1.0, 1.0)):
    """(channel, sample), with the sensors' noise."""
    clean = response(softening)[0][list(floors)]
    return clean + 1e-3 * np.random.default_rng(1).standard_normal(clean.shape)


def shaking(floors=(0, 2, 4, 6), softening=(1.0, 1.0, 1.0)):
    names = tuple(f"floor {floor}" for floor in floors)
    on_base = np.array(floors) == 0
    return Shaking(
        names, recorded(floors, softening), RATE, 0.0, np.ones((len(floors), 1)), on_base
    )


def model(floors=(2, 4, 6), factors=FACTORS, damping=0.03):
    squares, shapes = linalg.eigh(_stiffness(factors))
    return ModalModel(
        np.sqrt(squares) / (2 * np.pi),
        np.full(6, damping),
        shapes.sum(axis=0)[:, None],
        shapes.T[:, np.array(floors) - 1],
        shapes.T[:, None],
    )


def job(floors=(0, 2, 4, 6), data=None, **quake):
    record = {
        "data": (recorded(floors) if data is None else data).T,
        "sampling_rate": RATE,
        "unit": "m/s2",
        "channels": [{"column": at, "floor": floor} for at, floor in enumerate(floors, 1)],
    }
    return {"structure": STRUCTURE, "records": [record], "quake": {"height": HEIGHT, **quake}}


def in_plan(places):
    """Along y the building moves as along x, but half as far and two seconds later."""
    along_x = response()[0]
    along_y = np.roll(along_x, 100, axis=1) / 2
    angles = [(floor, np.radians(degrees)) for floor, degrees in places]
    data = np.array(
        [np.cos(a) * along_x[floor] + np.sin(a) * along_y[floor] for floor, a in angles]
    )
    tables = job([floor for floor, _ in places], data, height=None) | {"structure": IN_PLAN}
    for channel, (_, degrees) in zip(tables["records"][0]["channels"], places, strict=True):
        channel["direction"] = degrees
    return tables


def skip_the_update(monkeypatch):
    """It is slow, and many tests are of what comes before and after it."""

    def refuse(job, progress):
        raise InputError("no mode was found", "Look.", place="records")

    monkeypatch.setattr(model_draws, "read_as_modes", refuse)
