"""Is the stated sd of ln z true? The six cases on one record, and curved problems of known z.

python -m benchmarks.repeatability [--seeds 30] [--cases 1 2 3 4 5 6] [--record 1]
"""

from __future__ import annotations

import time

import numpy as np

from benchmarks import jobs
from benchmarks.evidence import rms
from benchmarks.harness import measured, options, print_table
from benchmarks.problems import CURVED
from shm_update.inference import Posterior, subset_simulation
from shm_update.messages import silent
from shm_update.updating.data.choice import read_inputs
from shm_update.updating.data.spectra.problem import RecordProblem
from shm_update.updating.update import search_and_sample

DIMENSION = 6  # of the curved problems


def run(name: str, record: int, seed: int) -> dict:
    if name in CURVED:
        example, started = CURVED[name](DIMENSION), time.process_time()
        found = subset_simulation(example.log_likelihood, example.priors, seed=seed)
        return _figures(found, slice(None), started)
    with RecordProblem(read_inputs(jobs.case(int(name), record).job, silent)) as problem:
        started = time.process_time()
        _, sampled = search_and_sample(problem, seed)
        return _figures(sampled.posterior, problem.structure_columns, started)


def _figures(found: Posterior, columns: slice | np.ndarray, started: float) -> dict:
    mean = found.weights @ found.samples[:, columns]
    return {
        "mean": mean.tolist(),
        "sd": np.sqrt(found.weights @ (found.samples[:, columns] - mean) ** 2).tolist(),
        "log_evidence": found.log_evidence,
        "stated": found.log_evidence_sd,
        "converged": found.converged,
        "seconds": time.process_time() - started,
    }


def main() -> None:
    given = options(__doc__, seeds=30, cases=[*"123456", *CURVED], record=1)
    tasks = [(name, given.record, seed) for seed in range(given.seeds) for name in given.cases]
    found, lines = measured("repeatability", run, tasks, given), []
    for name in given.cases:
        own = [each for task, each in found.items() if task[0] == name]
        means, sds, evidences, stated, seconds, converged = (
            np.array([each[key] for each in own])
            for key in ("mean", "sd", "log_evidence", "stated", "seconds", "converged")
        )
        # A case has no exact value, so an error that all its seeds share does not show.
        errors = (evidences - evidences.mean()) * np.sqrt(len(own) / (len(own) - 1))
        if name in CURVED:
            errors = evidences - CURVED[name](DIMENSION).log_evidence
        apart = np.max(np.ptp(means, axis=0) / sds.mean(axis=0))
        sizes = f"{rms(errors):.3f}", f"{rms(stated):.3f}", f"{rms(errors / stated):.2f}"
        lines.append([name, *sizes, f"{apart:.2f}", np.sum(~converged), f"{seconds.mean():.1f}"])
    header = ["problem", "rms error of ln z", "stated sd", "rms of their ratio"]
    print_table([*header, "widest range of a mean, in sds", "`not_converged`", "CPU s"], lines)


if __name__ == "__main__":
    main()
