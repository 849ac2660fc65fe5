"""Record the plane frame in OpenSees's own transient analysis: python data/shake_plane_frame.py

Nothing of shm-update's modal solution or simulation is used, so the record is an independent test.
"""

import argparse
import runpy
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from shm_update.models.opensees import import_opensees

HERE = Path(__file__).parent
FACTORS = [0.80, 0.95, 0.65, 1.10, 0.90, 0.75]
FLOORS, LINES = range(1, 7), range(1, 5)
RATE, STEPS_PER_SAMPLE = 50, 16  # Newmark's method then lowers a mode at 15 Hz by 0.12 %
DAMPING, DAMPED_AT = 0.015, 2 * np.pi * np.array([1.3, 12.0])
FORCE_PSD = 1e-4  # kN²/Hz on each floor
NOISE_PSD = 1e-9  # (m/s²)²/Hz
SETTLING = 20  # seconds


def shake(seconds: int, seed: int) -> np.ndarray:
    ops, random = import_opensees(), np.random.default_rng(seed)
    build = runpy.run_path(str(HERE.parent / "structures" / "plane-frame.py"))["build"]
    build({f"storey{floor}": factor for floor, factor in zip(FLOORS, FACTORS, strict=True)})
    step = 1 / (RATE * STEPS_PER_SAMPLE)
    steps = round((seconds + SETTLING + 1) / step)
    for floor in FLOORS:
        force = random.normal(0, np.sqrt(FORCE_PSD / (2 * step)), steps + 2)
        ops.timeSeries("Path", floor, "-dt", step, "-values", *force)
        ops.pattern("Plain", floor, floor)
        for line in LINES:
            ops.load(10 * floor + line, 1 / len(LINES), 0.0, 0.0)
    per_stiffness = 2 * DAMPING / DAMPED_AT.sum()
    ops.rayleigh(per_stiffness * DAMPED_AT.prod(), per_stiffness, 0.0, 0.0)
    ops.constraints("Plain")
    ops.numberer("RCM")
    ops.system("ProfileSPD")
    ops.algorithm("Linear", "-factorOnce")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    fine = np.empty((steps, len(FLOORS)))
    for row in fine:
        if ops.analyze(1, step):
            raise RuntimeError("the transient analysis failed")
        row[:] = [ops.nodeAccel(10 * floor + 1, 1) for floor in FLOORS]
    record = resample_poly(fine, 1, STEPS_PER_SAMPLE)[SETTLING * RATE :][: seconds * RATE]
    return record + random.normal(0, np.sqrt(NOISE_PSD * RATE / 2), record.shape)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=240)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, default=HERE / "plane-frame.npy")
    given = parser.parse_args()
    np.save(given.out, shake(given.seconds, given.seed).astype(np.float32))
