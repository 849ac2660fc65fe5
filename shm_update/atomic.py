"""Files that appear whole or not at all."""

from __future__ import annotations

import errno
import io
import os
import re
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

Content = str | bytes | Callable[[Path], None]
"""A file's text or bytes, or a function that writes it to the path that it is given."""

_SCRATCH = re.compile(r"\.+(.*?)(?:\.[0-9a-f]{8}\.partial)+(\.[^.]*)?")
# NumPy reports a short write with no error number.
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, None)


class WriteError(OSError):
    """A file that could not be written. The command line shows it and exits 1."""

    def __str__(self) -> str:
        if self.errno in _NO_ROOM:
            remedy = "Make room on the disk"
        else:
            remedy = "Close any program that has it open and check its permissions"
        return f"{self.filename}: cannot be written ({self.strerror}). {remedy}, then try again."


@contextmanager
def naming_failures(path: Path) -> Iterator[None]:
    """Turn an `OSError` into a `WriteError` of `path`."""
    try:
        yield
    except OSError as error:
        raise WriteError(error.errno, error.strerror or str(error), str(path)) from None


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` if the block succeeds."""
    path = Path(path)
    with _scratch_for(path) as scratch, naming_failures(path):
        yield scratch
        _flush(scratch)
        scratch.replace(path)


def write_text(path: str | Path, text: str) -> None:
    write_together({Path(path): text})


def write_together(files: Mapping[Path, Content]) -> None:
    """Make every file, then move them into place in the order given.

    A failure while making them leaves all the earlier files as they were.
    """
    with ExitStack() as stack:
        scratches = {path: stack.enter_context(_scratch_for(path)) for path in files}
        for path, content in files.items():
            with naming_failures(path):
                _make(scratches[path], content)
                if os.name == "nt" and path.exists():
                    path.open("r+b").close()  # fails now, not halfway, if a spreadsheet has it open
        for path, scratch in scratches.items():
            with naming_failures(path):
                scratch.replace(path)


@contextmanager
def new_hdf5(path: Path) -> Iterator[Any]:
    """An `h5py.File` that is made in memory, since HDF5 crashes when the disk fills under it."""
    import h5py

    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        yield file
    path.write_bytes(image.getbuffer())


def write_npz(path: Path, **arrays: Any) -> None:
    """The archive is made in memory, since NumPy 2.0 prints a traceback if a write to it fails."""
    import numpy as np

    image = io.BytesIO()
    np.savez(image, **arrays)
    path.write_bytes(image.getbuffer())


def scratch_target(name: str) -> str | None:
    """The name of the file that a scratch file was to become; None if `name` is no scratch's."""
    match = _SCRATCH.fullmatch(name)
    return match[1] + (match[2] or "") if match else None


@contextmanager
def _scratch_for(path: Path) -> Iterator[Path]:
    with naming_failures(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.stem}.{uuid.uuid4().hex[:8]}.partial{path.suffix}")
    try:
        yield scratch
    finally:
        with suppress(OSError):
            scratch.unlink()


def _make(path: Path, content: Content) -> None:
    if callable(content):
        content(path)
    else:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    _flush(path)


def _flush(path: Path) -> None:
    with path.open("r+b") as written:
        os.fsync(written.fileno())
