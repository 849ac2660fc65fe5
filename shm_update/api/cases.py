"""The `cases` command."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from functools import partial
from importlib import metadata
from pathlib import Path

from shm_update.api.arguments import check_options
from shm_update.api.destination import REPORT_FILES, output_folder
from shm_update.api.results.cases import SixCases
from shm_update.api.results.runs import Result, load_result
from shm_update.api.run_files import RESULT_FILES, is_part_of_result
from shm_update.api.sources import comparison_folder
from shm_update.execution.tasks import Failure, available_cores, run_tasks
from shm_update.jobs.spec import Job
from shm_update.messages import InputError, Progress, silent
from shm_update.studies.paper_cases.cases import CaseResults, case_jobs, run_case

_TABLES = ("cases.csv", "stiffness.csv", "modes.csv")


def cases(
    out: str | Path | None = None,
    *,
    method: str = "calibrated",
    sampler: str | None = None,
    seed: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> SixCases:
    """Run the paper's six cases on one simulated record.

    Parameters
    ----------
    out
        The folder for the report and each case's result. A stopped run goes on from the cases
        there. Without it nothing is written.
    method
        The likelihood, "calibrated" or "paper". It chooses the sampler too.
    sampler
        Another sampler than the method's own: "calibrated", "paper" or "abus".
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
    SixCases
        `case(n).result` is a case's `Result`, and `summary()` the content of summary.json.

    Raises
    ------
    InputError
        An option is wrong, or `out` is in use or holds other results.
    ChildProcessError
        A case failed. Those that finished are kept in `out`.
    OSError
        A file could not be written.
    """
    check_options(seed, workers)
    with comparison_folder(out, _TABLES, force) as folder, ExitStack() as claims:
        progress("Simulating the record", None)
        jobs = case_jobs(method, sampler, seed)
        results = _claim_cases(claims, folder, jobs, seed, force) if folder else {}
        store = partial(_store, folder, force) if folder else None
        _run_others(jobs, results, store, seed, workers, scheduler, progress)
        six = SixCases._from(CaseResults.of(results, jobs[1]))
        if folder:
            from shm_update.reporting.paper_cases.folder import write_cases

            progress("Writing the report", None)
            write_cases(six, folder)
    return six


def _run_others(
    jobs: Mapping[int, Job],
    results: dict[int, Result],
    store: Callable[[int, Result], None] | None,
    seed: int,
    workers: int | None,
    scheduler: str | None,
    progress: Progress,
) -> None:
    """Add the missing cases to `results`, and store each as it ends."""
    waiting = [number for number in jobs if number not in results]
    threads = 1 if scheduler else max(1, (workers or available_cores()) // max(1, len(waiting)))
    tasks = [(jobs[number], seed, threads) for number in waiting]
    failures: dict[int, Failure] = {}

    def show_progress() -> None:
        progress(f"Running the cases: {len(results)} of {len(jobs)} done", len(results) / len(jobs))

    show_progress()
    running = run_tasks(run_case, tasks, workers=workers, scheduler=scheduler, progress=progress)
    with closing(running):
        for position, outcome in running:
            number = waiting[position]
            if isinstance(outcome, Failure):
                failures[number] = outcome
                continue
            results[number] = Result._from(outcome)
            if store:
                store(number, results[number])
            show_progress()
    if failures:
        raise _error(failures, kept=bool(store and results))


def _claim_cases(
    claims: ExitStack, folder: Path, jobs: Mapping[int, Job], seed: int, force: bool
) -> dict[int, Result]:
    """Claim each case's folder, and return the cases that a stopped run of these very jobs left.

    Any other result is in the way.
    """
    finished = {}
    for number, job in jobs.items():
        home = folder / f"case-{number}"
        kept = None if force else _stored(home, job, seed)
        if kept and (home / "summary.json").exists():
            finished[number] = kept
        else:
            is_replaceable = is_part_of_result if kept else None
            claims.enter_context(output_folder(home, RESULT_FILES, force, is_replaceable))
    return finished


def _stored(home: Path, job: Job, seed: int) -> Result | None:
    """The result in `home`, if it is of this job."""
    try:
        result = load_result(home)
    except InputError:
        return None
    made_by = result.job, result.provenance.seed, result.provenance.versions["shm-update"]
    tables = job.model_dump(mode="json", exclude_none=True)
    return result if made_by == (tables, seed, metadata.version("shm-update")) else None


def _store(folder: Path, force: bool, number: int, result: Result) -> None:
    from shm_update.reporting.run.folder import write_run

    write_run(result, folder / f"case-{number}")
    if force:  # the earlier comparison has stopped being true of the folder
        for name in reversed((*_TABLES, *REPORT_FILES)):
            (folder / name).unlink(missing_ok=True)


def _error(failures: Mapping[int, Failure], kept: bool) -> InputError | ChildProcessError:
    for failure in failures.values():
        if failure.bad_input:
            return failure.bad_input
    causes = "; ".join(f"case {n} failed: {failures[n].message}" for n in sorted(failures))
    message = f"{causes.rstrip('.')}."
    if kept:
        message += " The others are stored: run the command again, without --force, to go on."
    return ChildProcessError(message)
