"""How many calls a run from spectra may take, and how long that will be."""

from __future__ import annotations

import time

import numpy as np

from shm_update.messages import Progress
from shm_update.updating.data.spectra.problem import RecordProblem
from shm_update.updating.search.multistart import Search

_CALLS, _CALLS_PER_PARAMETER = 600_000, 10_000  # the curved ridge of Case 1 takes most of these
_SHARE_UNDER_MISFIT = 0.4  # its samples are widened far beyond what more calls would mend
_MISFIT = 1e-6  # a p-value of the residuals so far below the test of fit's that it will fail too
_CALLS_PER_SAMPLE_ASKED, _CALLS_PER_EXTRA = 30, 6  # for each parameter; and for each extra sample
_TIMED_POINTS = 16
_WORTH_TELLING = 45  # seconds


def planned_calls(problem: RecordProblem, search: Search, progress: Progress) -> int:
    """The job's `max_calls`, or the default, which counts calls so that a seed fixes the result."""
    calls = _usual_calls(problem)
    if search.peaks and problem.inputs.job.analysis.method == "calibrated":
        residuals = problem.surface().residuals(search.peaks[0].point)
        if min(each.p_value for each in residuals) < _MISFIT:
            progress("The best model found does not fit the record, so expect wide intervals", None)
            calls = round(calls * _SHARE_UNDER_MISFIT)
    sampler = problem.inputs.job.sampler
    if sampler.max_calls:
        return sampler.max_calls
    # One who asks for more samples is to have them.
    return (
        calls
        + _CALLS_PER_SAMPLE_ASKED * (sampler.samples_per_level or 0) * len(problem.names)
        + _CALLS_PER_EXTRA * sampler.extra_samples
    )


def announce_time(problem: RecordProblem, calls: int | None, progress: Progress) -> None:
    calls = calls or _usual_calls(problem)
    points = problem.transform.to_parameters(np.zeros((_TIMED_POINTS, len(problem.priors))))
    problem.log_likelihood(points[:1])  # loads or compiles the kernels
    started = time.perf_counter()
    problem.log_likelihood(points)
    each = (time.perf_counter() - started) / len(points)
    if (reason := problem.structure.slow_because) or each * calls > _WORTH_TELLING:
        minutes = max(1, round(each * calls / 60))
        cost = f"A call takes {each * 1e3:.2g} ms, so expect up to {minutes} min for {calls:,}"
        progress(f"{reason[0].upper()}{reason[1:]}. {cost}" if reason else cost, None)


def _usual_calls(problem: RecordProblem) -> int:
    return _CALLS + _CALLS_PER_PARAMETER * len(problem.names)
