"""The command that identifies modes."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import shm_update
from shm_update.cli.display import conclude, showing_progress
from shm_update.cli.options import Force, OutFolder, Quiet


def modes(
    source: Annotated[
        Path, typer.Argument(metavar="RECORD_OR_JOB", help="A record's file, or a job's TOML file.")
    ],
    out: OutFolder,
    sampling_rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="For a file that does not state it.")
    ] = None,
    band: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="LOW HIGH", help="In Hz; by default, all that the record holds."),
    ] = None,
    keep: Annotated[
        list[float] | None,
        typer.Option(metavar="HZ", help="Keep a peak as a mode. Repeat for more."),
    ] = None,
    drop: Annotated[
        list[float] | None, typer.Option(metavar="HZ", help="Leave a mode out. Repeat for more.")
    ] = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Find a building's modes in a record, with no model.

    Gives frequencies, damping and shapes. With a job that places the sensors, it also names and
    draws each mode.
    """
    with showing_progress(quiet) as progress:
        identified = shm_update.modes(
            source,
            out,
            sampling_rate=sampling_rate,
            band=band,
            keep=keep or None,
            drop=drop or None,
            force=force,
            progress=progress,
        )
    from shm_update.reporting.common.console import answer_lines
    from shm_update.reporting.modes.tables import mode_table, modes_answer

    table = mode_table(identified) if len(identified.modes) else None
    conclude(answer_lines(modes_answer(identified), table), identified.warnings, out, quiet)
