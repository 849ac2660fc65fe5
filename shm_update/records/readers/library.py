"""Calling the libraries that read each format."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from shm_update.messages import InputError


def _gist(error: BaseException) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0][:200]


@contextmanager
def library_remarks() -> Iterator[list[str]]:
    """A list that, after the block, holds what libraries warned their user of within it."""
    remarks: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")  # The other categories are about code, not about a file.
        warnings.simplefilter("always", UserWarning)
        yield remarks
    remarks += [_gist(UserWarning(warning.message)).rstrip(".") for warning in caught]


def round_rate(step: float) -> float | None:
    """The rate of a step that was printed to six digits, or stored in single precision."""
    if not step > 0:
        return None
    short = float(f"{1 / step:.5g}")
    return short if abs(short * step - 1) < 5e-6 else 1 / step


@contextmanager
def reading(kind: str, path: Path | None = None) -> Iterator[None]:
    """Turn whatever a library raises for a damaged file into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except MemoryError as error:
        raise InputError(
            f"asks for more memory than there is ({_gist(error)})",
            "Its header may be damaged: copy it again. If it is that large, split it.",
            path,
            code="too_large",
        ) from None
    except Exception as error:
        raise InputError(
            f"cannot be read as {kind} ({_gist(error)})",
            "It may be damaged, cut short or of another format: export or copy it again.",
            path,
            code="bad_file",
        ) from None
