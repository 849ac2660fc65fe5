"""How many calls a run from spectra may take, and how long that will be."""

from __future__ import annotations

import time

import numpy as np

from shm_update.messages import Progress
from shm_update.updating.problem import Problem
from shm_update.updating.search.multistart import CLEAR_MISFIT
from shm_update.updating.search.peaks import Search

# The curved ridge of the paper's Case 1, the hardest posterior tried, takes most of these.
_CALLS = 600_000
_CALLS_PER_UNKNOWN = 10_000  # levels and moves both grow with the dimension
_SHARE_UNDER_MISFIT = 0.4  # its samples are widened far beyond what more calls would mend
# One who asks for more samples is to have them.
_CALLS_PER_SAMPLE_ASKED = 30  # for each unknown, since levels and moves both grow with them
_CALLS_PER_EXTRA_SAMPLE = 6  # its five moves, and a share of the chains' settling
_TIMED_POINTS = 16  # one SIMD vector
_WORTH_TELLING = 45  # seconds: a user waits so long without wondering


def planned_calls(problem: Problem, search: Search, progress: Progress) -> int:
    """The job's `max_calls`, or the default, which counts calls so that a seed fixes the result."""
    job = problem.inputs.job
    calls = _usual_calls(problem)
    will_be_tested = search.peaks and job.analysis.method == "calibrated"
    if will_be_tested and problem.surface().p_value(search.peaks[0].point) < CLEAR_MISFIT:
        progress("The best model found does not fit the record, so expect wide intervals", None)
        calls = round(calls * _SHARE_UNDER_MISFIT)
    if job.sampler.max_calls:
        return job.sampler.max_calls
    calls += _CALLS_PER_SAMPLE_ASKED * (job.sampler.samples_per_level or 0) * len(problem.names)
    return calls + _CALLS_PER_EXTRA_SAMPLE * job.sampler.extra_samples


def announce_time(problem: Problem, progress: Progress) -> None:
    calls = problem.inputs.job.sampler.max_calls or _usual_calls(problem)
    seconds = _seconds_a_call(problem)
    reason = problem.structure.slow_because
    if not reason and seconds * calls <= _WORTH_TELLING:
        return
    minutes = max(1, round(seconds * calls / 60))
    cost = f"A call takes {seconds * 1e3:.2g} ms, so expect up to {minutes} min for {calls:,}"
    progress(f"{reason[0].upper()}{reason[1:]}. {cost}" if reason else cost, None)


def _seconds_a_call(problem: Problem) -> float:
    samples = problem.transform.to_parameters(np.zeros((_TIMED_POINTS, len(problem.priors))))
    problem.log_likelihood(samples[:1])  # loads or compiles the kernels
    started = time.perf_counter()
    problem.log_likelihood(samples)
    return (time.perf_counter() - started) / len(samples)


def _usual_calls(problem: Problem) -> int:
    return _CALLS + _CALLS_PER_UNKNOWN * len(problem.names)
