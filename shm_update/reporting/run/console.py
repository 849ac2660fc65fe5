"""A run's answer and its main tables, as lines for a terminal."""

from __future__ import annotations

from collections.abc import Sequence

from shm_update.reporting.common.console import answer_lines
from shm_update.reporting.run.answer import plain_answer
from shm_update.reporting.run.sections.listing import sections_of
from shm_update.reporting.run.statistics import RunStatistics
from shm_update.updating.results.result import RunResult


def console_lines(result: RunResult, truth: Sequence[float] | None = None) -> list[str]:
    """`truth` holds the factors of a simulation."""
    run = RunStatistics(result)
    tables = [section.console_table(truth) for section in sections_of(run)]
    return answer_lines(plain_answer(run), *tables)
