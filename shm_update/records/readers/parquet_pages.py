"""The size that a Parquet file unpacks to.

pyarrow allocates what each page's own header asks for, and shows only the footer's totals, which
need not agree. The headers are in Thrift's compact protocol.
"""

from __future__ import annotations

import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any, BinaryIO

# Thrift's types of field. Types 1 and 2 are true and false, which take no more bytes.
_INTEGERS = 4, 5, 6
_BINARY = 8  # a length, then so many bytes
_STRUCT = 12  # fields up to a zero byte
# The fields of PageHeader in parquet.thrift.
_UNPACKED_SIZE = 2  # uncompressed_page_size
_PACKED_SIZE = 3  # compressed_page_size


def _varint(file: BinaryIO) -> int:
    value = 0
    for shift in range(0, 64, 7):
        byte = file.read(1)[0]
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            break
    return value


def _integer_fields(file: BinaryIO) -> dict[int, int]:
    """Read a struct, and return its integers by field, without their signs."""
    integers = {}
    field = 0
    while tag := file.read(1)[0]:
        step, kind = divmod(tag, 16)
        field = field + step if step else _varint(file) >> 1
        if kind in _INTEGERS:
            integers[field] = _varint(file) >> 1
        elif kind == _BINARY:
            file.seek(_varint(file), io.SEEK_CUR)
        elif kind == _STRUCT:
            _integer_fields(file)
    return integers


def unpacked_size(path: Path, chunks: Iterable[Any]) -> int:
    """The bytes in all the pages of `chunks`, which are the footer's entries for its columns."""
    size = 0
    with path.open("rb") as file:
        for chunk in chunks:
            if not chunk.num_values:
                continue
            start = min(filter(None, [chunk.dictionary_page_offset, chunk.data_page_offset]))
            file.seek(start)
            while file.tell() < start + chunk.total_compressed_size:
                header = _integer_fields(file)
                size += header[_UNPACKED_SIZE]
                file.seek(header[_PACKED_SIZE], io.SEEK_CUR)
    return size
