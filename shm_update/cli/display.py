"""Progress and messages: a live display on a terminal, plain lines elsewhere."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import typer

from shm_update.messages import Progress, silent
from shm_update.notices import Notice

_SECONDS_BETWEEN_LINES = 5.0  # of one stage in a log: it shows life, and stays short


@contextmanager
def showing_progress(quiet: bool) -> Iterator[Progress]:
    if quiet:
        yield silent
        return
    display = _live() if sys.stderr.isatty() else _plain()
    with display as progress, _announcing_compilation(progress):
        yield progress


def say(lines: Iterable[str], quiet: bool) -> None:
    if not quiet:
        for line in lines:
            typer.echo(line)


def warn(notices: Iterable[Notice]) -> None:
    for notice in notices:
        typer.echo(f"warning ({notice.code}): {notice.message}", err=True)


def conclude(lines: Iterable[str], notices: Iterable[Notice], folder: Path, quiet: bool) -> None:
    """How every command with a report ends."""
    say(lines, quiet)
    warn(notices)
    say([f"Report: {folder / 'report.html'}"], quiet)


@contextmanager
def _plain() -> Iterator[Progress]:
    last_shown: dict[str, float] = {}

    def show(message: str, share: float | None) -> None:
        stage = message.partition(":")[0]
        now = time.monotonic()
        if stage not in last_shown or now - last_shown[stage] > _SECONDS_BETWEEN_LINES:
            last_shown[stage] = now
            typer.echo(message + (f" ({share:.0%})" if share else ""), err=True)

    yield show
    if last_shown:
        typer.echo(err=True)


@contextmanager
def _live() -> Iterator[Progress]:
    from rich import console, progress

    display = progress.Progress(
        progress.SpinnerColumn(finished_text="✓"),
        progress.TimeElapsedColumn(),
        progress.BarColumn(bar_width=16),
        progress.TextColumn("{task.description}", markup=False),
        console=console.Console(stderr=True),
    )
    rows: dict[str, progress.TaskID] = {}

    def finish_all_but(current: str | None) -> None:
        for stage, row in rows.items():
            if stage != current:
                display.update(row, description=stage, total=1, completed=1)

    def show(message: str, share: float | None) -> None:
        stage = message.partition(":")[0]
        finish_all_but(stage)
        if stage not in rows:
            rows[stage] = display.add_task(message, total=None)
        total = None if share is None else 1
        display.update(
            rows[stage], description=message, total=total, completed=min(share or 0, 0.99)
        )

    with display:
        yield show
        finish_all_but(None)
    if rows:
        typer.echo(err=True)


@contextmanager
def _announcing_compilation(progress: Progress) -> Iterator[None]:
    from numba.core import event

    class Announcer(event.Listener):
        announced = False

        def on_start(self, started: event.Event) -> None:
            if not self.announced:
                self.announced = True
                progress("Compiling for this processor (first run only, under half a minute)", None)

        def on_end(self, ended: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
