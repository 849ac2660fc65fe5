"""The commands that work on one job."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import shm_update
from shm_update.cli.display import conclude, say, showing_progress, warn
from shm_update.cli.options import Force, JobFile, OutFolder, Quiet, RunFolder, Seed, Workers
from shm_update.messages import joined

if TYPE_CHECKING:
    from shm_update.api.results.runs import Result

_MOST_NAMES = 4  # of channels, that a line holds


def demo(
    out: OutFolder = Path("shm-demo"),
    seed: Seed = 1,
    workers: Workers = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Simulate a ten-storey building and update its model."""
    with showing_progress(quiet) as progress:
        result = shm_update.demo(out, seed=seed, workers=workers, force=force, progress=progress)
    _show(result, out, quiet, truth=result.job["simulation"]["stiffness_factor"])


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder for job.toml.")],
    record: Annotated[
        Path | None,
        typer.Option(metavar="PATH", help="A record (file, folder or zip) whose channels to list."),
    ] = None,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An OpenSees script, in Tcl or Python.")
    ] = None,
    building: Annotated[
        bool, typer.Option("--building", help="Start from the three-dimensional building.")
    ] = False,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Write a commented job to edit.

    The job describes the building and its records. By default it is of a shear building; for a
    real one, start with --building and --record.
    """
    with showing_progress(quiet or model is None) as progress:
        job = shm_update.init(
            folder, record, model=model, building=building, force=force, progress=progress
        )
    lines = [f"Wrote {job}. Edit the lines marked EDIT, then:"]
    if record is None:
        lines.append(f"  shm-update simulate {job} --out {folder / 'record.csv'}")
    lines.append(f"  shm-update spectra {job} --out {folder / 'spectra'}")
    say([*lines, f"  shm-update run {job} --out {folder / 'result'}"], quiet)


def simulate(
    job: JobFile,
    out: Annotated[
        Path,
        typer.Option(
            metavar="FILE", help="A .csv, .npy, .npz or .h5 file; for a series, a folder."
        ),
    ],
    seed: Seed = 1,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Make a synthetic record, or a series of them.

    The job's [simulation] table says how.
    """
    with showing_progress(quiet) as progress:
        record = shm_update.simulate(job, out, seed=seed, force=force, progress=progress)
    warn(record.warnings)
    if out.is_dir():
        say([f"Wrote {record.count:,} records to {out / 'records'}, and weather.csv."], quiet)
        return
    size = f"{len(record.data):,} samples at {record.sampling_rate:g} Hz"
    names = joined(record.names, _MOST_NAMES)
    say([f"Wrote {out}: {size}, in {record.unit}, of {names}."], quiet)


def spectra(job: JobFile, out: OutFolder, force: Force = False, quiet: Quiet = False) -> None:
    """Check the records and plot their spectra.

    A quick look before `run`. It updates nothing.
    """
    with showing_progress(quiet) as progress:
        survey = shm_update.survey(job, out, force=force, progress=progress)
    from shm_update.reporting.common.console import answer_lines
    from shm_update.reporting.survey.answer import survey_answer

    conclude(answer_lines(survey_answer(survey, survey.peaks)), survey.warnings, out, quiet)


def run(
    job: JobFile,
    out: OutFolder,
    seed: Seed = 1,
    workers: Workers = None,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Find each storey's stiffness by updating the model.

    If it is interrupted, the same command resumes it.
    """
    with showing_progress(quiet) as progress:
        result = shm_update.run(
            job, out, seed=seed, workers=workers, force=force, progress=progress
        )
    _show(result, out, quiet)


def report(
    folder: RunFolder,
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Write a run's report again, from its stored result."""
    result = shm_update.report(folder, force=force)
    _show(result, folder if folder.is_dir() else folder.parent, quiet)


def export(
    folder: RunFolder,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The script to write.")],
    force: Force = False,
    quiet: Quiet = False,
) -> None:
    """Write an updated building as an OpenSeesPy script.

    For a run of the built-in building, as from `init --building`.
    """
    from shm_update.api.export import exported

    script, caveats = exported(folder, out, force)
    say([f"Wrote {script}."], quiet)
    for caveat in caveats:  # as warnings are, whether or not it is quiet
        typer.echo(caveat, err=True)


def _show(result: Result, folder: Path, quiet: bool, truth: list[float] | None = None) -> None:
    from shm_update.reporting.run.console import console_lines

    conclude(console_lines(result, truth), result.warnings, folder, quiet)
