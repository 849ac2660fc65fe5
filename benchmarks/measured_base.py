"""Three storeys on a measured base, from spectra, under many ground motions.

    python -m benchmarks.measured_base                        # 36 fresh records
    python -m benchmarks.measured_base --first 0 --count 24   # some of those it was tuned on

SHM_UPDATE_TEST_DATA names the records' folder. Every job is that of PEER's frame: a shear building
with equal masses. Only the `shear` records are of one. The `frame` has beams that bend, and `peer`
has the modes of PEER's frame. Times are of the CPU, without the imports and the report.
"""

from __future__ import annotations

import os
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft, optimize, signal

import shm_update
from benchmarks import jobs, third_party
from benchmarks.harness import measured, options, print_table
from benchmarks.truth.earthquake import ground_motion

KINDS = "peer", "frame", "shear"
RATE = 100  # Hz, as in PEER's files
MASS = 1e4  # kg, as in the job
STIFFNESS = 1.4e7  # N/m, as in the job
NOISES = 0, 0, 1e-3, 1e-2  # shares of the rms; records from a program have none
LONGEST = 60  # seconds that are kept of a motion; a response dies away in as many
DRIFT = np.eye(3) - np.eye(3, k=-1)


@dataclass(frozen=True)
class Frame:
    frequency: np.ndarray  # (modes,), Hz
    damping: np.ndarray
    shares: np.ndarray  # (modes, floors): participation times shape
    factors: np.ndarray | None = None  # of the job's stiffness, if it is a shear building

    def transfer(self, frequency: np.ndarray) -> np.ndarray:
        """(frequencies, floors): absolute acceleration over the ground's."""
        ratio = frequency[:, None] / self.frequency
        return 1 + (ratio**2 / (1 - ratio**2 + 2j * self.damping * ratio)) @ self.shares

    def response(self, ground: np.ndarray) -> np.ndarray:
        """(samples, the ground and the floors), from rest."""
        length = fft.next_fast_len(len(ground) + LONGEST * RATE)
        transfer = self.transfer(fft.rfftfreq(length, 1 / RATE))
        floors = fft.irfft(fft.rfft(ground, length)[:, None] * transfer, length, axis=0)
        return np.column_stack([ground, floors[: len(ground)]])


def peer_frame(folder: Path) -> Frame:
    """The three modes that fit its undamaged record best."""
    record = np.load(folder / "peer-frame" / "undamaged.npy")
    lines = fft.rfft(record, axis=0)
    frequency = fft.rfftfreq(len(record), 1 / RATE)

    def frame(values: np.ndarray) -> Frame:
        return Frame(values[:3], values[3:6], values[6:].reshape(3, 3))

    def errors(values: np.ndarray) -> np.ndarray:
        gaps = frame(values).transfer(frequency) * lines[:, :1] - lines[:, 1:]
        return gaps.ravel().view(float)

    start = np.concatenate([[2.6, 7.7, 11.9], np.full(3, 0.03), np.full(9, 1 / 3)])
    return frame(optimize.least_squares(errors, start, x_scale="jac").x)


def random_frame(rng: np.random.Generator, beams_bend: bool) -> Frame:
    factors = rng.uniform(0.7, 1.2, 3)
    stiffness = DRIFT.T * factors @ DRIFT
    if beams_bend:
        # For a storey of height 1 and stiffness 12: sway and rotation at its foot, then its head.
        column = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
        joints = np.diag([0, 12 * rng.uniform(1, 8)] * 4)
        for storey, factor in enumerate(factors):
            joints[2 * storey : 2 * storey + 4, 2 * storey : 2 * storey + 4] += factor * column
        stiffness = np.linalg.inv(np.linalg.inv(joints[2:, 2:])[::2, ::2]) / 12
    squares, shapes = np.linalg.eigh(stiffness * STIFFNESS / MASS)
    shares = (shapes * shapes.sum(axis=0)).T
    damping = rng.uniform(0.015, 0.05, 3)
    return Frame(np.sqrt(squares) / (2 * np.pi), damping, shares, None if beams_bend else factors)


