"""The arguments that several commands share."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from shm_update.cli import mix_ups

JobFile = Annotated[
    Path,
    typer.Argument(
        metavar="JOB", callback=mix_ups.a_job, help="The job's TOML file, as `init` writes it."
    ),
]
RunFolder = Annotated[
    Path, typer.Argument(metavar="DIR", callback=mix_ups.a_run, help="A folder that `run` wrote.")
]
OutFolder = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write to.")]
Seed = Annotated[int, typer.Option(metavar="N", min=0, help="The same seed gives the same result.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Cores to use; by default, all.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this dask.distributed cluster.")
]
Force = Annotated[bool, typer.Option("--force", help="Replace files that are in the way.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Print only warnings and errors.")]
