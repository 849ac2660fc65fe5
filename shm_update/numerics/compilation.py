"""Compiling kernels, and keeping their machine code only for as long as it is right."""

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
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from shm_update.messages import InputError

# Any kernel may use the operators of simd.py, without naming them, and the options below.
_SOURCES_OF_ALL = (str(Path(__file__).with_name("simd.py")), __file__)
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_OF_A_PART: dict[str, Any] = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compiles a function that threads can run side by side, and caches it between runs."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _refusal
    compiled: Any = numba.njit(**_OPTIONS)(function)
    for source in (inspect.getfile(function), *_SOURCES_OF_ALL):
        _digest(source)  # now, since an upgrade may replace the file under a running program
    with suppress(RuntimeError):  # no folder can be written to, so each run compiles
        compiled._cache = _KernelCache(function)
    return compiled


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of kernels: only they can call it, and it cannot make an array. In return it counts
    no references to its arrays, which can take longer than the work of a small loop."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _refusal
    _digest(inspect.getfile(function))
    return numba.njit(**_OPTIONS, **_OF_A_PART)(function)


def _refusal(*arguments: Any) -> None:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, and shm-update's kernels only run compiled",
        "Unset that environment variable.",
    )


class _KernelCache(FunctionCache):
    """numba watches only a kernel's own file, though its machine code holds all that it calls.

    A cache that cannot be read or written costs a compilation, and stops no run.
    """

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        parts = {*map(_digest, _SOURCES_OF_ALL), *_ingredients(self._py_func, set())}
        return super()._index_key(signature, codegen), _hash(repr(sorted(parts)).encode())

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import all that compiling needs, which takes far longer than loading.
        rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except Exception:  # damaged, or it pickled a class that has moved since
            self._forget()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:  # the index may now point to older machine code
            self._forget()

    def _forget(self) -> None:
        with suppress(OSError):
            Path(self._cache_file._index_path).unlink()


def _ingredients(function: FunctionType, seen: set[FunctionType]) -> Iterator[str]:
    """The sources of a function and of all that it calls, and the constants that they read."""
    seen.add(function)
    yield _digest(inspect.getfile(function))
    yield f"{function.__name__}{function.__defaults__!r}"
    for name, value in _globals_read(function):
        # A kernel keeps its Python function as `py_func`, and an intrinsic as `_defn`.
        called = getattr(value, "py_func", None) or getattr(value, "_defn", value)
        if isinstance(called, FunctionType):
            yield from () if called in seen else _ingredients(called, seen)
        elif isinstance(value, np.ndarray):
            yield f"{name} = {value.dtype} {value.shape} {_hash(value.tobytes())}"
        elif isinstance(value, int | float | complex | str | tuple | np.generic):
            yield f"{name} = {value!r}"


def _globals_read(function: FunctionType) -> Iterator[tuple[str, Any]]:
    """Also those that it reads as attributes of this package's modules."""
    names, spaces = set(_names(function.__code__)), [function.__globals__]
    for value in map(function.__globals__.get, names):
        if isinstance(value, ModuleType) and value.__name__.startswith("shm_update."):
            spaces.append(vars(value))
    return ((name, space[name]) for space in spaces for name in names if name in space)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


@cache
def _digest(source: str) -> str:
    return _hash(Path(source).read_bytes()) if Path(source).is_file() else source


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
