"""The `study` command."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from shm_update.api.arguments import check_options
from shm_update.api.destination import REPORT_FILES, output_folder
from shm_update.api.results.study import Study
from shm_update.messages import Progress, silent
from shm_update.studies.grid.runs import run_study
from shm_update.studies.grid.spec import load_study
from shm_update.studies.trials import RUNS_FOLDER

_FILES = ("study.csv", *REPORT_FILES, f"{RUNS_FOLDER}/")


def study(
    study: str | Path | Mapping[str, Any],
    out: str | Path | None = None,
    *,
    seed: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> Study:
    """Run a grid of layouts × modes × durations × repeats on simulated records.

    Parameters
    ----------
    study
        A study's TOML file, or its tables as a mapping.
    out
        The folder for the table and the report. No run that has finished there is made again.
        Without it nothing is written.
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
    Study
        `table()` is the content of study.csv, and `summary()` that of summary.json.

    Raises
    ------
    InputError
        The study is wrong, or `out` is in use or holds an earlier result.
    ChildProcessError
        Every run failed.
    OSError
        A file could not be written.
    """
    check_options(seed, workers)
    job, grid, file = load_study(study)
    with output_folder(out, _FILES, force) as folder:
        result = run_study(
            job,
            grid,
            file,
            folder,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
        if folder:
            progress("Writing the report", None)
            # Imported here: matplotlib is slow to load, and a call without `out` has no use for it.
            from shm_update.reporting.grid.folder import write_study

            write_study(result, folder)
    return Study._from(result)
