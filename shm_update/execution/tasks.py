"""Many independent tasks, in this process, in local processes or on a dask cluster."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable
from multiprocessing import current_process
from typing import TypeVar

from loky import cpu_count as available_cores

from shm_update.execution.attempt import Failure, attempt
from shm_update.execution.cluster import on_cluster
from shm_update.execution.processes import in_processes
from shm_update.messages import InputError, Progress, silent

__all__ = ["Failure", "available_cores", "run_tasks"]

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


def run_tasks(
    function: Callable[[_Task], _Result],
    tasks: Iterable[_Task],
    *,
    workers: int | None,
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Generator[tuple[int, _Result | Failure], None, None]:
    """Yield each task's index and `function(task)`, or a `Failure`, as the tasks finish.

    `function` must be importable from a module, and tasks and results must pickle. A task that
    names files has to carry them. A task whose worker dies is run again.
    `workers=None` uses every core; a cluster uses the workers that it has. Closing the generator
    abandons the tasks that remain. `progress` hears only of a cluster that has no workers.
    """
    if workers is not None and workers < 1:
        raise InputError(f"{workers} workers can do no work", "Give 1 or more.", code="bad_value")
    if workers is None:
        workers = available_cores()
    tasks = list(tasks)
    count = min(workers, len(tasks))
    if tasks and scheduler is not None:
        yield from on_cluster(function, tasks, scheduler, progress)
    elif count > 1 and not current_process().daemon:  # a daemon may start no process
        yield from in_processes(function, tasks, count)
    else:
        for index, task in enumerate(tasks):
            yield index, attempt(function, task)
