"""`monitor` on folders of records: its alerts, a window's CPU time, and memory at 10,000 files.

The tower is the 14-storey OpenSees building of benchmarks/truth, which is not the fitted model.
Its weather is that of monitored_years.py. Each call is a process of its own, on one core.
"""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import shm_update
from benchmarks import truth
from benchmarks.harness import options, print_table
from benchmarks.monitored_years import simulate_years
from shm_update.jobs.spec import Analysis
from shm_update.records import RecordSpec, write_record
from shm_update.studies.monitoring.identification import FileTask, identify_file
from shm_update.studies.monitoring.pairing import reference_of

START = datetime(2025, 1, 1)
EVERY, DAYS, TRAINING, DAMAGED_ON, TURNED_ON = 2, 24, 16, 19, 22  # hours, and then days
STOREY, LOSS = 5, 0.2
# Linux's own figure, since getrusage would count the memory of the parent that forked it.
CALL = """import json, sys, time, shm_update
shm_update.monitor(json.loads(sys.argv[1]), sys.argv[2], workers=1)
print(time.process_time(), open("/proc/self/status").read().split("VmHWM:")[1].split()[0])"""


def call(job: dict, out: Path) -> tuple[float, float]:
    """CPU seconds and peak megabytes."""
    command = [sys.executable, "-c", CALL, json.dumps(job, default=str), str(out)]
    seconds, kilobytes = subprocess.check_output(command).split()[-2:]
    return float(seconds), float(kilobytes) / 1024


def name_at(hours: float, suffix: str) -> str:
    return f"{START + timedelta(hours=hours):%Y-%m-%dT%H%M}.{suffix}"


def write_tower(folder: Path, seed: int) -> dict:
    sound, years = truth.tower(), simulate_years(seed, 24 * DAYS)
    damaged, channels = sound.damaged(STOREY, LOSS, "x"), truth.usual_channels(sound, [7, 14])
    hours = (years.time - years.time[0]) / 3600
    for index in np.flatnonzero(hours % EVERY == 0):
        building = damaged if hours[index] >= 24 * DAMAGED_ON else sound
        building = building.softened(-np.expm1(2 * years.weather[index, 0]))
        keys = {"sampling_rate": 32, "damping": 0.015, "noise": 0.2, "dampers": 0}
        data = truth.ambient_record(building, channels, 10_000 * seed + int(index), **keys).data
        data[:, 1] *= -1 if hours[index] >= 24 * TURNED_ON else 1
        np.save(folder / name_at(hours[index], "npy"), (years.amplitude[index] * data).astype("f4"))
    times = [START + timedelta(hours=each + 0.25) for each in hours]
    weather = {"time": times, "temperature": years.temperature, "humidity": years.humidity}
    pd.DataFrame(weather).to_csv(folder / "weather.txt", index=False)
    fall = np.log(damaged.modes.frequency / sound.modes.frequency)[:6]
    print(f"True: storey {STOREY} along x on day {DAMAGED_ON}, {np.round(100 * fall, 2)} %;")
    print(f"the second channel reversed on day {TURNED_ON}; from {START:%Y-%m-%d}, day 0.")
    watch = {"files": folder / "*.npy", "window": "30 min", "environment": folder / "weather.txt"}
    return {
        "structure": sound.structure_table(),
        "records": [{"sampling_rate": 32, "unit": "m/s2", "channels": channels}],
        "analysis": {"modes": 14},
        "monitor": watch | {"training": f"{TRAINING} d"},
    }


def tower(folder: Path, seed: int) -> None:
    job = write_tower(folder, seed)
    call(job, folder / "watch")
    summary = json.loads((folder / "watch/summary.json").read_text())
    seen = [round(mode["windows"] / summary["windows"], 2) for mode in summary["modes"]]
    print(f"{summary['windows']} windows; share in which each mode is seen: {seen}")
    for alert in summary["alerts"]:
        print(f"{alert['kind']}, raised {alert['raised']}: {alert['message']}")


def cost(folder: Path, seed: int) -> None:
    """What a worker does with a file once the modes are known: read it, check it, and track."""
    building = truth.tower()
    channels, rows = truth.usual_channels(building, [7, 14]), []
    samples = [
        truth.ambient_record(building, channels, seed + each, sampling_rate=32, noise=0.2).data
        for each in range(9)
    ]
    reference = None
    for suffix in ("npy", "csv"):
        tasks = []
        for index, data in enumerate(samples):
            write_record(path := folder / f"{index}.{suffix}", data, 32, list("abcdef"), "m/s2")
            spec = RecordSpec(file=path, sampling_rate=32, channels=channels)
            tasks.append(FileTask(spec, 1800, Analysis()))
        if reference is None:
            reference = reference_of([np.array(identify_file(tasks[0])[1][0]["modes"])], [])
        seconds = []
        for task in tasks:
            started = time.process_time()
            identify_file(replace(task, reference=reference))
            seconds.append(time.process_time() - started)
        rows.append([suffix, len(reference.rows), f"{np.mean(seconds[1:]):.2f} s"])
    print_table(["Files", "Modes", "CPU time of 6 channels × 30 min at 32 Hz"], rows)


def memory(folder: Path, seed: int, counts: list[int]) -> None:
    """Short records of one channel, so that 10,000 of them are read in minutes."""
    structure = {"storeys": 1, "mass": 2e5, "stiffness": 3e7}
    simulation = {"duration": 60, "sampling_rate": 10, "damping": 0.02}
    made = {"structure": structure, "simulation": simulation}
    records = [shm_update.simulate(made, seed=seed + index) for index in range(200)]
    rows, rng = [], np.random.default_rng(seed)
    for first, count in zip([0, *counts], counts, strict=False):
        for hour in range(first, count):
            record = records[rng.integers(len(records))]
            np.save(folder / name_at(hour, "npy"), record.data.astype("f4"))
        reading = {key: value for key, value in record.table().items() if key != "data"}
        job = {"records": [reading], "monitor": {"files": folder / "*.npy", "training": "30 d"}}
        (_, peak), (idle, _) = (call(job, folder / "watch") for _ in range(2))
        size = (folder / "watch/report.html").stat().st_size / 1e6
        rows.append([f"{count:,}", f"{peak:.0f} MB", f"{idle:.1f} s", f"{size:.2f} MB"])
    print_table(["Files", "Peak memory", "CPU time of a call with no new file", "Report"], rows)


def main() -> None:
    given = options(__doc__, parts=["tower", "cost", "memory"], files=[1000, 10_000], seed=1000)
    for part in given.parts:
        with tempfile.TemporaryDirectory() as name:
            parts = {"tower": tower, "cost": cost, "memory": partial(memory, counts=given.files)}
            with threadpool_limits(1):
                parts[part](Path(name), given.seed)


if __name__ == "__main__":
    main()
