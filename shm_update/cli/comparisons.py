"""The commands that compare runs."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import shm_update
from shm_update.cli.display import conclude, showing_progress
from shm_update.cli.options import Force, OutFolder, Quiet, Scheduler, Seed, Workers


class Method(StrEnum):
    calibrated = "calibrated"
    paper = "paper"


def damage(
    baseline: Annotated[
        Path,
        typer.Argument(metavar="BASELINE_DIR", help="The earlier run's folder."),
    ],
    later: Annotated[
        list[Path],
        typer.Argument(
            metavar="LATER",
            help="Later surveys, earliest first: folders of `run` or `modes`, or jobs.",
        ),
    ],
    out: OutFolder,
    threshold: Annotated[
        str, typer.Option(metavar="SHARE", help="The loss that counts, as 0.05 or 5%.")
    ] = "0.05",
    dates: Annotated[
        list[str] | None,
        typer.Option(
            metavar="DATE,...", help="One for each survey, baseline first: 2025-03-31,2025-09-30."
        ),
    ] = None,
    run_model: Annotated[
        bool,
        typer.Option(
            "--run-model", help="Run the baseline's OpenSees script, to compare runs from modes."
        ),
    ] = False,
    seed: Seed = 1,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Say whether a storey has lost stiffness, and which.

    Compares a run with later surveys of the same building, which need no run of their own.
    """
    from shm_update.reporting.common.console import answer_lines
    from shm_update.reporting.damage.answer import damage_answer
    from shm_update.reporting.damage.tables import main_table

    with showing_progress(quiet) as progress:
        result = shm_update.damage(
            baseline,
            later,
            out,
            threshold=threshold,
            dates=",".join(dates) if dates else None,
            run_model=run_model,
            seed=seed,
            force=force,
            progress=progress,
        )
    conclude(answer_lines(damage_answer(result), main_table(result)), result.warnings, out, quiet)


def rank(
    runs: Annotated[
        list[Path],
        typer.Argument(metavar="DIR", help="Runs of competing models on one record."),
    ],
    out: OutFolder,
    prior: Annotated[
        str | None,
        typer.Option(
            metavar="WEIGHT,...", help="The models' odds beforehand, as 4,1,1; by default, equal."
        ),
    ] = None,
    seed: Seed = 1,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Say which of several models the data favour.

    Compares the folders that `run` wrote for different models of one record. A model's
    evidence is how well it predicts the data, and gives its probability.
    """
    from shm_update.reporting.common.console import answer_lines
    from shm_update.reporting.ranking.answer import ranking_answer
    from shm_update.reporting.ranking.folder import probability_table

    ranking = shm_update.rank(runs, out, prior=prior, seed=seed, force=force)
    lines = answer_lines(ranking_answer(ranking), probability_table(ranking))
    conclude(lines, ranking.warnings, out, quiet)


def cases(
    out: OutFolder,
    method: Annotated[
        Method, typer.Option(case_sensitive=False, help="The likelihood.")
    ] = Method.calibrated,
    sampler: Annotated[
        Method | None,
        typer.Option(case_sensitive=False, help="The sampler; by default, the method's own."),
    ] = None,
    seed: Seed = 1,
    workers: Workers = None,
    scheduler: Scheduler = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Run the paper's six cases on one simulated record.

    If it is interrupted, the same command resumes it.
    """
    from shm_update.reporting.common.console import answer_lines
    from shm_update.reporting.paper_cases.tables import cases_answer, overview_table

    with showing_progress(quiet) as progress:
        result = shm_update.cases(
            out,
            method=method.value,
            sampler=sampler and sampler.value,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            force=force,
            progress=progress,
        )
    conclude(
        answer_lines(cases_answer(result), overview_table(result)), result.warnings, out, quiet
    )
