"""CPU time and memory of identification, by the record's length and its channels.

python -m benchmarks.modes.speed
"""

from __future__ import annotations

import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy import signal

from benchmarks.harness import options, print_table

RATE = 100.0  # Hz, as many loggers record
DAMPING = 0.015  # usual in ambient vibration
FREQUENCY = np.array([0.95, 1.08, 1.25, 3.2, 3.65, 4.46, 6.3, 7.1, 8.9, 10.2])
SIZES = [(12, 0.5), (16, 1.5), (16, 6), (16, 24), (128, 0.5)]  # channels, hours
_BLOCK = 180_000  # samples written at once, which bounds the memory


def write_record(path: Path, channels: int, hours: float) -> None:
    """Ten modes under white forces, written block by block as 32-bit numbers."""
    rng, samples = np.random.default_rng(1), round(hours * 3600 * RATE)
    shapes = rng.standard_normal((len(FREQUENCY), channels))
    poles = np.exp(2 * np.pi * FREQUENCY / RATE * (-DAMPING + 1j * np.sqrt(1 - DAMPING**2)))
    states = np.zeros((len(poles), 2))
    header = {"descr": "<f4", "fortran_order": False, "shape": (samples, channels)}
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
        for first in range(0, samples, _BLOCK):
            motion = rng.standard_normal((len(poles), min(_BLOCK, samples - first)))
            for mode, pole in enumerate(poles):
                below = np.poly([pole, pole.conjugate()])
                motion[mode], states[mode] = signal.lfilter(
                    [1, -2, 1], below, motion[mode], zi=states[mode]
                )
            noise = rng.standard_normal((motion.shape[1], channels), np.float32)
            file.write((motion.T @ shapes + noise).astype("<f4").tobytes())


def identify_file(path: Path) -> list[object]:
    from shm_update.api.modes import modes

    started = time.process_time()
    found = modes(path, sampling_rate=RATE).modes
    seconds = time.process_time() - started
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return [len(found), f"{seconds:.1f}", f"{memory:.0f}"]


def main() -> None:
    given = options(__doc__, longest=24.0)
    rows = []
    for channels, hours in (size for size in SIZES if size[1] <= given.longest):
        # A new process for each, so that its peak memory is its own.
        spawn = multiprocessing.get_context("spawn")
        with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, spawn) as pool:
            write_record(path := Path(folder) / "record.npy", channels, hours)
            rows.append([channels, hours, *pool.submit(identify_file, path).result()])
    print_table(["Channels", "Hours", "Modes, of 10", "CPU s", "Peak memory, MB"], rows)


if __name__ == "__main__":
    main()
