"""The script that runs OpenSees. It imports nothing of shm_update, so that it starts quickly.

Requests and replies are pickled over the pipes that it is started with. Whatever the user's code
or OpenSees prints goes to the log that the parent gave as standard error.
"""

from __future__ import annotations

import ctypes
import importlib
import importlib.util
import inspect
import os
import pickle
import signal
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

# OpenSees hands over a matrix as a dense Python list, of 32 bytes an entry.
MOST_EQUATIONS = 10_000
SUPPORT_PENALTY = 1e30  # tells a support from a tie between freedoms, whose penalty is 1
_DENSE_EIGEN_UP_TO = 250

Entries = tuple[np.ndarray, np.ndarray, np.ndarray]  # rows, columns, values


class Refusal(Exception):
    """A cause and a remedy for the user."""


def import_opensees() -> ModuleType:
    """`openseespy.opensees`, also where its Linux wheel cannot find the BLAS that it ships."""
    try:
        return importlib.import_module("openseespy.opensees")
    except RuntimeError:
        wheel = importlib.util.find_spec("openseespylinux")
        if wheel is None or wheel.origin is None:
            raise
        for library in Path(wheel.origin).parent.glob("lib/libblas*"):
            ctypes.CDLL(str(library))
        return importlib.import_module("openseespy.opensees")


