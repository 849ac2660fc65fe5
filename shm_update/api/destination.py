"""A command's claim on its output, made before any long work and held until all is written.

The claim fails if the output cannot be written, is in use, or would replace the user's files.
"""

from __future__ import annotations

import errno
import os
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import overload

from filelock import FileLock, Timeout

from shm_update.api.own_files import is_summary
from shm_update.atomic import naming_failures, scratch_target
from shm_update.messages import InputError
from shm_update.reporting.common.folder import in_the_way, protecting

REPORT_FILES = ("report.html", "summary.json")
"""Every command's folder has these. summary.json is written last, so it marks a whole result."""

_LOCK = ".shm-update.lock"
_NO_LOCKS_HERE = (errno.ENOLCK, errno.ENOTSUP, errno.ENOSYS)  # some network drives

FileTest = Callable[[Path], bool]


@overload
def output_folder(
    out: str | Path, files: Collection[str], force: bool, is_replaceable: FileTest | None = None
) -> AbstractContextManager[Path]: ...
@overload
def output_folder(
    out: None, files: Collection[str], force: bool, is_replaceable: FileTest | None = None
) -> AbstractContextManager[None]: ...
def output_folder(
    out: str | Path | None,
    files: Collection[str],
    force: bool,
    is_replaceable: FileTest | None = None,
) -> AbstractContextManager[Path | None]:
    """Claim the folder `out`, if one is given, for a command that writes `files` into it.

    A name that ends in "/" is a sub-folder that the command only adds to. Without `force`, none of
    the files may exist, unless `is_replaceable(path)` says that the command itself wrote it.
    """
    return (
        nullcontext() if out is None else _claimed_folder(Path(out), files, force, is_replaceable)
    )


@contextmanager
def output_file(out: str | Path, force: bool) -> Iterator[Path]:
    """Claim one file. Other commands may use its folder meanwhile."""
    path = Path(out)
    _require_no_folder(path)
    with _locked(path.parent, f".{path.name}{_LOCK}", path):
        if os.path.lexists(path) and not force:
            remedy = "Choose another place, or add --force (force=True in Python) to replace it."
            raise InputError("this file exists", remedy, path, code="output_exists")
        _sweep(path.parent, [path.name])
        yield path


@contextmanager
def _claimed_folder(
    folder: Path, names: Collection[str], force: bool, is_replaceable: FileTest | None
) -> Iterator[Path]:
    files = [name for name in names if not name.endswith("/")]
    sub_folders = [folder / name for name in names if name.endswith("/")]
    with _locked(folder, _LOCK, folder):
        present = [name for name in files if os.path.lexists(folder / name)]
        for name in present:
            _require_no_folder(folder / name)
        taken = [] if force else present
        if is_replaceable:
            taken = [name for name in taken if not is_replaceable(folder / name)]
        if taken:
            earlier = "summary.json" in taken and is_summary(folder / "summary.json")
            raise in_the_way(folder, taken, earlier_result=earlier)
        for sub_folder in sub_folders:
            _require_writable(sub_folder)
            _sweep(sub_folder, None)
        _sweep(folder, files)
        with nullcontext() if force else protecting(folder, but=present):
            yield folder


@contextmanager
def _locked(folder: Path, name: str, claimed: Path) -> Iterator[None]:
    """The system frees the lock of a process that is killed, so its folder can be used again."""
    _require_writable(folder)
    new_folders = [path for path in (folder, *folder.parents) if not path.exists()]
    lock = FileLock(folder / name, blocking=False)
    with ExitStack() as stack:
        for new_folder in reversed(new_folders):
            stack.callback(_remove_if_possible, new_folder)
        with naming_failures(claimed):
            folder.mkdir(parents=True, exist_ok=True)
            is_free = _acquire(lock)
        if not is_free:
            cause = f"this {'folder' if claimed == folder else 'file'} is in use by another command"
            remedy = "Wait for it to end, or choose another place."
            raise InputError(cause, remedy, claimed, code="output_in_use")
        stack.callback(lock.release)
        # Removed while it is held: filelock rejects a lock on a file that has gone. Windows refuses
        # this, and there filelock removes the file itself.
        stack.callback(_remove_if_possible, (folder / name).absolute())
        yield


def _acquire(lock: FileLock) -> bool:
    try:
        lock.acquire()
    except Timeout:
        return False
    except OSError as error:
        if error.errno not in _NO_LOCKS_HERE:
            raise
    return True


def _remove_if_possible(path: Path) -> None:
    """A folder goes only if it is empty."""
    with suppress(OSError):
        if path.is_dir():
            path.rmdir()
        else:
            path.unlink()


def _sweep(folder: Path, names: Collection[str] | None) -> None:
    """Remove what a killed command had begun to write of `names`, or of any file."""
    for path in folder.glob(".*.partial*"):
        if (target := scratch_target(path.name)) and (names is None or target in names):
            _remove_if_possible(path)


def _require_no_folder(path: Path) -> None:
    if path.is_dir():
        remedy = "Name a file, or move the folder away."
        raise InputError(
            "this is a folder, where a file is to be written", remedy, path, code="bad_value"
        )


def _require_writable(folder: Path) -> None:
    try:
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    except OSError as error:
        raise InputError(
            f"cannot be used ({error.strerror})", "Choose another.", folder, code="bad_value"
        ) from None
    if not existing.is_dir():
        raise InputError(
            "this is a file, where a folder is needed", "Name a folder.", existing, code="bad_value"
        )
    if not os.access(existing, os.W_OK):
        raise InputError(
            "this folder cannot be written to", "Choose another.", existing, code="bad_value"
        )
