"""Tasks in loky's local processes, which need no `__main__` guard in the user's script.

A pool loses all its tasks when one process dies, and cannot tell whose it was. So each process
is a pool of its own.
"""

from __future__ import annotations

import os
import pickle
import re
import signal
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from multiprocessing import Pipe
from typing import Any

from loky import ProcessPoolExecutor

from shm_update.execution.attempt import Failure, attempt_packed, packed

_MOST_DEATHS = 3  # of processes that run one task: one or two may be bad luck, as with memory
_ENVIRONMENT = {
    **dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"),
    "PYTHONSAFEPATH": "1",  # a user's random.py must not pass for Python's
    "PYTHONFAULTHANDLER": "",  # a crash is a `Failure`, not a traceback
}


def in_processes(
    function: Callable[[Any], Any], tasks: Sequence[Any], count: int
) -> Iterator[tuple[int, Any]]:
    waiting = deque(range(len(tasks)))
    deaths = Counter[int]()
    lifeline, parent_end = Pipe(duplex=False)  # Workers see it close when this process ends.
    running = {}

    def start_next(pool: ProcessPoolExecutor | None = None) -> None:
        pool = pool or ProcessPoolExecutor(
            1, initializer=_start_worker, initargs=(lifeline,), env=_ENVIRONMENT
        )
        index = waiting.popleft()
        running[pool.submit(attempt_packed, packed(function, tasks[index]))] = pool, index

    with lifeline, parent_end:
        try:
            while waiting or running:
                while waiting and len(running) < count:
                    start_next()
                future = next(as_completed(running))
                pool, index = running.pop(future)
                error = future.exception()
                if waiting and not error:
                    start_next(pool)
                else:
                    pool.shutdown(kill_workers=True)
                if not error:
                    yield index, pickle.loads(future.result())
                    continue
                deaths[index] += 1
                if deaths[index] < _MOST_DEATHS:
                    waiting.appendleft(index)
                else:
                    yield index, _died(error)
        finally:
            for pool, _ in running.values():
                pool.shutdown(kill_workers=True)


def _died(error: BaseException) -> Failure:
    code = re.search(r"\((-?\d+)\)}", str(error))  # loky gives it in words only
    status = int(code[1]) if code else 1
    how = f"status {status}" if status >= 0 else f"signal {-status}, {signal.strsignal(-status)}"
    return Failure(
        f"Its process died {_MOST_DEATHS} times ({how}). If memory ran out, use fewer workers."
    )


def _start_worker(lifeline: Any) -> None:
    """Leave Ctrl-C to the parent, and end when it does: loky's workers would outlive a kill."""

    def end_with_parent() -> None:
        try:
            lifeline.recv()
        finally:
            os._exit(0)  # even in the middle of a task: nobody is left to want it

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)  # a task's printing must not mix with the command's output
    threading.Thread(target=end_with_parent, daemon=True).start()
