"""The entry point: priors and a likelihood in, posterior and evidence out."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from shm_update.inference.checkpoint import Checkpoint, RunIdentity
from shm_update.inference.diagnostics import judge
from shm_update.inference.extra_samples import with_extra_samples
from shm_update.inference.importance import adaptive
from shm_update.inference.importance.laplace import Known, LocalFit, guidance, near_the_top
from shm_update.inference.outcome import posterior_of
from shm_update.inference.posterior import Posterior
from shm_update.inference.settings import MOST_EXTRA_SAMPLES, Settings, choose_settings
from shm_update.inference.state import Stage, State, WeightedSamples, stream
from shm_update.inference.subset import abus, levels
from shm_update.inference.target import LogLikelihood, OutOfCalls, Target
from shm_update.inference.transform import PriorTransform
from shm_update.messages import InputError, Progress, require_whole, silent

_SPOT_CHECKS = 8  # points of a checkpoint at which the likelihood must be the same
_ROUGH_SHARE = 0.05  # of a budget, at most, goes to the rough samples
_FEWEST_SAMPLES = 20  # effective ones; a stopped run with fewer falls back on its levels


def subset_simulation(
    log_likelihood: LogLikelihood,
    priors: Sequence[Any],
    *,
    seed: int,
    method: str = "calibrated",
    samples_per_level: int | None = None,
    level_probability: float | None = None,
    max_calls: int | None = None,
    extra_samples: int = 0,
    local_fits: Sequence[LocalFit] = (),
    fits_are_complete: bool = False,
    light: bool = False,
    rough_samples: np.ndarray | None = None,
    solution_parameters: Sequence[int] | None = None,
    names: Sequence[str] | None = None,
    checkpoint: str | Path | None = None,
    checkpoint_key: str = "",
    progress: Progress = silent,
) -> Posterior:
    """Sample a posterior and estimate its evidence.

    Parameters
    ----------
    log_likelihood
        Takes an (n, d) array and returns (n,). −inf is allowed.
    priors
        d independent, frozen, continuous `scipy.stats` distributions.
    seed
        The same seed gives the same result.
    method
        "calibrated", "paper" (its Algorithms 1 and 2) or "abus".
    samples_per_level
        By default 2000 or 40 d, and less under `max_calls`; 1000 for the other methods.
    level_probability
        Of each level, given the one below: up to 0.5. By default 0.2; 0.1 for the other methods.
    max_calls
        A budget of likelihood calls that is never passed.
    extra_samples
        More posterior samples to draw at the end, by Markov chains.
    local_fits
        Peaks that are known already.
    fits_are_complete
        Says that no other peak matters, so the levels only look out for one, with less effort.
    light
        With `fits_are_complete` and no `samples_per_level`: takes about a third of the calls, for
        fewer effective samples.
    rough_samples
        (n, d) points in standard normal space that lie roughly as the posterior does. Importance
        sampling starts from their shape; they do not enter the result.
    solution_parameters
        The columns that tell solutions apart; by default, all.
    names
        Of the parameters; by default x0, x1, …
    checkpoint
        A file to save to and resume from. Delete it when you have stored the result.
    checkpoint_key
        Text that stands for your data. With another, the run starts afresh.
    progress
        Called with a message, and the share of that stage that is done, or None.

    Returns
    -------
    Posterior
        Weighted samples, ln z with its sd, the separate solutions and any warnings.

    Raises
    ------
    InputError
        A prior or an option is wrong, the likelihood is zero at every point tried, or the
        checkpoint is of a newer format.
    LikelihoodError
        The log-likelihood returned NaN or +inf.
    ValueError
        It did not return one value for each row.
    """
    require_whole(seed, "seed", 0)
    require_whole(extra_samples or 0, "extra_samples", 0, MOST_EXTRA_SAMPLES)
    method, transform = str(method).strip().lower(), PriorTransform(priors)
    dimension = len(transform.priors)
    names = tuple(names or (f"x{index}" for index in range(dimension)))
    leading = list(range(dimension) if solution_parameters is None else solution_parameters)
    if len(names) != dimension:
        raise InputError(
            f"there are {len(names)} names for {dimension} priors",
            "Give one each.",
            code="bad_value",
        )
    if not leading or len(set(leading) & set(range(dimension))) != len(leading):
        raise InputError(
            f"solution_parameters is {leading}",
            f"List distinct columns from 0 to {dimension - 1}.",
            code="bad_value",
        )
    budget = np.inf if max_calls is None or max_calls > sys.maxsize else max_calls
    target = Target(log_likelihood, transform, names, leading, budget)
    guided = method == "calibrated" and fits_are_complete and len(local_fits) > 0
    guide = guidance(local_fits, target) if guided else None
    known = Known(local_fits, guide, _rough(rough_samples, target))
    settings = choose_settings(
        method, dimension, samples_per_level, level_probability, target.calls_left, guided, light
    )
    state, store = State(), None
    if checkpoint is not None:
        quantiles = target.parameters(np.outer([-2, 0, 1], np.ones(dimension)))
        described = [f"{value:.9g}" for value in quantiles.flat]
        run = RunIdentity(checkpoint_key, seed, settings, max_calls, leading, described)
        store = Checkpoint(Path(checkpoint), run.key)
        state = _resumed(store, run, target, progress)

    finished = True
    try:
        for _ in _steps(target, state, settings, known, seed, progress):
            state.calls = target.calls
            if store:
                store.save_if_due(state)
    except OutOfCalls:
        finished = False
    by_levels = (abus if method == "abus" else levels).levels_estimate(state.strata, method)
    answer = adaptive.answer(state, stream(seed, Stage.POOLING))
    if answer is None or (answer.ess < _FEWEST_SAMPLES and not finished):
        answer = by_levels
    judged = answer
    if extra_samples and finished:
        progress("Drawing extra samples", None)
        try:
            answer = with_extra_samples(
                target, answer, extra_samples, stream(seed, Stage.EXTRA_SAMPLES)
            )
        except OutOfCalls:
            finished = False
    warnings = judge(state, by_levels, judged, settings, finished)
    return posterior_of(target, state, by_levels, answer, names, method, finished, warnings, seed)


def _rough(rough_samples: np.ndarray | None, target: Target) -> WeightedSamples | None:
    if rough_samples is None:
        return None
    points = np.asarray(rough_samples, dtype=float)
    if points.shape[1:] != (target.dimension,) or not np.isfinite(points).all():
        raise InputError(
            f"rough_samples has shape {points.shape}, or values that are not finite",
            f"Give rows of {target.dimension} numbers.",
            code="bad_value",
        )
    points = points[: int(min(len(points), _ROUGH_SHARE * target.calls_left))]
    return near_the_top(points[:, target.order], target) if len(points) else None


def _resumed(store: Checkpoint, run: RunIdentity, target: Target, progress: Progress) -> State:
    """The key cannot see into the likelihood, so a few stored values are computed again."""
    state = store.load(run, progress)
    calls = target.calls
    if state.strata:
        last = state.strata[-1]
        stored = abus.log_likelihoods(last) if run.settings.method == "abus" else last.values
        now = target(last.flat_points[:_SPOT_CHECKS, : target.dimension])
        if np.allclose(now, stored.ravel()[:_SPOT_CHECKS], rtol=1e-9, atol=1e-9):
            progress(f"Resuming from the checkpoint, after {state.calls:,} calls", None)
        else:
            progress("Starting afresh, since the likelihood has changed", None)
            state = State()
    target.calls = state.calls or calls
    return state


def _steps(
    target: Target,
    state: State,
    settings: Settings,
    known: Known,
    seed: int,
    progress: Progress,
) -> Iterator[None]:
    if settings.method == "abus":
        climb = abus.climb(target, state, settings, seed)
    else:
        climb = levels.climb(target, state, settings, seed, known.guide)
    for _ in climb:
        yield
        progress(f"Sampling: level {len(state.strata)}, {target.calls:,} calls", None)
    if settings.method != "calibrated" or not state.levels_done:
        return
    by_levels = levels.levels_estimate(state.strata, settings.method)
    if by_levels.sd == 0:  # a constant likelihood, whose evidence is exact already
        return
    progress("Refining the evidence", None)
    for _ in adaptive.refine(target, state, by_levels, known, seed, settings.light):
        yield
        last = state.rounds[-1]
        progress(f"Refining the evidence: round {len(state.rounds)}, ln z ± {last.sd:.2f}", None)
