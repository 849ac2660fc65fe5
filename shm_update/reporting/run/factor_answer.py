"""Stiffness factors, in plain sentences."""

from __future__ import annotations

import numpy as np

from shm_update.messages import joined
from shm_update.reporting.common.text import decimal, number, percent
from shm_update.reporting.run.statistics import (
    CLEARLY,
    Factor,
    RunStatistics,
    half_width,
    interval,
    places,
)
from shm_update.updating.results.statistics import Stats

_MOST_SOLUTIONS = 4  # that a summary can hold; the tables have the rest
_MOST_DIFFERENCES = 3  # factors named for each: as many as one sentence carries
_TRIFLE = 0.02  # of a factor: solutions that differ by less, however surely, are alike in practice


def factor_findings(run: RunStatistics) -> list[str]:
    return _solutions(run) if len(run.weights) > 1 else _one_solution(run)


def _data_do(run: RunStatistics) -> str:
    return run.result.fit.words.subject("does", "do")


def _one_solution(run: RunStatistics) -> list[str]:
    if not run.free:
        return ["The job fixes every stiffness, so none was estimated."]
    known = [factor for factor in run.free if factor.identified]
    if not known:
        return _nothing_known(run)
    subject = "Stiffness"
    if len(known) < len(run.factors):
        subject = f"The stiffness of {run.listed(known)}"
    if len(known) == 1:
        return [f"{subject} is {_estimate(known[0].stats, ' times nominal')}.", *_rest(run)]
    means = [factor.stats["mean"] for factor in known]
    ends = dict.fromkeys([decimal(min(means), 2), decimal(max(means), 2)])
    scope = " of these" if len(known) < len(run.free) else ""
    widest = number(max(half_width(factor.stats) for factor in known), 2)
    return [
        f"{subject} is {' to '.join(ends)} times nominal.",
        f"{_lowest(run, known)} The intervals{scope} are within ±{widest}\u00a0%.",
        *_rest(run),
    ]


def _nothing_known(run: RunStatistics) -> list[str]:
    if len(run.free) == 1:
        return [f"{_data_do(run)} not determine the stiffness of {run.listed(run.free)}."]
    return [
        f"{_data_do(run)} not determine the stiffness of any one {run.noun}.",
        f"Many different sets of stiffness fit {run.result.fit.words.pronoun} equally well, so "
        "none is given as the answer.",
    ]


def _lowest(run: RunStatistics, known: list[Factor]) -> str:
    samples = run.result.estimates.stiffness[:, [factor.index for factor in known]]
    chances = np.bincount(samples.argmin(axis=1), run.result.posterior.weights, len(known))
    lowest = int(np.argmin([factor.stats["mean"] for factor in known]))
    where = f"{run.listed([known[lowest]])}, at {_estimate(known[lowest].stats)}"
    if chances[lowest] >= CLEARLY and len(known) == len(run.free):
        return f"It is lowest in {where}."
    return f"The lowest estimate is for {where}, but another {run.noun} may be lower."


def _rest(run: RunStatistics) -> list[str]:
    """What the headline leaves out, or cannot vouch for."""
    sentences = []
    if unknown := [factor for factor in run.free if not factor.identified]:
        sentences.append(f"{_data_do(run)} not determine {run.listed(unknown)}.")
    if pressed := [factor for factor in run.free if factor.bound]:
        sentences.append(
            f"For {run.listed(pressed)} the estimate is pressed against a bound of the prior, "
            "and the true value may lie beyond it."
        )
    if fixed := [factor for factor in run.factors if factor.fixed]:
        sentences.append(f"The job fixes {run.listed(fixed)}.")
    return [" ".join(sentences)] if sentences else []


def _solutions(run: RunStatistics) -> list[str]:
    count = len(run.weights)
    telling = sorted(run.free, key=_contrast, reverse=True)[:_MOST_DIFFERENCES]
    telling.sort(key=lambda factor: factor.index)
    data_fit = run.result.fit.words.subject("fits", "fit")
    lines = [f"{data_fit} {count} separate sets of stiffness, and not their average."]
    for solution, weight in enumerate(run.weights[:_MOST_SOLUTIONS]):
        values = [
            f"{run.listed([factor])} at {decimal(factor.parts[solution].stats['mean'], 2)}"
            for factor in telling
            if factor.parts[solution].identified
        ]
        what = f"{joined(values)} times nominal" if values else "too broad to give values"
        lines.append(f"Solution {solution + 1} ({percent(weight)} likely): {what}.")
    if count > _MOST_SOLUTIONS:
        lines.append(f"The rest have {percent(sum(run.weights[_MOST_SOLUTIONS:]))} together.")
    if len(telling) < len(run.free):
        lines[-1] += f" The {run.noun}s named are those that differ most."
    return [*lines, *_rest(run)]


def _contrast(factor: Factor) -> float:
    """How clearly the solutions differ in it."""
    means = [part.stats["mean"] for part in factor.parts]
    spread = max(part.stats["sd"] for part in factor.parts)
    return (max(means) - min(means)) / (spread + _TRIFLE * max(means))


def _estimate(stats: Stats, unit: str = "") -> str:
    digits = places([stats])
    ends = interval(stats, digits, between=" to ")
    return f"{decimal(stats['mean'], digits)}{unit} (90\u00a0% interval {ends})"