def measured_motions(folder: Path) -> list[np.ndarray]:
    """Accelerations at `RATE`, in any unit."""
    by_rate = [(np.load(folder / "peer-frame" / "undamaged.npy")[:, 0], 100)]
    el_centro = np.load(folder / "el-centro-6-storey" / "acceleration-g.npy")
    by_rate += [(el_centro[:, column], 100) for column in (9, 12)]
    tower = np.load(folder / "tower-42-storey" / "loma-prieta-50hz.npy")
    by_rate += [(tower[:, column], 50) for column in (9, 10)]
    for file in sorted(folder.glob("strong-motion/*.AT2")):
        values = " ".join(file.read_text().splitlines()[4:]).split()
        by_rate.append((np.array(values, float), 200))
    for file in sorted(folder.glob("hotel-6-storey/event-0*.npy")):
        by_rate.append((np.diff(np.load(file)[:, 0], 2), 50))
    return [signal.resample_poly(motion, RATE, rate)[: LONGEST * RATE] for motion, rate in by_rate]


def trial(seed: int, folder: Path) -> tuple[dict[str, Any], Frame]:
    """A job and its truth. Two in three have a measured motion, and half end at rest."""
    rng = np.random.default_rng([seed, 83])
    kind = KINDS[seed % len(KINDS)]
    frame = peer_frame(folder) if kind == "peer" else random_frame(rng, kind == "frame")
    motions = measured_motions(folder)
    ground = motions[rng.integers(len(motions))]
    if rng.random() < 1 / 3:
        ground = ground_motion(seed, seconds=rng.uniform(15, LONGEST))[:, 0]
    rest = np.zeros(rng.choice([0, 10 * RATE]))
    record = frame.response(np.concatenate([ground / ground.std(), rest]))
    record += rng.choice(NOISES) * record.std() * rng.standard_normal(record.shape)
    if rng.random() < 1 / 2:  # as PEER's files are written
        record = np.char.mod("%.2e", record).astype(float)
    job = third_party.peer_frame(folder, "undamaged")
    del job["records"][0]["file"]
    job["records"][0]["data"] = record
    return job, frame


def one_record(seed: int) -> dict[str, Any]:
    job, frame = trial(seed, Path(os.environ["SHM_UPDATE_TEST_DATA"]))
    started = time.process_time()
    result = shm_update.run(job, seed=seed, workers=1)
    seconds = time.process_time() - started
    stiffness = result.reported("stiffness")
    frequency = result.reported("frequency")
    errors = [row["q50"] / true - 1 for row, true in zip(frequency, frame.frequency, strict=False)]
    return {
        "seconds": seconds,
        "search_calls": result.posterior.diagnostics["search_calls"],
        "calls": int(result.posterior.calls),
        "stiffness": [[row[key] for key in ("q05", "q50", "q95")] for row in stiffness],
        "factors_held": [] if frame.factors is None else jobs.holds(stiffness, frame.factors),
        "frequencies_held": jobs.holds(frequency, frame.frequency),
        "frequency_error": float(np.abs(errors).max()),
        "doubts": list(result.doubts),
    }


def figures(runs: list[dict[str, Any]]) -> list[str]:
    cells = [str(len(runs))]
    for key, form in ("seconds", ".1f"), ("search_calls", ",.0f"), ("calls", ",.0f"):
        values = [run[key] for run in runs]
        cells.append(f"{np.median(values):{form}} ({max(values):{form}})")
    for key in "factors_held", "frequencies_held":
        held = [holds for run in runs for holds in run[key]]
        cells.append(f"{sum(held)} of {len(held)}" if held else "")
    cells.append(f"{max(run['frequency_error'] for run in runs):.2%}")
    doubts = [code for run in runs for code in run["doubts"]]
    cells.append(", ".join(f"{code} {doubts.count(code)}" for code in sorted(set(doubts))))
    return cells


def main() -> None:
    chosen = options(__doc__, first=4000, count=36)
    tasks = [(seed,) for seed in range(chosen.first, chosen.first + chosen.count)]
    runs = measured("measured_base", one_record, tasks, chosen)
    by_kind: dict[str, list[dict[str, Any]]] = {}
    for (seed,), run in runs.items():
        by_kind.setdefault(KINDS[seed % len(KINDS)], []).append(run)
    header = ["Building", "Records", "Median CPU time, s (most)", "Calls of the search"]
    header += ["Calls of the sampler", "Factors held", "Frequencies held", "Worst frequency"]
    print_table([*header, "Doubts"], ([kind, *figures(by_kind[kind])] for kind in sorted(by_kind)))


if __name__ == "__main__":
    main()
