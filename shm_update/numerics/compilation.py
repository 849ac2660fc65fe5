"""Compiling kernels with numba, and caching their machine code between runs.

numba's own cache notices a change only in a kernel's own file, though the machine code also holds
the functions that it calls and the constants that it reads. The cache here is keyed by all of
them. It builds on numba's private parts; where those are missing, each run compiles afresh.
"""

from __future__ import annotations

import hashlib
import inspect
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

from shm_update.messages import InputError

try:
    from numba.core.caching import FunctionCache
    from numba.core.runtime import rtsys
except ImportError:
    FunctionCache = object  # type: ignore[assignment, misc]

# Every kernel depends on these: simd.py's operators are used unnamed, and the options are here.
_SHARED_SOURCES = (str(Path(__file__).with_name("simd.py")), __file__)
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",  # a division by zero gives inf or NaN, and raises nothing
    "no_cfunc_wrapper": True,  # nothing calls a kernel from C, so there is less to compile
}
_INLINED_OPTIONS: dict[str, Any] = {
    "_nrt": False,  # no reference counting, and so no new arrays
    "forceinline": True,
    "no_cpython_wrapper": True,
}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that threads can run side by side, and cache it between runs."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _refuse_to_run
    compiled: Any = numba.njit(**_OPTIONS)(function)
    for source in (inspect.getfile(function), *_SHARED_SOURCES):
        _file_hash(source)  # now, since an upgrade may replace the file under a running program
    # Without `_index_key`, numba would ignore our key, and could load machine code that is stale.
    if hasattr(FunctionCache, "_index_key") and hasattr(FunctionCache, "_load_overload"):
        # numba raises RuntimeError if no folder can be written to. The others mean that it changed.
        with suppress(RuntimeError, AttributeError, TypeError):
            compiled._cache = _KernelCache(function)
    return compiled


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a small function that only kernels can call, and that cannot make an array.

    In return it counts no references to its arrays, which can take longer than a short loop does.
    """
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _refuse_to_run
    _file_hash(inspect.getfile(function))
    return numba.njit(**_OPTIONS, **_INLINED_OPTIONS)(function)


def _refuse_to_run(*arguments: Any) -> None:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, and shm-update's kernels only run compiled",
        "Unset that environment variable.",
    )


class _KernelCache(FunctionCache):
    """A cache that cannot be read or written costs a compilation, and stops no run."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        parts = {*map(_file_hash, _SHARED_SOURCES), *_dependencies(self._py_func, set())}
        return super()._index_key(signature, codegen), _hash(repr(sorted(parts)).encode())

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # numba would first import all that compiling needs, which takes far longer than this.
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # The cache is damaged, or it pickled a class that has since moved.
            self._delete_index()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:  # The index may now point to older machine code.
            self._delete_index()

    def _delete_index(self) -> None:
        with suppress(OSError, AttributeError):
            Path(self._cache_file._index_path).unlink()


def _dependencies(function: FunctionType, seen: set[FunctionType]) -> Iterator[str]:
    """The hashes of the files of a function and of all that it calls, and the constants read."""
    seen.add(function)
    yield _file_hash(inspect.getfile(function))
    yield f"{function.__name__}{function.__defaults__!r}"
    for name, value in _globals_read(function):
        # A kernel keeps its Python function as `py_func`, and an intrinsic as `_defn`.
        called = getattr(value, "py_func", None) or getattr(value, "_defn", value)
        if isinstance(called, FunctionType):
            if called not in seen:
                yield from _dependencies(called, seen)
        elif isinstance(value, np.ndarray):
            yield f"{name} = {value.dtype} {value.shape} {_hash(value.tobytes())}"
        elif isinstance(value, int | float | complex | str | tuple | np.generic):
            yield f"{name} = {value!r}"


def _globals_read(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """The names and values of its globals, and of attributes of this package's modules."""
    names = set(_names_in(function.__code__))
    namespaces = [function.__globals__]
    for name in names:
        value = function.__globals__.get(name)
        if isinstance(value, ModuleType) and value.__name__.startswith("shm_update."):
            namespaces.append(vars(value))
    for namespace in namespaces:
        for name in names & namespace.keys():
            yield name, namespace[name]


def _names_in(code: CodeType) -> Iterator[str]:
    """The global and attribute names that `code` uses, with those of the functions within it."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


@cache
def _file_hash(source: str) -> str:
    """A source that is no file, such as a notebook's cell, stands for itself."""
    path = Path(source)
    return _hash(path.read_bytes()) if path.is_file() else source


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
