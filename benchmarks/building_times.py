"""From record to report, by the command line: CPU time, wall time and peak memory.

python -m benchmarks.building_times [--only 14 40 frame] [--workers 2]

"14" and "40" are built-in buildings of so many storeys, with 12 channels for 30 minutes. "frame"
is an OpenSees model of 2,304 freedoms and 12 factors with 43 channels, updated from its modes.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import shm_update
from benchmarks import truth
from benchmarks.harness import options, print_table, write_job

FACTORS = [0.75, 1.05, 0.9, 1.1, 1.0, 0.8, 1.0, 1.15, 0.95, 1.0, 1.1, 0.9]
FRAME = '''
from itertools import count, product

import openseespy.opensees as ops


def build(factors):
    """Twelve storeys on a grid of 8 by 4 columns, with no rigid floors. Units: kN, m, t."""
    ops.model("basic", "-ndm", 3, "-ndf", 6)
    ops.geomTransf("Linear", 1, 1.0, 0.0, 0.0)
    ops.geomTransf("Linear", 2, 0.0, 0.0, 1.0)
    tags = count(1)
    for floor, i, j in product(range(13), range(8), range(4)):
        node = 100 * floor + 10 * i + j + 1
        ops.node(node, 5.0 * i, 6.0 * j, 3.4 * floor)
        if floor == 0:
            ops.fix(node, 1, 1, 1, 1, 1, 1)
            continue
        mass = 22.0 + 0.5 * i + j
        ops.mass(node, mass, mass, mass, 0.0, 0.0, 0.0)
        modulus = 30e6 * factors[f"storey {floor}"]
        column = 0.42, modulus, modulus / 2.4, 0.025, 0.015, 0.015, 1
        ops.element("elasticBeamColumn", next(tags), node - 100, node, *column)
        for other in [node - 10] * (i > 0) + [node - 1] * (j > 0):
            beam = 1.0, 30e6, 12.5e6, 0.008, 0.014, 1.0, 2  # with the slab, in its plane
            ops.element("elasticBeamColumn", next(tags), other, node, *beam)
'''


def building_job(folder: Path, storeys: int) -> Path:
    building = truth.tower() if storeys == 14 else truth.random_building(2, "dual", storeys)
    channels = truth.usual_channels(building)
    record = truth.ambient_record(building, channels, 1)
    np.save(folder / "record.npy", record.data)
    table = {"file": "record.npy", "sampling_rate": record.sampling_rate, "unit": "m/s2"}
    records = [table | {"channels": channels}]
    return write_job(folder, {"structure": building.structure_table(), "records": records})


def frame_job(folder: Path) -> Path:
    (folder / "frame.py").write_text(FRAME)
    corners = [(1, "x"), (1, "y"), (74, "x"), (74, "y")]
    places = [(100 * floor + node, way) for floor in range(12, 1, -1) for node, way in corners][:43]
    channels = [
        {"column": n, "node": at, "direction": way} for n, (at, way) in enumerate(places, 1)
    ]
    tables = {
        "structure": {"model": "frame.py", "factors": [f"storey {n}" for n in range(1, 13)]},
        "records": [
            {"file": "record.npy", "sampling_rate": 20, "unit": "m/s2", "channels": channels}
        ],
        "analysis": {"data": "modes"},
        "simulation": {"stiffness_factor": FACTORS, "damping": 0.015, "sampling_rate": 20},
    }
    job = write_job(folder, tables)
    if not (folder / "record.npy").exists():
        shm_update.simulate(job, folder / "record.npy")
    return job


def timed(name: str, folder: Path, workers: int) -> list[str]:
    folder.mkdir(parents=True, exist_ok=True)
    job = frame_job(folder) if name == "frame" else building_job(folder, int(name))
    command = [sys.executable, "-m", "shm_update", "run", str(job), "--out", str(folder / "run")]
    started = time.perf_counter()
    process = subprocess.Popen([*command, "--force", "--quiet", "--workers", str(workers)])
    _, status, usage = os.wait4(process.pid, 0)
    seconds, process.returncode = time.perf_counter() - started, status
    assert status == 0
    summary = json.loads((folder / "run" / "summary.json").read_text("utf-8"))
    if name == "frame":
        rows = zip(summary["stiffness"], FACTORS, strict=True)
        errors = [(row["q50"] / true - 1, row["q05"] < true < row["q95"]) for row, true in rows]
        worst, held = max(abs(error) for error, _ in errors), sum(each for _, each in errors)
        print(f"frame: factors within {worst:.1%}; {held} of 12 intervals hold")
    figures = usage.ru_utime + usage.ru_stime, seconds, usage.ru_maxrss / 1024
    return [name, str(len(summary["correlation"])), *(f"{each:.0f}" for each in figures)]


def main() -> None:
    given = options(__doc__, only=["14", "40", "frame"])
    rows = [timed(name, given.out / f"times-{name}", given.workers) for name in given.only]
    print_table(["Case", "Modes", "CPU time, s", "Wall time, s", "Peak memory, MB"], rows)


if __name__ == "__main__":
    main()
