"""The commands that work on one job."""

from __future__ import annotations

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from shm_update.api.arguments import check_options
from shm_update.api.destination import REPORT_FILES, output_file, output_folder
from shm_update.api.results.runs import Result, Survey, load_result
from shm_update.api.results.simulated_record import SimulatedRecord
from shm_update.api.run_files import CHECKPOINT, RUN_FILES, is_earlier_report, left_by_stopped_run
from shm_update.jobs.spec import Job
from shm_update.messages import InputError, Progress, silent
from shm_update.records.write import SUFFIXES, write_record
from shm_update.updating import simulate as simulation
from shm_update.updating import update
from shm_update.updating.survey import survey_records

if TYPE_CHECKING:
    from shm_update.api.results.simulated_series import SimulatedSeries

JobSource = str | Path | Mapping[str, Any] | Job


def run(
    job: JobSource,
    out: str | Path | None = None,
    *,
    seed: int = 1,
    workers: int | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> Result:
    """Update a model from its records, or from measured modes.

    Parameters
    ----------
    job
        A job's TOML file, its tables as a mapping, or a `Job`. Its `measured_modes` may be what
        `modes` returned.
    out
        The folder for the result and its report; a run that was interrupted there resumes. Without
        it nothing is written.
    seed
        The same seed gives the same result, on any number of workers.
    workers
        Cores to use; by default, all.
    force
        Replace files that are in the way in `out`.
    progress
        Called with a message, and the share of that stage that is done, or None.

    Returns
    -------
    Result
        Each factor's posterior, the modes, the evidence and the warnings.

    Raises
    ------
    InputError
        The job or a record is wrong, or `out` is in use or holds an earlier result.
    OSError
        A file could not be written.
    """
    check_options(seed, workers)
    job = Job.load(job)
    if out is None:
        return Result._from(update.update(job, seed, workers, None, progress))
    with output_folder(out, RUN_FILES, force, is_replaceable=left_by_stopped_run) as folder:
        return run_into(folder, job, seed, workers, progress)


def run_into(folder: Path, job: Job, seed: int, workers: int | None, progress: Progress) -> Result:
    """`run`, in a folder that is claimed."""
    result = Result._from(update.update(job, seed, workers, folder / CHECKPOINT, progress))
    progress("Writing the report", None)
    # Imported here: matplotlib is slow to load, and a run without `out` has no use for it.
    from shm_update.reporting.run.folder import write_run

    write_run(result, folder)
    (folder / CHECKPOINT).unlink(missing_ok=True)
    return result


def simulate(
    job: JobSource,
    out: str | Path | None = None,
    *,
    seed: int = 1,
    force: bool = False,
    progress: Progress = silent,
) -> SimulatedRecord | SimulatedSeries:
    """Make a synthetic record, or a series of them, from the job's [simulation].

    Parameters
    ----------
    job
        A job's TOML file, its tables as a mapping, or a `Job`.
    out
        The file to write, of the kind that its suffix names; for a [simulation.series], a folder.
        Without it nothing is written.
    seed
        The same seed gives the same record.
    force
        Replace `out` if it exists.
    progress
        Called with a message, and the share of a series that is done.

    Returns
    -------
    SimulatedRecord or SimulatedSeries
        A record's `table()` is the [[records]] table that reads it.

    Raises
    ------
    InputError
        The job is wrong, or `out` exists or is of no kind that can be written.
    OSError
        A file could not be written.
    """
    check_options(seed)
    job = Job.load(job)
    is_one_file = Path(out or "").suffix.lower() in SUFFIXES
    if job.simulation and job.simulation.series and not is_one_file:
        from shm_update.api.series import simulated_series  # SciPy's filters are slow to load

        return simulated_series(job, out, seed, force, progress)
    if out is None:
        return SimulatedRecord._from(simulation.simulate(job, seed))
    with output_file(out, force) as path:
        record = simulation.simulate(job, seed)
        write_record(path, record.data, record.sampling_rate, record.names, record.unit)
    return SimulatedRecord._from(record)


def survey(
    job: JobSource,
    out: str | Path | None = None,
    *,
    force: bool = False,
    progress: Progress = silent,
) -> Survey:
    """Check the records and estimate their spectra, with no sampling: the `spectra` command.

    Parameters
    ----------
    job
        A job's TOML file, its tables as a mapping, or a `Job`.
    out
        The folder for report.html, summary.json and the CSV tables. Without it nothing is written.
    force
        Replace files that are in the way in `out`.
    progress
        Called with a message, and the share of that stage that is done, or None.

    Returns
    -------
    Survey
        The spectra, their `peaks`, and the `warnings` of the checks.

    Raises
    ------
    InputError
        The job or a record is wrong, or `out` is in use or holds an earlier result.
    OSError
        A file could not be written.
    """
    job = Job.load(job)
    with output_folder(out, ("spectra.csv", *REPORT_FILES), force) as folder:
        result = Survey._from(survey_records(job, progress))
        if folder:
            progress("Writing the report", None)
            from shm_update.reporting.survey.folder import write_survey

            write_survey(result, result.peaks, folder)
    return result


def report(folder: str | Path, *, force: bool = False) -> Result:
    """Write a run's report and tables again, from its stored result.

    Parameters
    ----------
    folder
        A run's folder, or its result.h5.
    force
        Replace files of the same names that no run wrote.

    Returns
    -------
    Result
        The stored result.

    Raises
    ------
    InputError
        There is no readable result, or the folder is in use or has other files in the way.
    OSError
        A file could not be written.
    """
    from shm_update.reporting.run.folder import report_tables, write_report

    if not isinstance(folder, str | os.PathLike):
        remedy = "Name the folder that `run` wrote; it writes one if it is given `out`."
        raise InputError(f"this {type(folder).__name__} is no folder", remedy, code="bad_value")
    home = Path(folder) if Path(folder).is_dir() else Path(folder).parent
    tables = report_tables(load_result(folder))
    with output_folder(home, (*tables, *REPORT_FILES), force, partial(is_earlier_report, tables)):
        result = load_result(folder)  # again: a run may have replaced it before the claim
        write_report(result, home)
    return result
