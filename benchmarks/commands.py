"""Whole commands, from start to report: the demo, the six cases and the jobs that are slowest.

python -m benchmarks.commands [--only demo base ...] [--against DIR] [--repeats 3] [--cap 300]

DIR holds another version's `shm_update`, `structures` and `data`, as from `git archive`. The two
take turns, since a virtual machine's speed drifts. Run it on an idle machine.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import third_party
from benchmarks.harness import options, print_table, write_job

ROOT = Path(__file__).parent.parent
COMMANDS = ["help", "first-demo", "demo", "cases"]
JOBS = ["base", "shake-table", "peer-frame", "wrong-masses", "few-modes"]
LONG = 25  # seconds; a longer command is timed once


def simulated(folder: Path, structure: dict, simulation: dict, **tables: Any) -> dict:
    job = write_job(folder, {"structure": structure, "simulation": simulation} | tables)
    timed(ROOT, ["simulate", str(job), "--out", str(folder / "record.npy")], folder, np.inf)
    channels = [{"column": n, "floor": floor} for n, floor in enumerate(simulation["floors"], 1)]
    record = {"file": "record.npy", "sampling_rate": simulation["sampling_rate"], "unit": "m/s2"}
    return {"structure": structure, "records": [record | {"channels": channels}]} | tables


def job_tables(name: str, folder: Path) -> dict:
    rng = np.random.default_rng(1)
    if name == "base":
        structure = {"storeys": 3, "mass": 5e5, "stiffness": 6e8}
        shaking = {"excitation": "ground", "force_psd": 1e-7, "duration": 900, "sampling_rate": 50}
        factors = {"stiffness_factor": [0.8, 1.1, 0.9], "floors": [0, 1, 2, 3]}
        return simulated(folder, structure, shaking | factors)
    if name == "wrong-masses":
        model = {"storeys": 14, "mass": 1e6, "stiffness": 2e9}
        building = model | {"mass": (1e6 * np.exp(0.2 * rng.normal(size=14))).tolist()}
        simulation = {"floors": [3, 7, 11, 14], "sampling_rate": 50}
        return simulated(folder, building, simulation) | {"structure": model}
    if name == "few-modes":
        structure = {"storeys": 40, "mass": 1e6, "stiffness": 2e9}
        simulation = {"floors": list(range(5, 41, 5)), "sampling_rate": 50}
        simulation["stiffness_factor"] = rng.uniform(0.7, 1.1, 40).tolist()
        return simulated(folder, structure, simulation) | {"analysis": {"modes": 12}}
    data = Path(os.environ["SHM_UPDATE_TEST_DATA"]).resolve()
    if name == "shake-table":
        return third_party.shake_table(data)
    return third_party.peer_frame(data, "undamaged")


def timed(version: Path, arguments: list[str], cache: Path, cap: float) -> tuple[float, float]:
    """Wall time, or infinity beyond `cap`; and the peak memory of the largest process, in MB."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(version)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    command, started = [sys.executable, "-m", "shm_update", *arguments], time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, cwd=version, env=environment, **quiet) as process:
        (limit := threading.Timer(min(cap, threading.TIMEOUT_MAX), process.terminate)).start()
        _, status, usage = os.wait4(process.pid, 0)
        limit.cancel()
    seconds = time.perf_counter() - started
    if status and seconds < cap:
        raise RuntimeError(f"{arguments} failed in {version}")
    return seconds if seconds < cap else np.inf, usage.ru_maxrss / 1024


def row(name: str, versions: list[Path], folder: Path, given: Any) -> list[str]:
    (own := folder / name).mkdir()
    arguments = {"help": ["--help"], "first-demo": ["demo"]}.get(name, [name])
    if name in JOBS:
        arguments = ["run", str(write_job(own, job_tables(name, own)))]
    times: dict[Path, list[tuple[float, float]]] = {version: [] for version in versions}
    for repeat in range(given.repeats):
        for index, (version, found) in enumerate(times.items()):
            out = own / f"{index}-{repeat}"
            cache = out.with_suffix(".cache") if name == "first-demo" else folder / f"cache-{index}"
            if not found or found[0][0] < LONG:
                where = ["--out", str(out), "--workers", str(given.workers)] * (name != "help")
                found.append(timed(version, arguments + where, cache, given.cap))
    medians = [np.median(found, axis=0) for found in times.values()]
    cells = [f"{s:.1f}" if s < np.inf else f"over {given.cap:.0f}" for s, _ in medians]
    warned = ""
    if name in JOBS and medians[0][0] < np.inf:
        summary = json.loads((own / "0-0" / "summary.json").read_text("utf-8"))
        warned = ", ".join(sorted({each["code"] for each in summary["warnings"]}))
    print(name, *cells, file=sys.stderr)
    return [name, *cells, f"{medians[0][1]:.0f}", warned]


def main() -> None:
    given = options(__doc__, only=COMMANDS + JOBS, against="", repeats=3, cap=300.0)
    versions = [ROOT, *([Path(given.against).resolve()] if given.against else [])]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        # A short run on a measured base compiles every kernel that the others need.
        warm = job_tables("base", folder) | {"sampler": {"max_calls": 2000}}
        for index, version in enumerate(versions):
            for command in (["demo"], ["run", str(write_job(folder, warm))]):
                out = ["--out", str(folder / f"{command[0]}-{index}")]
                timed(version, command + out, folder / f"cache-{index}", np.inf)
        rows = [row(name, versions, folder, given) for name in given.only]
    header = ["command", *["seconds", "the other's"][: len(versions)], "peak MB", "warnings"]
    print_table(header, rows)


if __name__ == "__main__":
    main()
