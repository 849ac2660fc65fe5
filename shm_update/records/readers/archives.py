"""Unpacking zip, tar, gzip and bzip2 files, within a limit on what they may grow to."""

from __future__ import annotations

import bz2
import gzip
import re
import tarfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from shm_update.messages import InputError
from shm_update.records import limits
from shm_update.records.readers.library import reading

_CHUNK = 2**20  # bytes unpacked between checks of the size, since a header's may be false


def _members(path: Path) -> Iterator[tuple[str, IO[bytes]]]:
    with path.open("rb") as file:
        head = file.read(3)
    if head.startswith(b"PK"):
        with zipfile.ZipFile(path) as archive:
            limits.refuse_bytes(sum(member.file_size for member in archive.infolist()))
            for member in archive.infolist():
                if member.flag_bits & 1:  # encrypted
                    raise InputError(
                        "has a password", "Unpack it, and give the folder.", code="bad_file"
                    )
                if not member.is_dir():
                    yield member.filename, archive.open(member)
    elif tarfile.is_tarfile(path) and _has_members(path):
        with tarfile.open(path) as tape:
            for entry in tape:
                limits.refuse_bytes(entry.offset_data + entry.size)
                if entry.isfile() and (stream := tape.extractfile(entry)):
                    yield entry.name, stream
    else:
        yield path.stem, (bz2.BZ2File if head == b"BZh" else gzip.GzipFile)(path)  # type: ignore[misc]


def _has_members(path: Path) -> bool:
    """A run of zeros is a valid tar file with nothing in it."""
    with tarfile.open(path) as tape:
        return tape.next() is not None


class Unpacker:
    """Counts the files and bytes of an archive and of those within it."""

    def __init__(self) -> None:
        self._files = self._bytes = 0

    def unpack(self, path: Path, folder: Path) -> None:
        with reading("an archive"):
            for name, stream in _members(path):
                self._files += 1
                limits.refuse_files(self._files)
                # No name may lead out of the folder.
                parts = [part for part in re.split(r"[/\\:]", name) if part.strip(".")]
                target = folder.joinpath(*parts) if parts else folder / "unnamed"
                target.parent.mkdir(parents=True, exist_ok=True)
                if target.exists():
                    target = target.with_stem(f"{target.stem} {self._files}")
                with stream, target.open("wb") as file:
                    while chunk := stream.read(_CHUNK):
                        self._bytes += len(chunk)
                        limits.refuse_bytes(self._bytes)
                        file.write(chunk)
