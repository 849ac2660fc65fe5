"""The six cases on one record, with ten seeds each.

python -m benchmarks.repeatability [--seeds 10] [--cases 1 2 3 4 5 6] [--record 1]
"""

from __future__ import annotations

import time

import numpy as np

import shm_update
from benchmarks import jobs
from benchmarks.harness import measured, options, print_table


def run(case: int, record: int, seed: int) -> dict:
    job, started = jobs.case(case, record).job, time.process_time()
    result = shm_update.run(job, seed=seed, workers=1)
    rows = result.summary()["stiffness"]
    return {key: [row[key] for row in rows] for key in ("mean", "sd")} | {
        "log_evidence": result.log_evidence,
        "stated": result.posterior.log_evidence_sd,
        "warnings": [notice.code for notice in result.warnings],
        "seconds": time.process_time() - started,
    }


def main() -> None:
    given = options(__doc__, seeds=10, cases=[1, 2, 3, 4, 5, 6], record=1)
    tasks = [(case, given.record, seed) for case in given.cases for seed in range(given.seeds)]
    found, lines = measured("repeatability", run, tasks, given), []
    for case in given.cases:
        own = [each for task, each in found.items() if task[0] == case]
        means, sds, evidences, stated, seconds = (
            np.array([each[key] for each in own])
            for key in ("mean", "sd", "log_evidence", "stated", "seconds")
        )
        apart = np.max(np.ptp(means, axis=0) / sds.mean(axis=0))
        unsure = sum("not_converged" in each["warnings"] for each in own)
        scatter = f"{evidences.std(ddof=1):.3f}", f"{stated.mean():.3f}"
        lines.append([case, *scatter, f"{apart:.2f}", unsure, f"{seconds.mean():.1f}"])
    header = ["case", "sd of ln z", "stated sd", "widest range of a mean, in sds"]
    print_table([*header, "`not_converged`", "CPU s"], lines)


if __name__ == "__main__":
    main()
