"""One task, run wherever it is, so that its failure is a value and costs no other task."""

from __future__ import annotations

import pickle
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from shm_update.messages import InputError


@dataclass(frozen=True)
class Failure:
    """Why a task has no result. `bad_input` is set where the user can correct the cause."""

    message: str
    bad_input: InputError | None = None

    @classmethod
    def of(cls, error: BaseException) -> Failure:
        if isinstance(error, InputError):
            return cls(str(error), error)
        return cls(f"{type(error).__name__}: {error}".removesuffix(": "))


class _SingleThreadedBlas:
    """Keeps BLAS to one thread while tasks run, since with more it rounds differently.

    The limit applies to the whole process. Where tasks run on several threads, it must therefore
    hold until the last of them ends.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit = ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._limit.enter_context(threadpool_limits(1))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.close()


_BLAS = _SingleThreadedBlas()


def attempt(function: Callable[[Any], Any], task: Any) -> Any:
    try:
        with _BLAS.held():
            return function(task)
    except Exception as error:
        return Failure.of(error)


def packed(function: Callable[[Any], Any], task: Any) -> bytes:
    if getattr(function, "__module__", None) == "__main__":
        raise TypeError("workers never run the main script: move the function into a module")
    return pickle.dumps((function, task))


def attempt_packed(request: bytes) -> bytes:
    """Run a `packed` task, and pickle its outcome.

    The pickling is done here so that what a worker cannot import or pickle is a `Failure` too.
    """
    try:
        return pickle.dumps(attempt(*pickle.loads(request)))
    except Exception as error:
        return pickle.dumps(Failure.of(error))
