"""The command that watches a building."""

from __future__ import annotations

from typing import Annotated

import typer

import shm_update
from shm_update.cli.display import conclude, showing_progress
from shm_update.cli.options import Force, JobFile, OutFolder, Quiet, Scheduler, Workers

_ALERT_STANDS = 3  # the exit code; 1 and 2 are those of a failure and of bad input


def monitor(
    job: JobFile,
    out: OutFolder,
    fail_on_alert: Annotated[
        bool, typer.Option("--fail-on-alert", help="Exit with 3 while an alert stands.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Watch a growing folder of records for lasting change.

    The job needs a [monitor] table. Repeat the command as records arrive: it reads only the new
    ones.
    """
    with showing_progress(quiet) as progress:
        state = shm_update.monitor(
            job, out, workers=workers, scheduler=scheduler, force=force, progress=progress
        )
    from shm_update.reporting.common.console import answer_lines
    from shm_update.reporting.monitoring.answer import present_state

    if quiet:  # otherwise the answer gives them
        for alert in state.standing:
            typer.echo(f"alert ({alert.kind}): {alert.message}", err=True)
    lines = answer_lines(present_state(state))
    if files := state.files.used + len(state.files.bad):
        lines.append(f"Read {state.files.read:,} new or changed of {files:,} files.")
    conclude(lines, state.warnings, out, quiet)
    if fail_on_alert and state.standing:
        raise typer.Exit(_ALERT_STANDS)
