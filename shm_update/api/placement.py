"""The `place` command."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from shm_update.api.arguments import check_options
from shm_update.api.destination import REPORT_FILES, output_folder
from shm_update.api.results.placement import Placement
from shm_update.api.runs import JobSource
from shm_update.jobs.spec import Job
from shm_update.messages import Progress, silent
from shm_update.studies.placement.planning import Request, confirmed, rank_layouts
from shm_update.studies.trials import RUNS_FOLDER

_FILES = ("layouts.csv", *REPORT_FILES, f"{RUNS_FOLDER}/")


def place(
    job: JobSource,
    sensors: int,
    out: str | Path | None = None,
    *,
    require: Iterable[int | str] = (),
    forbid: Iterable[int | str] = (),
    storeys: Iterable[int] = (),
    layouts: Iterable[Iterable[int | str]] = (),
    confirm: int = 3,
    draws: int | None = None,
    seed: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> Placement:
    """Rank layouts of sensors by what they would tell about the stiffness.

    Parameters
    ----------
    job
        A job's TOML file, its tables as a mapping, or a `Job`.
    sensors
        Their number, one to a floor.
    out
        The folder for report.html, summary.json and the CSV tables. Without it nothing is written.
    require
        Floors that must have a sensor. They count towards `sensors`. Here and below, an integer
        is a floor's number, and a string one of the job's `floor_names`.
    forbid
        Floors that cannot have one.
    storeys
        The storeys that matter; by default, all.
    layouts
        Layouts of your own to score and confirm, each a list of floors.
    confirm
        How many of the best get a full run, besides `layouts`. With 0, none does.
    draws
        Buildings drawn from the prior, if [simulation] gives no stiffness factors.
    seed
        The same seed gives the same result, on any number of workers.
    workers
        Cores to use; by default, all.
    scheduler
        The address of a dask.distributed cluster, in place of local processes.
    force
        Replace files that are in the way in `out`.
    progress
        Called with a message, and the share of that stage that is done, or None.

    Returns
    -------
    Placement
        `recommended` has the best layout's `floors` and expected `sd`; `layouts` has all, best
        first, and `summary()` is the content of summary.json.

    Raises
    ------
    InputError
        The job is wrong, the wishes cannot be met, or `out` is in use or holds an earlier result.
    OSError
        A file could not be written.
    """
    check_options(seed, workers)
    job = Job.load(job)
    with output_folder(out, _FILES, force) as folder:
        request = Request(sensors, require, forbid, storeys, layouts, confirm, draws)
        ranking = rank_layouts(job, request, seed, progress)
        placement = Placement._from(confirmed(ranking, folder, workers, scheduler, progress))
        if folder:
            progress("Writing the report", None)
            # Imported here: matplotlib is slow to load, and a call without `out` has no use for it.
            from shm_update.reporting.placement.folder import write_placement

            write_placement(placement, folder)
    return placement
