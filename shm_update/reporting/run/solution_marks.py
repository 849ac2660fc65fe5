"""Each solution has one colour in all of a run's figures."""

from __future__ import annotations

from shm_update.reporting.common.figures import SERIES
from shm_update.reporting.common.panels import (
    Mark,
    MarkKind,
    tint,
)
from shm_update.reporting.common.text import percent
from shm_update.reporting.run.statistics import RunStatistics


def solution_key(run: RunStatistics, kind: MarkKind, strength: float = 1.0) -> list[Mark]:
    weights, last = run.weights, len(SERIES) - 1
    labels = [f"Solution {at} ({percent(weight)})" for at, weight in enumerate(weights, 1)]
    if len(weights) > len(SERIES):
        labels[last:] = [f"Solutions {last + 1}–{len(weights)} ({percent(sum(weights[last:]))})"]
    return [
        Mark(kind, tint(solution_colour(solution), strength), label)
        for solution, label in enumerate(labels if len(labels) > 1 else ["Posterior"])
    ]


def solution_colour(solution: int) -> str:
    return SERIES[min(solution, len(SERIES) - 1)]
