"""The OpenSees plane frame: error and speed of the reduced model, and the factors it recovers.

The comparison is what a user would write: wipe, build, `eigen` with the default solver, and read
the shapes at the sensors, all in this process. Times are CPU times on one thread.
"""

from __future__ import annotations

import argparse
import itertools
import runpy
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import shm_update
from shm_update.jobs.spec import Job
from shm_update.messages import silent
from shm_update.models.opensees import import_opensees
from shm_update.updating.data.choice import read_inputs
from shm_update.updating.data.spectra.problem import RecordProblem
from shm_update.updating.priors import prior_range

ROOT = Path(__file__).parents[1]
JOB = ROOT / "structures" / "plane-frame.toml"


def rebuilt_frequencies(problem: RecordProblem, factors: np.ndarray) -> np.ndarray:
    ops, structure, modes = import_opensees(), problem.structure, problem.likelihood.plan.kept
    build, values = runpy.run_path(str(JOB.with_suffix(".py")))["build"], []
    for row in factors.tolist():
        ops.wipe()
        build(dict(zip(structure.factor_names, row, strict=True)))
        ops.numberer("RCM")
        values.append(ops.eigen(modes))
        for mode, sensor in itertools.product(range(modes), problem.inputs.setups[0].locations):
            ops.nodeEigenvector(sensor.node, mode + 1, sensor.direction)
    return np.sqrt(values) / (2 * np.pi)


def compare_with_rebuilding(problem: RecordProblem) -> None:
    rng, structure = np.random.default_rng(1), problem.structure
    samples = problem.transform.to_parameters(rng.normal(size=(1000, len(problem.priors))))
    drawn = samples[:, problem.structure_columns]
    corners = itertools.product(*zip(*prior_range(problem.inputs.structure_priors), strict=True))
    factors = np.vstack([drawn[:100], list(corners)])
    solve = structure.solver(problem.likelihood.locations, problem.likelihood.plan.kept)

    def seconds_each(function, rows):
        function(rows[:1])
        started = time.process_time()
        answer = function(rows)
        return answer, (time.process_time() - started) / len(rows)

    exact, rebuild = seconds_each(lambda rows: rebuilt_frequencies(problem, rows), factors)
    modal, whole = seconds_each(solve, drawn)[1], seconds_each(problem.log_likelihood, samples)[1]
    error = abs(solve(factors).frequency / exact - 1)
    counted = (exact <= problem.inputs.band[1]) | (
        np.arange(exact.shape[1]) < problem.likelihood.plan.fitted
    )
    print(
        f"Largest frequency error at 100 draws from the prior and its {len(factors) - 100} corners"
    )
    print(f"  modes that are fitted or in the band  {error[counted].max():.3%}")
    print(f"  modes above the band                  {error[~counted].max():.3%}")
    print(f"Rebuilding and solving in OpenSees      {rebuild * 1e6:.0f} µs")
    print(f"Reduced model's modes                   {modal * 1e6:.0f} µs, {rebuild / modal:.0f} ×")
    print(f"Whole likelihood call                   {whole * 1e6:.0f} µs, {rebuild / whole:.0f} ×")


def recover(job: Job, seed: int) -> None:
    started = time.process_time()
    result = shm_update.run(job, seed=seed, workers=1)
    summary = result.summary()
    print(f"Run: {summary['likelihood_calls']:,} calls, {time.process_time() - started:.0f} s")
    truth = runpy.run_path(str(ROOT / "data" / "shake_plane_frame.py"))["FACTORS"]
    for row, true in zip(summary["stiffness"], truth, strict=True):
        mean, error = row["mean"], row["mean"] / true - 1
        print(f"  {row['name']}  true {true:.3f}  found {mean:.4f} ± {row['sd']:.4f}  {error:+.2%}")
    print("Check at the posterior:", result.provenance.model_check)
    print("Warnings:", [notice.code for notice in result.warnings])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--no-run", action="store_true", help="leave out the sampling")
    given, job = parser.parse_args(), Job.load(JOB)
    with threadpool_limits(1), RecordProblem(read_inputs(job, silent)) as problem:
        compare_with_rebuilding(problem)
    if not given.no_run:
        recover(job, given.seed)


if __name__ == "__main__":
    main()
