"""Peak memory and time of whole commands on 16 channels at 200 Hz, up to 24 hours long.

python -m benchmarks.long_record [--hours 1.5 6 24] [--commands spectra run] [--files npy h5]

Needs Linux or macOS, and 190 MB of scratch space for each hour of the longest record.
"""

from __future__ import annotations

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np

import shm_update

RATE, STOREYS = 200, 16
TRUTH = [0.8, 0.95, 0.7, 1.05]
STRUCTURE = {
    "storeys": STOREYS,
    "mass": 1e6,
    "stiffness": 2e9,
    "groups": np.arange(1, STOREYS + 1).reshape(len(TRUTH), -1).tolist(),
}
PIECE, FADE = 1800 * RATE, 120 * RATE


def pieces(samples: int) -> Iterator[tuple[slice, np.ndarray]]:
    """Independent half hours, each faded into the next at constant power."""
    simulation = {
        "stiffness_factor": TRUTH,
        "floors": list(range(1, STOREYS + 1)),
        "sampling_rate": RATE,
        "duration": (PIECE + FADE) / RATE,
    }
    angle, tail = np.linspace(0, np.pi / 2, FADE)[:, None], None
    for seed, start in enumerate(range(0, samples, PIECE)):
        data = shm_update.simulate(
            {"structure": STRUCTURE, "simulation": simulation}, seed=seed
        ).data
        if tail is not None:
            data[:FADE] = np.sin(angle) * data[:FADE] + np.cos(angle) * tail
        tail, count = data[PIECE:], min(PIECE, samples - start)
        yield slice(start, start + count), data[:count]


def write_records(folder: Path, hours: float) -> None:
    """The same samples in double precision, with a vector of timestamps in the HDF5 file."""
    shape = (round(hours * 3600 * RATE), STOREYS)
    array = np.lib.format.open_memmap(folder / "record.npy", "w+", float, shape)
    with h5py.File(folder / "record.h5", "w") as file:
        data = file.create_dataset("acceleration", shape, float)
        time = file.create_dataset("time", shape[:1], float)
        for rows, values in pieces(shape[0]):
            array[rows] = data[rows] = values
            time[rows] = 1.7e9 + np.arange(rows.start, rows.stop) / RATE


def write_job(record: Path) -> Path:
    structure = "".join(f"{key} = {value}\n" for key, value in STRUCTURE.items())
    channels = ", ".join(f"{{ column = {k}, floor = {k} }}" for k in range(1, STOREYS + 1))
    job = record.with_name("job.toml")
    job.write_text(
        f'[structure]\n{structure}[[records]]\nfile = "{record.name}"\nunit = "m/s2"\n'
        f"sampling_rate = {RATE}\nchannels = [{channels}]\n"
    )
    return job


def measure(command: str, job: Path) -> tuple[float, float]:
    """The command's CPU seconds and peak resident MB, as the system counts them."""
    out = job.with_name(command)
    arguments = [command, str(job), "--out", str(out), "--force", "--quiet"]
    arguments += ["--workers", "1"] if command == "run" else []
    process = subprocess.Popen([sys.executable, "-m", "shm_update", *arguments])
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"`{command}` failed")
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return usage.ru_utime + usage.ru_stime, megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, nargs="+", default=[1.5, 6, 24])
    parser.add_argument("--commands", nargs="+", default=["spectra", "run"])
    parser.add_argument("--files", nargs="+", default=["npy", "h5"])
    parser.add_argument("--folder", help="where to keep the records while they are needed")
    options = parser.parse_args()
    print("hours  file  command  CPU s  peak MB")
    highest = 0.0
    for hours in options.hours:
        with tempfile.TemporaryDirectory(dir=options.folder) as name:
            # In its own process, since a child's peak memory starts from its parent's.
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                pool.apply(write_records, (Path(name), hours))
            for suffix in options.files:
                job = write_job(Path(name) / f"record.{suffix}")
                for command in options.commands:
                    seconds, megabytes = measure(command, job)
                    highest = max(highest, megabytes)
                    figures = f"{seconds:5.1f}  {megabytes:7.0f}"
                    print(f"{hours:5g}  {suffix:4}  {command:7}  {figures}", flush=True)
    if highest >= 1000:
        raise SystemExit("Missed: the peak memory is not under 1 GB.")


if __name__ == "__main__":
    main()
