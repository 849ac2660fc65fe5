"""How often the 90 % intervals hold the truth, with the full sampler and a new record each time.

python -m benchmarks.calibration [--records 40] [--kinds case-4 random ...] [--methods calibrated]
"""

from __future__ import annotations

import time

import numpy as np

import shm_update
from benchmarks import jobs
from benchmarks.harness import measured, options, print_table

BOTH_METHODS = ["case-2", "case-3", "case-4", "random"]
EXCITATIONS = ["floors", "ground", "base", "roving"]
QUANTITIES = ("stiffness", "frequency", "damping")


def trial(kind: str, seed: int) -> jobs.Trial:
    if kind.startswith("case-"):
        return jobs.case(int(kind[-1]), seed)
    return jobs.random_building(seed) if kind == "random" else jobs.excited(kind, seed)


def run(kind: str, method: str, seed: int) -> dict:
    made, started = trial(kind, 1000 + seed), time.process_time()
    result = shm_update.run(made.job.changed(analysis={"method": method}), seed=seed, workers=1)
    summary = result.summary()
    return jobs.held(summary, made.truth) | {
        "sd": float(np.mean([row["sd"] for row in summary["stiffness"]])),
        "warnings": [notice.code for notice in result.warnings],
        "seconds": time.process_time() - started,
    }


def main() -> None:
    kinds, methods = BOTH_METHODS + EXCITATIONS, ["calibrated", "paper"]
    given = options(__doc__, records=40, kinds=kinds, methods=methods)
    rows = [
        (kind, method)
        for method in given.methods
        for kind in given.kinds
        if method == "calibrated" or kind in BOTH_METHODS
    ]
    tasks = [(*row, seed) for row in rows for seed in range(given.records)]
    found, lines = measured("calibration", run, tasks, given), []
    for row in rows:
        own = [found[*row, seed] for seed in range(given.records)]
        held = [np.concatenate([each[name] for each in own]).mean() for name in QUANTITIES]
        warned = [
            sum(code in each["warnings"] for each in own)
            for code in ("model_misfit", "not_converged")
        ]
        sd = np.mean([each["sd"] for each in own])
        lines.append([*row, *(f"{100 * share:.0f} %" for share in held), f"{sd:.4f}", *warned])
    header = ["records", "method", *QUANTITIES, "mean stiffness sd"]
    print_table([*header, "`model_misfit`", "`not_converged`"], lines)


if __name__ == "__main__":
    main()
