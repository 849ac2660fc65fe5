"""The commands that plan a measurement."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

import shm_update
from shm_update.cli import mix_ups
from shm_update.cli.display import conclude, showing_progress
from shm_update.cli.floor_lists import listed_numbers
from shm_update.cli.options import Force, JobFile, OutFolder, Quiet, Scheduler, Seed, Workers

_Require = typer.Option(
    "--require", metavar="FLOORS", help="Floors that must have a sensor, as 1,8-10 or G,Roof."
)
_Forbid = typer.Option("--forbid", metavar="FLOORS", help="Floors that cannot have one.")
_Storeys = typer.Option(
    "--storeys", metavar="STOREYS", help="The storeys that matter; by default, all."
)
_Layout = typer.Option(
    "--layout", metavar="FLOORS", help="A layout of your own to compare. Repeat for more."
)


def place(
    job: JobFile,
    sensors: Annotated[int, typer.Option(metavar="N", min=1, help="How many sensors there are.")],
    out: OutFolder,
    require: Annotated[list[str] | None, _Require] = None,
    forbid: Annotated[list[str] | None, _Forbid] = None,
    storeys: Annotated[list[str] | None, _Storeys] = None,
    layout: Annotated[list[str] | None, _Layout] = None,
    confirm: Annotated[
        int,
        typer.Option(
            metavar="N", min=0, help="How many of the best layouts get a full run; 0 is quick."
        ),
    ] = 3,
    draws: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            help="Plausible buildings to average over, if [simulation] has no stiffness_factor.",
        ),
    ] = None,
    seed: Seed = 1,
    workers: Workers = None,
    scheduler: Scheduler = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Say where sensors would tell most about stiffness.

    The job needs a [structure], and no record.
    """
    loaded = shm_update.Job.load(job)
    names = loaded.structure.floor_names or ()
    wishes = {
        "require": _all_numbers(require, "--require", names),
        "forbid": _all_numbers(forbid, "--forbid", names),
        "storeys": _all_numbers(storeys, "--storeys"),
    }
    layouts = [listed_numbers(text, "--layout", names) for text in layout or ()]
    with showing_progress(quiet) as progress:
        result = shm_update.place(
            loaded,
            sensors,
            out,
            **wishes,
            layouts=layouts,
            confirm=confirm,
            draws=draws,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            force=force,
            progress=progress,
        )
    from shm_update.reporting.common.console import answer_lines
    from shm_update.reporting.placement.answer import placement_answer
    from shm_update.reporting.placement.tables import channel_table, ranking_table

    lines = answer_lines(placement_answer(result), channel_table(result), ranking_table(result))
    conclude(lines, result.warnings, out, quiet)


def study(
    study: Annotated[
        Path,
        typer.Argument(
            metavar="STUDY", callback=mix_ups.a_job, help="A job's TOML file with a [study] table."
        ),
    ],
    out: OutFolder,
    seed: Seed = 1,
    workers: Workers = None,
    scheduler: Scheduler = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Compare layouts and record lengths by simulated runs.

    Makes a run for each layout, number of modes, duration and repeat. If it is interrupted, the
    same command resumes it.
    """
    with showing_progress(quiet) as progress:
        result = shm_update.study(
            study,
            out,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            force=force,
            progress=progress,
        )
    from shm_update.reporting.common.console import answer_lines
    from shm_update.reporting.grid.answer import settings_table, study_answer

    lines = answer_lines(study_answer(result), settings_table(result))
    conclude([*lines, f"Table: {out / 'study.csv'}"], result.warnings, out, quiet)


def _all_numbers(texts: list[str] | None, option: str, names: Sequence[str] = ()) -> list[int]:
    """Of an option that may be repeated; each once, in rising order."""
    numbers: set[int] = set()
    for text in texts or ():
        numbers.update(listed_numbers(text, option, names))
    return sorted(numbers)
