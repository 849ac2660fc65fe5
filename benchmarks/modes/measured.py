"""The modes of measured third-party records, against the published ones.

SHM_UPDATE_TEST_DATA=FOLDER python -m benchmarks.modes.measured
"""

from __future__ import annotations

import os
import time
from pathlib import Path

import numpy as np

import shm_update
from benchmarks.harness import print_table

HIGHEST_PUBLISHED = 13.0  # Hz: the steel frame's one published mode above it is in few setups
SAME_MODE = 0.01  # a share of the frequency: under a third of the gap between its closest modes


def steel_frame(folder: Path) -> tuple[np.ndarray, dict]:
    folder = folder / "steel-frame-roving"
    published = np.loadtxt(folder / "reference-modes.csv", delimiter=",", skiprows=1)[:, 0]
    references = [
        {"column": column, "name": name, "unit": "m/s2", "scale": 0.5}
        for column, name in ((4, "roof x"), (5, "roof y"))
    ]
    records = []
    for file in sorted(folder.glob("setup-*.npy")):
        lasers = [{"column": c, "name": f"{file.stem} beam {c}", "unit": "m/s"} for c in (1, 2, 3)]
        records.append({"file": file, "sampling_rate": 64, "channels": lasers + references})
    return published[published < HIGHEST_PUBLISHED], {"records": records}


def palisaden(folder: Path) -> tuple[np.ndarray, dict]:
    channels = [{"column": column} for column in range(1, 7)]
    record = {"file": folder / "palisaden/roof.npy", "sampling_rate": 100, "channels": channels}
    return np.array([1.88, 2.42, 2.68]), {"records": [record]}


def tower(folder: Path) -> tuple[np.ndarray, dict]:
    floors = [42, 42, 42, 34, 34, 34, 25, 25, 25, 0, 0]
    azimuths = [45, 225, 135, 45, 225, 135, 45, 225, 135, 45, 315]
    channels = [
        {"column": column, "floor": floor, "direction": azimuth}
        for column, (floor, azimuth) in enumerate(zip(floors, azimuths, strict=True), 1)
    ]
    file = folder / "tower-42-storey/loma-prieta-50hz.npy"
    record = {"file": file, "sampling_rate": 50, "unit": "cm/s2", "channels": channels}
    return np.array([0.16, 0.20, 0.54, 0.62, 1.02, 1.09]), {"records": [record]}


CASES = {"steel frame": steel_frame, "palisaden": palisaden, "tower": tower}


def _nearest(frequency: np.ndarray, published: np.ndarray) -> np.ndarray:
    return np.abs(np.log(frequency[:, None] / published)).argmin(axis=0)


def bare_setups(folder: Path) -> None:
    """Each setup of the steel frame as a bare file, which does not say that it mixes quantities."""
    published, job = steel_frame(folder)
    rows = []
    for record in job["records"]:
        identified = shm_update.modes(record["file"], sampling_rate=record["sampling_rate"])
        frequency = identified.modes.frequency
        errors = np.abs(frequency[_nearest(frequency, published)] / published - 1)
        found = np.sum(errors < SAME_MODE)
        others = np.sum(frequency < HIGHEST_PUBLISHED) - found
        is_warned = any(warning.code == "mixed_quantities" for warning in identified.warnings)
        worst = f"{100 * errors.max():.2f}"
        rows.append([record["file"].stem, found, worst, others, "yes" if is_warned else "no"])
    header = ["Bare file", f"Found, of {len(published)}", "Worst, %", "Other modes", "Warned"]
    print_table(header, rows)


def main() -> None:
    folder = Path(os.environ["SHM_UPDATE_TEST_DATA"])
    bare_setups(folder)
    for name, case in CASES.items():
        published, job = case(folder)
        started = time.process_time()
        found = shm_update.modes(job)
        modes = found.modes
        nearest = _nearest(modes.frequency, published)
        print(f"{name}: {time.process_time() - started:.1f} s of CPU")
        print("Other modes, Hz:", np.delete(modes.frequency, nearest).round(2))
        print("Harmonics, Hz:", np.round(found.summary()["harmonics"], 2))
        singles = [setup.found.modes.frequency for setup in found.setups]
        worst = np.max([np.abs(f[_nearest(f, published)] / published - 1) for f in singles], axis=0)
        rows = [
            [
                f"{true:g}",
                f"{modes.frequency[mode]:.4f} ± {modes.frequency_sd[mode]:.4f}",
                f"{100 * (modes.frequency[mode] / true - 1):+.2f}",
                f"{100 * error:.2f}",
                f"{100 * modes.damping[mode]:.2f} ± {100 * modes.damping_sd[mode]:.2f}",
            ]
            for true, mode, error in zip(published, nearest, worst, strict=True)
        ]
        header = ["Published, Hz", "Found, Hz", "Off, %", "In the worst setup, %", "Damping, %"]
        print_table(header, rows)


if __name__ == "__main__":
    main()
