"""Decompressing a piece at a time, since the sizes that a file states may be false."""

from __future__ import annotations

import bz2
import copy
import lzma
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import IO

from shm_update.messages import InputError
from shm_update.records import limits

PIECE = 2**16  # bytes: few enough to hold, and enough that the cost of each call is negligible
_LARGEST_DICTIONARY = 2**28
"""Bytes of its output that an LZMA decoder may keep: four times what `xz -9` asks for."""
_DECODER_TABLES = 2**23  # bytes: ample for what that decoder needs besides

Decompressor = bz2.BZ2Decompressor | lzma.LZMADecompressor


def pieces_of(stream: IO[bytes]) -> Iterator[bytes]:
    with stream:
        while piece := stream.read(PIECE):
            yield piece


def _decompressed(stream: IO[bytes], decompressor: Decompressor, first: bytes) -> Iterator[bytes]:
    """One compressed stream, which begins with `first`, up to its end or that of the input."""
    yield decompressor.decompress(first, PIECE)
    while not decompressor.eof:
        packed = stream.read(PIECE) if decompressor.needs_input else b""
        if decompressor.needs_input and not packed:
            return
        yield decompressor.decompress(packed, PIECE)


def xz_pieces(stream: IO[bytes]) -> Iterator[bytes]:
    """The contents of an .xz or .lzma file. `lzma.open` would allow a dictionary of any size."""
    packed = stream.read(PIECE)
    while packed:
        decompressor = lzma.LZMADecompressor(memlimit=_LARGEST_DICTIONARY + _DECODER_TABLES)
        yield from _decompressed(stream, decompressor, packed)
        if not decompressor.eof:
            raise EOFError("it ends within its compressed data")
        packed = (decompressor.unused_data + stream.read(PIECE)).lstrip(b"\0")


def inflated_size(pieces: Iterable[bytes], most: int) -> int:
    """The size of a zlib stream's contents, which are counted no further than just past `most`."""
    decompressor = zlib.decompressobj()
    size = 0
    for packed in pieces:
        while packed and not decompressor.eof and size <= most:
            size += len(decompressor.decompress(packed, PIECE))
            packed = decompressor.unconsumed_tail
        if decompressor.eof or size > most:
            break
    return size


def _zip_lzma(stream: IO[bytes], size: int) -> Decompressor:
    """The decoder that the head of a zip's LZMA member describes."""
    _version, _length, bits, dictionary = struct.unpack("<HHBI", stream.read(9))
    dictionary = min(dictionary, max(size, PIECE))
    limits.refuse_bytes(dictionary, _LARGEST_DICTIONARY)
    position_bits, literal_bits = divmod(bits, 45)
    settings = {"lc": literal_bits % 9, "lp": literal_bits // 9, "pb": position_bits}
    filters = [{"id": lzma.FILTER_LZMA1, "dict_size": dictionary, **settings}]
    return lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=filters)


_UNBOUNDED_IN_ZIPFILE: dict[int, Callable[[IO[bytes], int], Decompressor]] = {
    zipfile.ZIP_BZIP2: lambda stream, size: bz2.BZ2Decompressor(),
    zipfile.ZIP_LZMA: _zip_lzma,
}
"""The methods of which `zipfile` unpacks all that it has read at once, however much that is."""


def _unchecked_pieces(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    """All that a member unpacks to, whatever its stated size and checksum."""
    unchecked = copy.copy(member)
    del unchecked.CRC
    if member.compress_type not in _UNBOUNDED_IN_ZIPFILE:
        unchecked.file_size += 1  # `zipfile` would hide any more than the stated size.
        yield from pieces_of(archive.open(unchecked))
        return
    unchecked.compress_type = zipfile.ZIP_STORED
    unchecked.file_size = member.compress_size
    with archive.open(unchecked) as stream:
        decompressor = _UNBOUNDED_IN_ZIPFILE[member.compress_type](stream, member.file_size)
        yield from _decompressed(stream, decompressor, b"")


def member_pieces(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    """The contents of a zip's member, which is refused as soon as it outgrows its stated size."""
    if member.flag_bits & 1:  # encrypted
        raise InputError("has a password", "Unpack it, and give the folder.", code="bad_file")
    size = 0
    checksum = 0
    for piece in _unchecked_pieces(archive, member):
        size += len(piece)
        if size > member.file_size:
            raise InputError(
                f"is damaged: {member.filename!r} unpacks to more than the "
                f"{member.file_size:,} bytes that it states",
                "Save or copy it again.",
                code="bad_file",
            )
        checksum = zlib.crc32(piece, checksum)
        yield piece
    if checksum != member.CRC:
        raise zipfile.BadZipFile(f"the checksum of {member.filename!r} is wrong")


def refuse_stated_sizes(archive: zipfile.ZipFile) -> None:
    limits.refuse_files(len(archive.infolist()))
    limits.refuse_bytes(sum(member.file_size for member in archive.infolist()))


def check_zip(archive: zipfile.ZipFile) -> None:
    """Refuse a zip that unpacks past the limit, before a library that trusts its sizes opens it."""
    refuse_stated_sizes(archive)
    for member in archive.infolist():
        for _ in member_pieces(archive, member):
            pass
