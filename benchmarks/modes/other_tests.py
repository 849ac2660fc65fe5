"""Free decays, blows and heavy damping: the modes found, and how often their intervals hold.

python -m benchmarks.modes.other_tests --repeats 30

The buildings are shear buildings of 3 to 6 storeys, with a sensor on each floor unless stated.
"""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, signal

from benchmarks.harness import measured, options, print_table
from benchmarks.modes import scoring
from benchmarks.modes.accuracy import identified
from benchmarks.truth.ambient import AmbientRecord

RATE = 50.0
FINER = 4  # the motion is simulated at so many times that rate
HIGHEST = 12.0  # Hz, of the highest mode
ISOLATORS = 0.03  # their stiffness, over a storey's


@dataclass(frozen=True)
class Trial:
    """`noise` and `ambient` are rms values, over the largest motion that the forces give."""

    force: str
    times: tuple[float, ...] = (5.0,)  # s, at which each force starts
    seconds: float = 40.0
    skipped: float = 0.0  # s that pass before the recorder starts
    noise: float = 0.003
    ambient: float = 0.0
    derivatives: int = 2
    roof_only: bool = False
    is_filtered: bool = False  # against aliasing
    isolation: float = 0.0  # the damping of an isolation mode


BLOWS = Trial("blow", times=(10.0, 32.0, 51.0, 75.0), seconds=100.0)
ISOLATED = Trial("ambient", seconds=1200.0, noise=0.01, isolation=0.2)
CASES = {
    "free decay": Trial("blow", skipped=5.2),
    "one blow": Trial("blow"),
    "one blow, roof only": Trial("blow", roof_only=True),
    "one blow, filtered": Trial("blow", is_filtered=True, noise=3e-4),
    "one blow, noise 2 %": Trial("blow", noise=0.02),
    "one blow, ambient 1 %": Trial("blow", ambient=0.01),
    "four blows": BLOWS,
    "four blows, ambient 3 %": replace(BLOWS, ambient=0.03),
    "blows 3 s apart": Trial("blow", times=(5.0, 8.0, 11.3, 14.1)),
    "release": Trial("release", times=(15.0,)),
    "release, displacement": Trial("release", times=(15.0,), derivatives=0, noise=1e-4),
    "release, isolators": Trial("release", times=(15.0,), isolation=0.25),
    "shaker stopped": Trial("shaker", seconds=60.0, noise=1e-4),
    "ambient, isolators 20 %": ISOLATED,
    "ambient, isolators 30 %": replace(ISOLATED, isolation=0.3),
}


def _force(kind: str, time: np.ndarray) -> np.ndarray:
    """On the roof, from time 0."""
    if kind == "blow":
        return np.sin(np.pi * time / 0.05) ** 2 * (time > 0) * (time < 0.05)
    return np.sin(np.pi / 2 * np.clip(time / 8 + 1.25, 0, 1)) ** 2 * (time < 0)  # a slow pull


def simulated(trial: Trial, seed: int) -> AmbientRecord:
    rng = np.random.default_rng(seed)
    storeys = int(rng.integers(3, 7))
    stiffness = rng.uniform(0.7, 1.3, storeys)
    damping = rng.uniform(0.01, 0.025, storeys)
    if trial.isolation:
        stiffness[0] = ISOLATORS
        damping[0] = trial.isolation
    drift = np.eye(storeys) - np.eye(storeys, k=-1)
    values, shapes = np.linalg.eigh(drift.T * stiffness @ drift)
    frequency = HIGHEST * np.sqrt(values / values[-1])

    # The record is padded, so that the motion has died before the transform wraps it round.
    count = round(trial.seconds * RATE * FINER)
    length = fft.next_fast_len(count + round(120 * RATE * FINER), real=True)
    time = np.arange(length) / (RATE * FINER)
    s = 1j * fft.rfftfreq(length, 1 / (RATE * FINER))[:, None]
    transfer = s**trial.derivatives / (s**2 + 2 * damping * frequency * s + frequency**2)
    if trial.is_filtered:
        transfer *= signal.freqs(*signal.butter(8, 0.4 * RATE, analog=True), s.imag)[1]

    def response(forces: np.ndarray) -> np.ndarray:
        modal = fft.irfft(fft.rfft(forces @ shapes, axis=0) * transfer, length, axis=0)
        return (modal @ shapes.T)[round(trial.skipped * RATE * FINER) : count : FINER]

    forces = np.zeros((length, storeys))
    for start in trial.times:
        if trial.force == "shaker":
            is_running = (time > start) & (time < start + 25)
            forces[:, -1] += np.sin(2 * np.pi * frequency[0] * time) * is_running
        else:
            forces[:, -1] += rng.uniform(0.6, 1.4) * _force(trial.force, time - start)
    smooth_noise = fft.rfft(rng.standard_normal((length // FINER, storeys)), axis=0)
    background = response(fft.irfft(smooth_noise, length, axis=0))
    data = background if trial.force == "ambient" else response(forces)
    largest = np.abs(data).max()
    data = data + trial.ambient * largest * background / background.std()
    data += trial.noise * largest * rng.standard_normal(data.shape)

    channels = slice(-1, None) if trial.roof_only else slice(None)
    seen = shapes[channels].T
    is_scored = np.ones(storeys, bool)
    if trial.force in ("shaker", "ambient"):
        is_scored[1:] = False
    return AmbientRecord(
        data=data[:, channels],
        sampling_rate=RATE,
        frequency=frequency,
        damping=damping,
        shapes=seen / np.linalg.norm(seen, axis=1, keepdims=True),
        peak_ratio=np.full(storeys, np.nan),
        visible=is_scored,
    )


def scored(case: str, seed: int) -> dict:
    record = simulated(CASES[case], seed)
    started = time.process_time()
    found = identified(record.data, record.sampling_rate)
    return {"seconds": time.process_time() - started, **scoring.score(found.modes, record)}


def main() -> None:
    given = options(__doc__, repeats=30, first=1000, cases=list(CASES))
    rows = []
    for case in given.cases:
        tasks = [(case, given.first + number) for number in range(given.repeats)]
        scores = list(measured(f"modes {case}", scored, tasks, given).values())
        rows.append([case, *scoring.row(scores)])
    print_table(["Case", *scoring.COLUMNS], rows)


if __name__ == "__main__":
    main()
