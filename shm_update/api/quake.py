"""The `quake` command."""

from __future__ import annotations

from pathlib import Path

from shm_update.api.arguments import check_options
from shm_update.api.results.quake import Quake
from shm_update.api.runs import JobSource
from shm_update.api.sources import comparison_folder
from shm_update.jobs.spec import Job
from shm_update.messages import Progress, silent
from shm_update.studies.earthquake.assessment import assess_quake

_TABLES = ("storeys.csv", "floors.csv", "frequencies.csv")


def quake(
    job: JobSource,
    out: str | Path | None = None,
    *,
    seed: int = 1,
    workers: int | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> Quake:
    """Estimate what an earthquake did to each storey, measured or not.

    Parameters
    ----------
    job
        A job's TOML file, its tables, or a `Job`. It needs a structure with floors, and one record
        with channels on the base (floor 0) and above it. Its `[quake]` table may name an earlier
        run, drift limits and the storeys' heights.
    out
        The folder for report.html, summary.json and the CSV tables. Without it nothing is written.
    seed
        The same seed gives the same result, on any number of workers.
    workers
        Cores to use while the model is updated; by default, all.
    force
        Replace an earlier result in `out`.
    progress
        Called with each stage's name, and the share of it that is done.

    Returns
    -------
    Quake
        `summary()` is the content of summary.json. `peaks` holds the draws of drift, displacement
        and acceleration, `motion` every floor's history, and `inspect_first` a list of storeys.

    Raises
    ------
    InputError
        If the job or its record cannot be used, or `out` holds a result already.
    """
    check_options(seed, workers)
    job = Job.load(job)
    with comparison_folder(out, _TABLES, force) as folder:
        assessment = Quake._from(assess_quake(job, seed, workers, progress))
        if folder:
            progress("Writing the report", None)
            from shm_update.reporting.earthquake.folder import write_quake

            write_quake(assessment, folder)
    return assessment