class Session:
    """The user's function, and what can be asked of the model that it builds."""

    def __init__(self, file: str, function: str, names: list[str], extra: dict[str, Any]) -> None:
        try:
            self.ops = import_opensees()
        except Exception as error:
            first = error.__context__ or error
            while first.__context__:
                first = first.__context__
            raise Refusal(
                f"OpenSeesPy cannot be imported ({first})",
                'Install it with: pip install "shm-update[opensees]"',
            ) from None
        self.names = names
        self.call = _caller(_load(Path(file), function), names, extra)

    def whole(self, factors: np.ndarray) -> tuple[Any, ...]:
        """The fields of `extraction.Extract`."""
        self._build(factors)
        stiffness, mass = self._matrix(stiffness=1.0), self._matrix(mass=1.0)
        penalty, freedoms = self._matrix(penalty=1.0), self._freedoms()
        return freedoms, len(self.ops.nodeCoord(freedoms[0][0])), mass, penalty, stiffness

    def stiffness(self, batch: np.ndarray) -> list[Entries]:
        found = []
        for factors in batch:
            self._build(factors)
            found.append(self._matrix(stiffness=1.0))
        return found

    def eigenvalues(
        self, factors: np.ndarray, modes: int, rank: int, equations: int
    ) -> list[float]:
        """From OpenSees's own solver: as many of `modes` as it can give in reasonable time."""
        # ARPACK needs room for min(2 k, k + 8) vectors among the freedoms that have mass.
        by_arpack = min(modes, max((rank - 1) // 2, rank - 9))
        dense = by_arpack < modes and equations <= _DENSE_EIGEN_UP_TO
        self._build(factors)
        self.ops.wipeAnalysis()
        self.ops.constraints("Transformation")
        self.ops.numberer("RCM")
        try:
            if dense:
                return list(self.ops.eigen("-fullGenLapack", modes))
            return list(self.ops.eigen(by_arpack)) if by_arpack else []
        except self.ops.OpenSeesError:
            return []

    def _build(self, factors: np.ndarray) -> None:
        # Only the latest build's messages matter, and there may be a million builds.
        if os.lseek(2, 0, os.SEEK_CUR):
            os.ftruncate(2, 0)
            os.lseek(2, 0, os.SEEK_SET)
        self.ops.wipe()
        self.call(dict(zip(self.names, factors.tolist(), strict=True)))
        nodes = self.ops.getNodeTags()
        if not nodes:
            raise Refusal(
                "the function leaves no model behind",
                "Build it with `openseespy.opensees`, and do not call `wipe()` at the end.",
            )
        if (size := sum(len(self.ops.nodeDisp(node)) for node in nodes)) > MOST_EQUATIONS:
            raise Refusal(
                f"the model has {size:,} freedoms, and at most {MOST_EQUATIONS:,} can be extracted",
                "Use a coarser mesh, or give sparse matrices with `mass_matrix`.",
            )

    def _matrix(self, mass: float = 0.0, stiffness: float = 0.0, penalty: float = 0.0) -> Entries:
        """A weighted sum over every freedom, held or not."""
        ops = self.ops
        ops.wipeAnalysis()
        ops.constraints("Penalty", penalty * SUPPORT_PENALTY, penalty)
        ops.numberer("Plain")
        ops.algorithm("Linear")
        ops.integrator("GimmeMCK", mass, 0.0, stiffness)
        ops.system("FullGeneral")
        ops.analysis("Transient")
        ops.initialize()
        size = ops.systemSize()
        flat = np.fromiter(ops.printA("-ret"), float, size * size)
        filled = np.flatnonzero(flat)
        return *np.divmod(filled, size), flat[filled]

    def _freedoms(self) -> list[tuple[int, int]]:
        numbered = sorted(
            (equation, node, direction)
            for node in self.ops.getNodeTags()
            for direction, equation in enumerate(self.ops.nodeDOFs(node), 1)
        )
        return [(node, direction) for _, node, direction in numbered]


def _load(file: Path, function: str) -> Callable[..., Any]:
    os.chdir(file.parent)
    sys.path.insert(0, str(file.parent))
    sys.argv = [str(file)]
    module = sys.modules["shm_update_model"] = ModuleType("shm_update_model")
    module.__file__ = str(file)
    exec(compile(file.read_bytes(), str(file), "exec"), vars(module))
    found = vars(module).get(function)
    if not callable(found):
        own = [name for name, value in vars(module).items() if inspect.isfunction(value)]
        remedy = f"Put the model's commands in `def {function}(factors):`"
        remedy += f", or set `function` to one of {', '.join(own)}." if own else "."
        raise Refusal(f"has no function {function!r}", remedy)
    return found


def _caller(
    function: Callable[..., Any], names: list[str], extra: dict[str, Any]
) -> Callable[[dict[str, float]], Any]:
    """Pass the factors as keywords if the function takes them so, or else as one dictionary."""
    signature = inspect.signature(function)
    try:
        signature.bind(**dict.fromkeys(names), **extra)
    except TypeError as mismatch:
        first = next(iter(signature.parameters.values()), None)
        try:
            signature.bind({}, **extra)
        except TypeError:
            first = None
        if first is None or first.name in names or isinstance(first.default, int | float):
            raise Refusal(
                f"the function takes {signature}, which does not fit `factors`: {mismatch}",
                f"Let it take one dictionary, or the arguments {', '.join(names)}.",
            ) from None
        return lambda factors: function(factors, **extra)
    return lambda factors: function(**factors, **extra)


def _explained(error: BaseException, file: str) -> tuple[str, str, int | None]:
    """The cause, the remedy, and the line of the user's file."""
    if isinstance(error, Refusal):
        return error.args[0], error.args[1], None
    lines = [at.lineno for at in traceback.extract_tb(error.__traceback__) if at.filename == file]
    if isinstance(error, SyntaxError) and error.filename == file:
        lines.append(error.lineno)
    cause, remedy = f"{type(error).__name__}: {error}", "Correct the file."
    if isinstance(error, SystemExit):
        cause = f"the file calls exit({'' if error.code is None else repr(error.code)})"
        remedy = 'Let the function return, and put the rest under `if __name__ == "__main__":`.'
    elif isinstance(error, KeyError):
        remedy = "If that is a factor, add it to `factors` in [structure]."
    elif isinstance(error, ModuleNotFoundError):
        remedy = "Install it beside shm-update, or put it in the model's folder."
    elif type(error).__name__ == "OpenSeesError":
        remedy = "Correct it. The function must build the whole model, from `model(...)` on."
    return cause, remedy, lines[-1] if lines else None


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides when to stop
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    settings, session = pickle.load(requests), None
    while requests.peek(1):
        method, arguments = pickle.load(requests)
        try:
            session = session or Session(*settings)
            reply = True, getattr(session, method)(*arguments)
        except (Exception, SystemExit) as error:
            reply = False, _explained(error, settings[0])
        pickle.dump(reply, replies)
        replies.flush()


if __name__ == "__main__":
    main()
