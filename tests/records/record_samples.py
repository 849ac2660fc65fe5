"""Records for the tests, made without the product's own simulation."""

import numpy as np

from shm_update.records import RecordSpec, load_record


def load(source, columns=(1, 2, 3), **keys):
    """Load a file or an array. A column may be a whole channel's keys."""
    channels = [
        {"floor": floor, **(column if isinstance(column, dict) else {"column": column})}
        for floor, column in enumerate(columns, 1)
    ]
    if source is not None:
        keys["data" if hasattr(source, "shape") else "file"] = source
    return load_record(RecordSpec.parse({"channels": channels, **keys}))


def clean_samples(record):
    return np.concatenate([record.read(*stretch) for stretch in record.stretches])


def codes(notices):
    return [notice.code for notice in notices]


def noise(samples=400, channels=3):
    return np.random.default_rng(0).normal(size=(samples, channels)).round(5)


def ambient(rng, seconds, rate=50, floors=(3, 6, 9), damping=0.005, ground=False, noisy=0.02):
    """Stationary Gaussian accelerations of a uniform ten-storey building, 1.06 to 14 Hz."""
    order = 2 * np.arange(1, 11) - 1
    natural = 2 * np.sqrt(2000) * np.sin(order * np.pi / 42) / (2 * np.pi)
    shapes = np.sin(np.outer(np.arange(1, 11), order) * np.pi / 21) / np.sqrt(5.25)
    samples = int(seconds * rate)
    padded = 2 ** int(np.ceil(np.log2(1.2 * samples)))
    ratio = np.fft.rfftfreq(padded, 1 / rate)[:, None] / natural
    gain = ratio**2 / (1 - ratio**2 + 2j * damping * ratio)
    forces = rng.normal(size=(len(ratio), 1 if ground else 10, 2)) @ [1, 1j]
    modal = gain * forces * (shapes.sum(axis=0) if ground else 1)
    spectra = modal @ shapes[list(floors)].T + (forces if ground else 0)
    motion = np.fft.irfft(spectra, axis=0)[:samples]
    return motion / motion.std() + noisy * rng.normal(size=motion.shape)


def random_building(seed):
    """A clean record of a random shear building: (samples, job keys, band, has a base).

    Height, damping, length, rate, sensors, noise, quantity and excitation all vary. One in four
    is an earthquake, with the base as its first channel.
    """
    rng = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    storeys = round(between(2, 25))
    mass, stiffness = rng.uniform(0.6, 1.4, (2, storeys))
    drift = np.eye(storeys) - np.eye(storeys, k=-1)
    squares, shapes = np.linalg.eigh(drift.T * stiffness @ drift / np.sqrt(np.outer(mass, mass)))
    shapes /= np.sqrt(mass)[:, None]
    natural = np.sqrt(squares / squares[0]) * between(5, 15) / storeys
    damping = between(0.003, 0.05) * rng.uniform(0.8, 1.25, storeys)
    rate = max(round(natural[:12][-1] * between(2.2, 10)), 10)
    excitation = rng.choice(["modal", "floors", "ground", "earthquake"])
    cycles = between(30, 200) if excitation == "earthquake" else between(50, 4000)
    samples = min(int(cycles / natural[0] * rate), 100_000)
    padded = 2 ** int(np.ceil(np.log2(1.5 * samples)))
    frequency = np.maximum(np.fft.rfftfreq(padded, 1 / rate), 1e-9)[:, None]

    from_below = excitation in ("ground", "earthquake")
    forces = rng.normal(size=(padded, 1 if from_below else storeys))
    if excitation == "earthquake":
        time = np.maximum(np.arange(padded) / samples - 0.05, 0)[:, None] / between(0.03, 0.15)
        forces *= time**2 * np.exp(-2 * time)
    forces = np.fft.rfft(forces, axis=0)
    if from_below:  # Kanai-Tajimi soil, with the lowest frequencies filtered out
        soil, low = frequency / between(1.5, 6), frequency / (0.2 * natural[0])
        forces *= (
            (1 + 1.2j * soil) / (1 - soil**2 + 1.2j * soil) * low**2 / (1 - low**2 + 1.4j * low)
        )
    loads = {"modal": np.eye(storeys), "floors": shapes}.get(excitation, (mass @ shapes)[None])
    ratio = frequency / natural
    floors = np.sort(rng.choice(storeys, rng.integers(1, min(storeys, 6) + 1), replace=False))
    spectra = (forces @ loads * ratio**2 / (1 - ratio**2 + 2j * damping * ratio)) @ shapes[floors].T
    spectra += forces if from_below else 0
    if excitation == "earthquake":
        spectra, floors = np.hstack([forces, spectra]), np.append(-1, floors)
    integrations = rng.choice([0, 0, 1, 2])
    motion = np.fft.irfft(spectra / (1j * frequency) ** integrations, axis=0)[:samples]
    motion = motion / motion.std() + between(1e-3, 0.5) * rng.normal(size=motion.shape)
    keys = {
        "columns": [{"column": k, "floor": floor + 1} for k, floor in enumerate(floors, 1)],
        "unit": ["m/s2", "m/s", "m"][integrations],
        "sampling_rate": rate,
    }
    band = (0.4 * natural[0], min(1.6 * natural[-1], 0.4 * rate))
    return motion, keys, band, excitation == "earthquake"


def shake_table(third_party, run, **keys):
    files = [third_party / f"shake-table/flexible_{run}_floor{floor}.csv" for floor in range(4)]
    channels = [{"file": file, "column": "Acc_X", "floor": k} for k, file in enumerate(files)]
    return load(None, channels, unit="m/s2", **keys), files


FOUR_STOREYS = {"storeys": 4, "mass": [3e5, 3e5, 3e5, 2.5e5], "stiffness": [4e8, 4e8, 3.5e8, 3e8]}
FOUR_MODES = 2.054, 5.584, 8.428, 10.475


def four_storeys(rng, samples, rate=50, noise=0.3):
    """The floors' accelerations in a shear building with `FOUR_MODES`, at 1.5 % damping."""
    mass, stiffness = np.array([3, 3, 3, 2.5]), np.array([4, 4, 3.5, 3]) * 1e3
    drift = np.eye(4) - np.eye(4, k=-1)
    squares, shapes = np.linalg.eigh(drift.T * stiffness @ drift / np.sqrt(np.outer(mass, mass)))
    ratio = np.fft.rfftfreq(2 * samples, 1 / rate)[:, None] / (np.sqrt(squares) / (2 * np.pi))
    forces = np.fft.rfft(rng.normal(size=(samples, 4)), 2 * samples, axis=0)
    modal = np.fft.irfft(forces * ratio**2 / (1 - ratio**2 + 0.03j * ratio), axis=0)[:samples]
    motion = modal @ (shapes / np.sqrt(mass / mass.mean())[:, None]).T
    return motion + noise * rng.normal(size=motion.shape)
