"""Files that belong together, put in place together, and never over a file of the user's."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from shm_update.atomic import Content, write_together
from shm_update.messages import InputError, joined

_REPLACEABLE: dict[Path, set[str]] = {}
"""For each folder that is being protected, the names that may be written over."""


def write_folder(folder: Path, files: Mapping[str, Content]) -> None:
    """Make every file, then move them into place in the order given.

    A failure while making them leaves the folder's earlier files as they were.
    """
    folder = Path(folder)
    replaceable = _REPLACEABLE.get(folder.resolve())
    if replaceable is not None:
        others = [name for name in files if name not in replaceable]
        if taken := [name for name in others if os.path.lexists(folder / name)]:
            raise in_the_way(folder, taken)
        replaceable.update(files)
    write_together({folder / name: content for name, content in files.items()})


@contextmanager
def protecting(folder: Path, but: Iterable[str]) -> Iterator[None]:
    """Make `write_folder` refuse to replace any other file, such as one saved during a long run."""
    _REPLACEABLE[key := folder.resolve()] = set(but)
    try:
        yield
    finally:
        del _REPLACEABLE[key]


def in_the_way(folder: Path, names: list[str], *, earlier_result: bool = False) -> InputError:
    cause = f"{joined(names)} would be replaced"
    them = "them" if len(names) > 1 else "it"
    return InputError(
        f"this folder holds an earlier result, and {cause}" if earlier_result else cause,
        f"Choose another place, or add --force (force=True in Python) to replace {them}.",
        folder,
        code="output_exists",
    )
