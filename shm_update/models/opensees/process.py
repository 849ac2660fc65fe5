"""Child processes for OpenSees, whose state is global and whose errors can end a process."""

from __future__ import annotations

import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np

from shm_update.messages import InputError
from shm_update.models.opensees.child.failures import last_output
from shm_update.models.opensees.child.mirror import SCRATCH_PREFIX
from shm_update.models.system import describe

_SCRIPT = Path(__file__).with_name("child") / "launch.py"
_ENVIRONMENT = {"MPLBACKEND": "Agg", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_LIFE_SECONDS = 30.0  # of work, before a child is replaced: OpenSees leaks memory at each `wipe`
_EXIT_SECONDS = 5  # to wait for the status of a child whose pipe has closed; ample for an exit

Share = Callable[[float], None]  # receives how much of a request is done


class AnalysisFailed(InputError):
    """An analysis in the user's model did not converge."""


@dataclass(frozen=True)
class Builder:
    """A Python file, its function that builds the model, and what to pass it.

    With no `names` of factors, the file is a script that is run as it is, and may be Tcl.
    """

    file: Path
    function: str
    names: tuple[str, ...]
    extra: dict[str, Any] = field(default_factory=dict)
    is_tcl: bool = False
    vertical: int | None = None


class Pool:
    """Up to `size` children, started when needed. Threads may share it; it pickles without them."""

    def __init__(self, builder: Builder, size: int = 1) -> None:
        self.builder, self.size = builder, size
        self._slots = threading.Semaphore(size)
        self._idle: list[_Child] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return Pool, (self.builder, self.size)

    def ask(
        self, method: str, factors: np.ndarray, *more: Any, progress: Share | None = None
    ) -> Any:
        """Call a method of the child's `Session`. An error names the factors at which it arose."""
        try:
            return self._ask(method, (np.asarray(factors, dtype=float), *more), progress)
        except InputError as error:
            if factors.ndim > 1 and len(factors) > 1:
                for row in factors:
                    self.ask(method, row[None], *more)
                raise
            if np.all(factors == 1):
                raise
            cause = f"at {describe(self.builder.names, factors.ravel())}: {error.cause}"
            # `changed` would lose the class, by which callers tell a failed analysis.
            raise type(error)(
                cause, error.remedy, error.file, error.place, code=error.code
            ) from None

    def _ask(self, method: str, arguments: tuple[Any, ...], progress: Share | None) -> Any:
        with self._slots:
            try:
                child = self._idle.pop()
            except IndexError:
                child = _Child(self.builder)
            try:
                answer = child.ask(method, arguments, progress)
            except BaseException:
                child.end()
                raise
            if child.seconds > _LIFE_SECONDS and self.builder.names:
                child.end()
            else:
                self._idle.append(child)
            return answer

    def start(self) -> None:
        """Have every child ready, so that starting them does not count in a time estimate."""
        children = [_Child(self.builder) for _ in range(self.size - len(self._idle))]
        for child in children:
            child.ask("stiffness", (np.ones((1, len(self.builder.names))),))
        self._idle += children

    def close(self) -> None:
        while self._idle:
            self._idle.pop().end()


class _Child:
    def __init__(self, builder: Builder) -> None:
        self.file, self.seconds = builder.file, 0.0
        if not self.file.is_file():
            raise InputError(
                "is not a file", "Check the path in `model`.", self.file, code="missing_file"
            )
        self._log = tempfile.TemporaryFile()  # noqa: SIM115  # closed by `end`
        scratch = tempfile.mkdtemp(prefix=SCRATCH_PREFIX)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-B", "-u", "-X", "utf8", str(_SCRIPT)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=os.environ | _ENVIRONMENT | {"TMPDIR": scratch},
        )
        self.end = weakref.finalize(self, _end, self._process, self._log, scratch)
        self._unsent = pickle.dumps(asdict(builder) | {"file": str(self.file), "scratch": scratch})

    def ask(self, method: str, arguments: tuple[Any, ...], progress: Share | None = None) -> Any:
        assert self._process.stdin and self._process.stdout
        started = time.perf_counter()
        try:
            self._process.stdin.write(self._unsent + pickle.dumps((method, arguments)))
            self._process.stdin.flush()
            while (reply := pickle.load(self._process.stdout))[0] == "progress":
                if progress:
                    progress(reply[1])
        except (OSError, EOFError, pickle.UnpicklingError):
            raise self._death() from None
        self._unsent = b""
        self.seconds += time.perf_counter() - started
        kind, content = reply
        if kind == "answer":
            return content
        cause, remedy, line, code = content
        refusal = AnalysisFailed if kind == "analysis failed" else InputError
        if line is None:
            raise refusal(cause, remedy, self.file, code=code)
        file, number = Path(line[0]), line[1]
        if file.resolve() == self.file.resolve():
            file = self.file  # as the job spells it
        raise refusal(cause, remedy, file, f"line {number}", code=code)

    def _death(self) -> InputError:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_SECONDS)
        output = last_output(self._log.fileno())
        return InputError(
            f"OpenSees ended its process, with status {self._process.poll()}{output}",
            "Check the model for an element whose nodes are missing, coincide or have the wrong "
            "number of freedoms.",
            self.file,
        )


def _end(process: subprocess.Popen[bytes], log: IO[bytes], scratch: str) -> None:
    process.kill()
    process.wait()
    for stream in (process.stdin, process.stdout, log):
        with suppress(OSError):
            assert stream
            stream.close()
    shutil.rmtree(scratch, ignore_errors=True)
