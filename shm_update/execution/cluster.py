"""Tasks on a dask.distributed cluster, which itself reruns the tasks of a worker that dies."""

from __future__ import annotations

import pickle
import queue
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from shm_update.execution.attempt import Failure, attempt_packed, packed
from shm_update.extras import import_extra
from shm_update.messages import InputError, Progress

_SECONDS_TO_CONNECT = 5  # a live scheduler answers at once; a wrong address should fail soon
_SECONDS_BETWEEN_CHECKS = 5  # for workers; each check is a request to the scheduler


def on_cluster(
    function: Callable[[Any], Any], tasks: Sequence[Any], address: str, progress: Progress
) -> Iterator[tuple[int, Any]]:
    with _connected(address) as client:
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        pending = {}
        with warnings.catch_warnings():
            # Data that is scattered instead would be lost with the worker that held it.
            warnings.filterwarnings("ignore", "Sending large graph")
            for index, task in enumerate(tasks):
                future = client.submit(attempt_packed, packed(function, task), pure=False)
                pending[future] = index
                future.add_done_callback(finished.put)
        while pending:
            try:
                future = finished.get(timeout=_SECONDS_BETWEEN_CHECKS)
            except queue.Empty:
                with suppress(OSError):  # a lost scheduler shows in the futures
                    if client.status == "running" and not client.nthreads():
                        progress(f"Waiting for workers: the scheduler at {address} has none", None)
                continue
            yield pending.pop(future), _outcome(future)
            future.release()


def _outcome(future: Any) -> Any:
    try:
        return pickle.loads(future.result())
    except Exception as error:
        cause = getattr(error, "reason", None) or Failure.of(error).message.rstrip(".")
        return Failure(
            f"The cluster lost this run ({cause}). Check that the "
            "scheduler and workers are up, with enough memory and this version of shm-update."
        )


def _connected(address: str) -> Any:
    distributed = import_extra("distributed", "cluster", "a scheduler")
    remedy = "Give the address that `dask scheduler` prints, as tcp://HOST:PORT."
    host, _, port = address.rpartition("://")[2].rpartition(":")
    if not (host and port.isdecimal() and 0 < int(port) < 2**16):
        raise InputError(f"{address!r} is no scheduler's address", remedy, code="bad_value")
    try:
        return distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except ValueError as error:
        raise InputError(
            f"{address!r} is no scheduler's address ({error})", remedy, code="bad_value"
        ) from None
    except OSError:
        cause = f"no dask scheduler answered at {address} within {_SECONDS_TO_CONNECT} s"
        raise InputError(cause, f"Check that it is running. {remedy}") from None
