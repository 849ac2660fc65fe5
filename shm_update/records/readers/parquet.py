"""Parquet tables, through pyarrow."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from shm_update.extras import import_extra
from shm_update.records import limits
from shm_update.records.columns import Contents
from shm_update.records.readers.arrays import frame_contents
from shm_update.records.readers.library import reading
from shm_update.records.readers.metadata import Metadata, describe
from shm_update.records.readers.parquet_pages import unpacked_size
from shm_update.records.spec import FileOptions

_UNNAMED_INDEX = "__index_level_0__"  # as pandas stores an index that has no name


def _refuse_size(path: Path, footer: Any) -> None:
    limits.refuse_shape(footer.num_rows, footer.num_columns)
    chunks = [
        footer.row_group(group).column(column)
        for group in range(footer.num_row_groups)
        for column in range(footer.num_columns)
    ]
    limits.refuse_bytes(8 * sum(chunk.num_values for chunk in chunks))
    limits.refuse_bytes(unpacked_size(path, chunks))


def _refuse_long_text(arrow: Any, table: Any) -> None:
    """A word is stored once, however many rows repeat it."""
    compute = import_extra("pyarrow.compute", "formats", "reading Parquet")
    size = 0
    for column in table.columns:
        if arrow.types.is_dictionary(column.type) and _is_text(arrow, column.type.value_type):
            for chunk in column.chunks:
                lengths = compute.binary_length(chunk.dictionary).take(chunk.indices)
                size += compute.sum(lengths).as_py() or 0
    limits.refuse_bytes(size)


def _is_text(arrow: Any, kind: Any) -> bool:
    return bool(arrow.types.is_string(kind) or arrow.types.is_large_string(kind))


def _is_cells(arrow: Any, kind: Any) -> bool:
    """Whether a column holds a number, a time or a word in each row."""
    types = arrow.types
    if types.is_dictionary(kind):
        kind = kind.value_type
    tests = types.is_integer, types.is_floating, types.is_decimal, types.is_temporal
    return _is_text(arrow, kind) or any(test(kind) for test in tests)


def _decoded(metadata: dict[bytes, bytes] | None) -> dict[str, Any]:
    return {
        key.decode(errors="replace"): value.decode(errors="replace")
        for key, value in (metadata or {}).items()
    }


def _table_metadata(schema: Any) -> dict[str, Any]:
    """The file's keys and values, with the `attrs` of the DataFrame that it was written from."""
    metadata = _decoded(schema.metadata)
    attrs = json.loads(metadata.pop("PANDAS_ATTRS", "{}"))
    return attrs | metadata


def _metadata_of(field: Any, table_metadata: dict[str, Any]) -> tuple[Metadata, Metadata]:
    """What is said of one column, and of all. A value that is a dict gives one for each column."""
    of_column = list(_decoded(field.metadata).items())
    of_table = []
    for key, value in table_metadata.items():
        if not isinstance(value, dict):
            of_table.append((key, value))
        elif field.name in value:
            of_column.append((key, value[field.name]))
    return of_column, of_table


def read_parquet(path: Path, options: FileOptions) -> Contents:
    arrow = import_extra("pyarrow", "formats", "reading Parquet")
    parquet = import_extra("pyarrow.parquet", "formats", "reading Parquet")
    with reading("a Parquet table"), path.open("rb") as file:
        footer = parquet.read_metadata(file)
        _refuse_size(path, footer)
        schema = footer.schema.to_arrow_schema()
        fields = [field for field in schema if _is_cells(arrow, field.type)]
        worded = [field.name for field in fields if _is_text(arrow, field.type)]
        source = parquet.ParquetFile(file, metadata=footer, read_dictionary=worded)
        table = source.read([field.name for field in fields], use_threads=False)
        _refuse_long_text(arrow, table)
        frame = table.to_pandas(ignore_metadata=True, use_threads=False)
        table_metadata = _table_metadata(source.schema_arrow)
    if _UNNAMED_INDEX in frame:
        is_time = frame[_UNNAMED_INDEX].dtype.kind in "fmM"
        frame = frame.rename(columns={_UNNAMED_INDEX: "time" if is_time else "index"})
    contents = frame_contents(frame, options)
    contents.format = "Parquet"
    for column, field in zip(contents.columns, table.schema, strict=True):
        of_column, of_table = _metadata_of(field, table_metadata)
        describe([column], of_column, shared=of_table)
    for field in schema:
        if not _is_cells(arrow, field.type):
            contents.left_out.append(f"{field.name!r}, whose type is {field.type}")
    return contents
