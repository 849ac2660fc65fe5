"""A finished run's state, as the `Posterior` that the caller gets."""

from __future__ import annotations

import numpy as np

from shm_update.inference.importance import adaptive
from shm_update.inference.posterior import Level, Posterior
from shm_update.inference.solutions import find_solutions
from shm_update.inference.state import Stage, State, WeightedSamples, stream
from shm_update.inference.subset import evidence
from shm_update.inference.target import Target
from shm_update.notices import Notice


def posterior_of(
    target: Target,
    state: State,
    by_levels: WeightedSamples,
    answer: WeightedSamples,
    names: tuple[str, ...],
    method: str,
    finished: bool,
    warnings: list[Notice],
    seed: int,
) -> Posterior:
    rng = stream(seed, Stage.SOLUTIONS)
    if answer is by_levels:
        answer = adaptive.thin(answer, rng)
    samples = target.parameters(answer.points)
    deciding = answer.points[:, : target.leading]
    solutions, labels = find_solutions(samples, deciding, answer.weights, answer.ess, rng)
    if len(solutions) > 1:
        message = (
            f"The posterior has {len(solutions)} separate solutions, and its mean may lie between "
            "them. Read `solutions`, or select samples by `labels`."
        )
        warnings = [*warnings, Notice("multiple_solutions", message)]
    return Posterior(
        method=method,
        names=names,
        log_evidence=answer.log_evidence,
        log_evidence_sd=answer.sd,
        subset_log_evidence=by_levels.log_evidence,
        subset_log_evidence_sd=by_levels.sd,
        samples=samples,
        weights=answer.weights,
        log_likelihoods=answer.values,
        ess=answer.ess,
        calls=target.calls,
        finished=finished,
        converged=all(notice.code != "not_converged" for notice in warnings),
        warnings=tuple(warnings),
        levels=_levels(state, method, by_levels),
        solutions=solutions,
        labels=labels,
        diagnostics=_diagnostics(state),
    )


def _levels(state: State, method: str, by_levels: WeightedSamples) -> tuple[Level, ...]:
    if method == "abus":
        slices = [-np.inf] * len(state.strata)
        slices[-1] = by_levels.log_evidence  # aBUS gets all its evidence from the last level.
    else:
        slices = evidence.log_slices(state.strata).tolist()
    return tuple(
        Level(
            level.threshold,
            level.log_probability,
            share,
            level.acceptance,
            level.moves,
            level.calls,
        )
        for level, share in zip(state.strata, slices, strict=True)
    )


def _diagnostics(state: State) -> dict[str, float]:
    if not state.rounds:
        return {}
    last = state.rounds[-1]
    return {
        "rounds": len(state.rounds),
        "temperatures": last.temperatures,
        "components": last.components,
        "pareto_k": last.pareto_k,
        "closing_calls": sum(past.calls for past in state.rounds),
    }
