"""The command that watches a building."""

from __future__ import annotations

from typing import Annotated

import typer

import shm_update
from shm_update.cli.display import conclude, showing_progress
from shm_update.cli.options import Force, JobFile, OutFolder, Quiet, Scheduler, Workers

_ALERT_STANDS = 3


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
        found = shm_update.monitor(
            job, out, workers=workers, scheduler=scheduler, force=force, progress=progress
        )
    from shm_update.reporting.common.console import answer_lines
    from shm_update.reporting.monitoring.answer import present_state

    for alert in found.standing if quiet else ():
        typer.echo(f"alert ({alert.kind}): {alert.message}", err=True)
    lines = answer_lines(present_state(found))
    if files := found.files.used + len(found.files.bad):
        lines.append(f"Read {found.files.read:,} new or changed of {files:,} files.")
    conclude(lines, found.warnings, out, quiet)
    if fail_on_alert and found.standing:
        raise typer.Exit(_ALERT_STANDS)
