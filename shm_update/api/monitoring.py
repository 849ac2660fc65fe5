"""The `monitor` command."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from shm_update.api.arguments import check_options
from shm_update.api.destination import REPORT_FILES, output_folder
from shm_update.api.own_files import is_page, is_summary
from shm_update.api.results.monitoring import Monitoring
from shm_update.jobs.spec import Job, RecordsJob
from shm_update.messages import Progress, silent
from shm_update.reporting.monitoring.folder import write_monitoring
from shm_update.reporting.monitoring.track_table import TRACK, is_track
from shm_update.studies.monitoring.intake import Workers
from shm_update.studies.monitoring.monitoring import monitor_job
from shm_update.studies.monitoring.store import STORE, is_store


def monitor(
    job: str | Path | Mapping[str, Any] | Job,
    out: str | Path | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> Monitoring:
    """Track a building's modes through a growing folder of records, and raise lasting changes.

    Parameters
    ----------
    job
        A job with a [monitor] table: its TOML file, its tables as a mapping, or a `Job`. It needs
        no [structure].
    out
        The folder for the report, track.csv and the store. A later call with the same folder reads
        only new or changed files. Without it nothing is written, and every file is read.
    workers
        Processes to use; by default, one for each core.
    scheduler
        The address of a dask.distributed scheduler, whose workers then read the files.
    force
        Replace files in `out` that `monitor` did not write.
    progress
        Called with a message, and the share of that stage that is done, or None.

    Returns
    -------
    Monitoring
        Its `alerts`, those `standing`, its `warnings`, and `summary()`.

    Raises
    ------
    InputError
        The job or a table is wrong, no record can be used, or `out` is in use or holds other files.
    OSError
        A file could not be written.
    """
    check_options(None, workers)
    job = RecordsJob.load(job)  # type: ignore[arg-type]
    with output_folder(out, (STORE, TRACK, *REPORT_FILES), force, _is_replaceable) as folder:
        state = Monitoring._from(monitor_job(job, folder, Workers(workers, scheduler, progress)))
        if folder:
            progress("Writing the report", None)
            write_monitoring(state, folder)
    return state


def _is_replaceable(path: Path) -> bool:
    """Whether an earlier call of `monitor` wrote it."""
    if path.name == "report.html":
        summary = path.with_name("summary.json")
        return is_page(path) and (path.with_name(STORE).exists() or _is_replaceable(summary))
    if path.name == "summary.json":
        return is_summary(path, "windows", "alerts")
    return is_track(path) if path.name == TRACK else is_store(path)
