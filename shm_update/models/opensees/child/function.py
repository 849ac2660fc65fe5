"""A Python function that builds the model for given factors."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from .failures import Refusal

Build = Callable[[dict[str, float]], Any]


def run_python(file: Path, module: ModuleType) -> None:
    """Run the file's top level in `module`, as Python would from the file's own folder."""
    sys.path.insert(0, str(file.parent))
    sys.argv = [str(file)]
    sys.modules[module.__name__], module.__file__ = module, str(file)
    exec(compile(file.read_bytes(), str(file), "exec"), vars(module))


def load_function(file: Path, name: str) -> Callable[..., Any]:
    module = ModuleType("shm_update_model")
    run_python(file, module)
    function = vars(module).get(name)
    if not callable(function):
        defined = [
            key
            for key, value in vars(module).items()
            if inspect.isfunction(value) and not value.__module__.startswith("shm_update_child")
        ]
        remedy = f"Put the model's commands in `def {name}(factors):`"
        remedy += f", or set `function` to one of {', '.join(defined)}." if defined else "."
        remedy += ' To use the script as it is, set `factors = "storeys"`.'
        raise Refusal(f"has no function {name!r}", remedy, code="bad_value")
    return function


def with_factors(function: Callable[..., Any], names: list[str], extra: dict[str, Any]) -> Build:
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
                code="bad_value",
            ) from None
        return lambda factors: function(factors, **extra)
    return lambda factors: function(**factors, **extra)
