"""Calling the libraries that read each format."""

from __future__ import annotations

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from shm_update.messages import InputError


def optional_library(name: str, kind: str) -> ModuleType:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f"reading {kind} needs the package {name}, which is not installed",
            'Install it with: python -m pip install "shm-update[formats]"',
        ) from None


@contextmanager
def reading(kind: str, path: Path | None = None) -> Iterator[None]:
    """Turn whatever a library raises for a damaged file into an `InputError`."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        detail = (str(error).strip().splitlines() or [type(error).__name__])[0][:200]
        raise InputError(
            f"cannot be read as {kind} ({detail})",
            "It may be damaged, cut short or of another format: export or copy it again.",
            path,
        ) from None
