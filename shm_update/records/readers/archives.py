"""Unpacking zip, tar, gzip, bzip2 and xz files, within a limit on what they may grow to."""

from __future__ import annotations

import bz2
import gzip
import io
import re
import tarfile
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, cast

from shm_update.records import limits
from shm_update.records.readers import unpacking
from shm_update.records.readers.library import reading

COMPRESSED = rb"(?P<gzip>\x1f\x8b\x08)|(?P<bzip2>BZh\d1AY)|\xfd7zXZ\0"
"""The first bytes of a single file that is compressed."""

Members = Iterator[tuple[str, Iterable[bytes]]]


class _TarStream(io.BufferedReader):
    """`tarfile` reads an extended header whole, however long it claims to be."""

    def read(self, size: int | None = -1) -> bytes:
        if size is None or not 0 <= size <= 2 * unpacking.PIECE:
            raise tarfile.ReadError(f"a header claims to be {size:,} bytes long")
        return super().read(size)


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(tarfile.BLOCKSIZE)


def _is_tar(path: Path) -> bool:
    try:
        tarfile.TarInfo.frombuf(_head(path), "utf-8", "replace")
    except tarfile.HeaderError:
        return False
    return True


def _zip_members(path: Path) -> Members:
    with zipfile.ZipFile(path) as archive:
        unpacking.refuse_stated_sizes(archive)
        for member in archive.infolist():
            if not member.is_dir():
                yield member.filename, unpacking.member_pieces(archive, member)


def _tar_members(path: Path) -> Members:
    with _TarStream(io.FileIO(path)) as file, tarfile.open(fileobj=file, mode="r:") as tape:
        for count, entry in enumerate(tape, 1):
            limits.refuse_files(count)
            limits.refuse_bytes(entry.offset_data + entry.size)
            if entry.isfile() and (stream := tape.extractfile(entry)):
                yield entry.name, unpacking.pieces_of(stream)


def _decompressed(path: Path) -> Iterator[bytes]:
    method = re.match(COMPRESSED, _head(path))
    with path.open("rb") as file:
        if method and method["gzip"]:
            yield from unpacking.pieces_of(cast(IO[bytes], gzip.GzipFile(fileobj=file)))
        elif method and method["bzip2"]:
            yield from unpacking.pieces_of(bz2.BZ2File(file))
        else:
            yield from unpacking.xz_pieces(file)


class Unpacker:
    """Counts the files and bytes of an archive and of those within it."""

    def __init__(self) -> None:
        self._files = 0
        self._bytes = 0

    def unpack(self, path: Path, folder: Path) -> None:
        with reading("an archive"):
            if _is_tar(path):
                self._write_all(_tar_members(path), folder)
            elif re.match(COMPRESSED, _head(path)) or path.suffix.lower() == ".lzma":
                self._decompress(path, folder)
            else:
                self._write_all(_zip_members(path), folder)

    def _decompress(self, path: Path, folder: Path) -> None:
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            inner = self._write(path.stem, _decompressed(path), Path(scratch))
            if _is_tar(inner):
                self._bytes -= inner.stat().st_size  # Its members are counted in its place.
                self._write_all(_tar_members(inner), folder)
            else:
                inner.rename(folder / inner.name)

    def _write_all(self, members: Members, folder: Path) -> None:
        for name, pieces in members:
            self._write(name, pieces, folder)

    def _write(self, name: str, pieces: Iterable[bytes], folder: Path) -> Path:
        self._files += 1
        limits.refuse_files(self._files)
        # No name may lead out of the folder.
        parts = [part for part in re.split(r"[/\\:]", name) if part.strip(".")]
        target = folder.joinpath(*parts) if parts else folder / "unnamed"
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.exists():
            target = target.with_stem(f"{target.stem} {self._files}")
        with target.open("wb") as file:
            for piece in pieces:
                self._bytes += len(piece)
                limits.refuse_unpacked(self._bytes)
                file.write(piece)
        return target
