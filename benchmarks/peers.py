"""Our sampler beside dynesty, nautilus, pocoMC and UltraNest, on one likelihood and one core.

python -m benchmarks.peers [--cap 300]      (needs the `bench` extra)
"""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from benchmarks import jobs, problems
from benchmarks.harness import measured, options, print_table
from benchmarks.reference import long_evidence
from shm_update.inference import subset_simulation
from shm_update.messages import silent
from shm_update.updating.data.choice import read_inputs
from shm_update.updating.data.spectra.problem import RecordProblem
from shm_update.updating.update import search_and_sample

PROBLEMS = ["case-4", "case-2", "example-c"]
SAMPLERS = ["shm-update", "dynesty", "nautilus", "pocomc", "ultranest"]
Answer = tuple[float, float, float]  # ln z, its sd, the effective sample size


class OutOfTime(Exception):
    pass


class Counted:
    """The likelihood on the unit cube. Every prior here is uniform."""

    def __init__(self, log_likelihood: Callable, priors: list[Any], cap: float) -> None:
        self._log_likelihood, self.dimension, self.calls = log_likelihood, len(priors), 0
        self._low, high = np.array([prior.support() for prior in priors]).T
        self._width, self._end = high - self._low, time.process_time() + cap

    def __call__(self, cube: np.ndarray) -> np.ndarray:
        if time.process_time() > self._end:
            raise OutOfTime
        self.calls += len(cube)
        return np.maximum(self._log_likelihood(self._low + self._width * cube), -1e100)


def dynesty(likelihood: Counted, seed: int) -> Answer:
    """Its defaults choose the bound and the moves by the dimension."""
    from dynesty import NestedSampler

    rng = np.random.default_rng(seed)
    sampler = NestedSampler(
        lambda x: likelihood(x[None])[0], np.copy, likelihood.dimension, nlive=500, rstate=rng
    )
    sampler.run_nested(print_progress=False)
    found = sampler.results
    return found.logz[-1], found.logzerr[-1], 1 / np.sum(found.importance_weights() ** 2)


def nautilus(likelihood: Counted, seed: int) -> Answer:
    """Its defaults, which are meant for up to about 50 dimensions."""
    from nautilus import Sampler

    sampler = Sampler(np.copy, likelihood, n_dim=likelihood.dimension, vectorized=True, seed=seed)
    sampler.run()
    return sampler.log_z, 1 / np.sqrt(sampler.n_eff), sampler.n_eff


def pocomc(likelihood: Counted, seed: int) -> Answer:
    """Its defaults: tempering, preconditioned by a normalising flow."""
    from pocomc import Prior, Sampler

    prior = Prior([stats.uniform()] * likelihood.dimension)
    sampler = Sampler(prior, likelihood, vectorize=True, random_state=seed, pytorch_threads=1)
    sampler.run(progress=False)
    return *sampler.evidence(), 1 / np.sum(sampler.posterior()[1] ** 2)


def ultranest(likelihood: Counted, seed: int) -> Answer:
    """In many dimensions it needs a step sampler: its vectorised slice sampler, 2 d steps."""
    from ultranest import ReactiveNestedSampler, mlfriends, popstepsampler

    np.random.seed(seed)  # noqa: NPY002 (UltraNest takes no seed)
    names = [f"x{index}" for index in range(likelihood.dimension)]
    sampler = ReactiveNestedSampler(names, likelihood, np.copy, vectorized=True)
    sampler.stepsampler = popstepsampler.PopulationSimpleSliceSampler(
        128, 2 * likelihood.dimension, popstepsampler.generate_mixture_random_direction
    )
    found = sampler.run(
        min_num_live_points=400,
        show_status=False,
        viz_callback=False,
        max_num_improvement_loops=0,
        region_class=mlfriends.RobustEllipsoidRegion,
    )
    return found["logz"], found["logzerr"], found["ess"]


def run(name: str, sampler: str, seed: int, cap: float) -> dict:
    problem = None
    if name == "example-c":
        example = problems.log_gamma(20)
        log_likelihood, priors = example.log_likelihood, example.priors
        if sampler == "reference":
            return {"log_evidence": example.log_evidence, "sd": 0.0}
    else:
        job = jobs.case(int(name[-1]), 1, "paper").job.changed(sampler={"method": "calibrated"})
        problem = RecordProblem(read_inputs(job, silent))
        log_likelihood, priors = problem.log_likelihood, problem.priors
    log_likelihood(np.array([[prior.median() for prior in priors]]))  # loads the kernels
    likelihood = Counted(log_likelihood, priors, np.inf if sampler == "reference" else cap)
    started = time.process_time()
    try:
        if sampler == "reference":
            answer = (*long_evidence(likelihood, len(priors), seed), 0.0)
        elif sampler == "shm-update":
            found = (
                search_and_sample(problem, seed)[1].posterior
                if problem
                else subset_simulation(log_likelihood, priors, seed=seed)
            )
            answer = found.log_evidence, found.log_evidence_sd, found.ess
            likelihood.calls = found.calls + found.diagnostics.get("search_calls", 0)
        else:
            answer = globals()[sampler](likelihood, seed)
    except OutOfTime:
        answer = (np.nan,) * 3
    cost = {"seconds": time.process_time() - started, "calls": likelihood.calls}
    return dict(zip(("log_evidence", "sd", "ess"), map(float, answer), strict=True)) | cost


def main() -> None:
    given = options(__doc__, cap=300.0, problems=PROBLEMS, samplers=SAMPLERS)
    tasks = [
        (name, sampler, seed, given.cap)
        for name in given.problems
        for sampler in ["reference", *given.samplers]
        for seed in range(1, 6 if sampler == "shm-update" else 2)
    ]
    found, rows = measured("peers", run, tasks, given), []
    for name in given.problems:
        reference = found[name, "reference", 1, given.cap]
        print(f"{name}: reference ln z {reference['log_evidence']:.3f} ± {reference['sd']:.3f}")
        for sampler in given.samplers:
            runs = [each for task, each in found.items() if task[:2] == (name, sampler)]
            seconds, calls, sd, ess = (
                np.mean([each[key] for each in runs]) for key in ("seconds", "calls", "sd", "ess")
            )
            error = max(
                (each["log_evidence"] - reference["log_evidence"] for each in runs), key=abs
            )
            answer = [f"{error:+.2f}", f"{sd:.2f}", f"{ess / seconds:,.0f}"]
            if np.isnan(error):
                answer = ["not finished", "", ""]
            rows.append([name, sampler, f"{seconds:.1f}", f"{calls:,.0f}", *answer])
    header = ["problem", "sampler", "CPU s", "calls", "ln z error", "stated sd", "ESS per s"]
    print_table(header, rows)


if __name__ == "__main__":
    main()
