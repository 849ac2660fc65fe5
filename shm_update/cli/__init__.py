"""Arguments, progress and exit codes. Commands import their work late, so that --help is quick."""

from __future__ import annotations

import atexit
import gc
import io
import sys
from typing import Annotated

import typer

import shm_update
from shm_update.cli import comparisons, modes, monitoring, planning, quake, runs
from shm_update.messages import InputError

_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000  # about what the imports make; Python's is 700

app = typer.Typer(
    help="Storey stiffness, with honest uncertainty, from a building's vibration records.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (runs.demo, runs.init, runs.simulate, runs.spectra, runs.run, runs.report):
    app.command()(command)
app.command()(runs.export)
app.command()(modes.modes)
for plan in (planning.place, planning.study):
    app.command()(plan)
for comparison in (comparisons.cases, comparisons.damage, comparisons.rank):
    app.command()(comparison)
app.command()(quake.quake)
app.command()(monitoring.monitor)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"shm-update {shm_update.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    pass


def main() -> None:
    # Imports make a million objects that last. Searching them for garbage, again and again and
    # then at exit, would take a fifth of a short command's time.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy code page lacks ± and Greek
    try:
        app(prog_name="shm-update")
    except InputError as error:
        typer.echo(f"error: {error}", err=True)
        sys.exit(2)
    except OSError as error:
        typer.echo(f"error: {error}", err=True)
        sys.exit(1)
    except MemoryError as error:
        remedy = "Use a shorter record, a smaller model, or fewer samples or workers."
        typer.echo(f"error: memory ran out ({str(error) or 'no detail'}). {remedy}", err=True)
        sys.exit(1)
